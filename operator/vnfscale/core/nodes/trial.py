from vnfscale.core.placement.rules import with_new_nodes

__all__ = ["with_new_nodes"]
