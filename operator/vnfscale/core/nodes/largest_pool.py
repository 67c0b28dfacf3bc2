from vnfscale.core.placement.rules import without_nodes

__all__ = ["without_nodes"]
