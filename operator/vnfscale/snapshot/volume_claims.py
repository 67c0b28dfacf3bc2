"""The record of a PersistentVolumeClaim."""

from vnfscale.api.json import Json


def access_modes(claim: Json) -> frozenset[str]:
    """Those of its volume once it is bound, which can be more than it asked for."""
    bound = (claim.get("status") or {}).get("accessModes")
    return frozenset(bound or claim["spec"].get("accessModes") or ())
