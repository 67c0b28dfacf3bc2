"""Which node a pod takes resources on, and whether it is an instance of a profile."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL, PROFILE_LABEL
from vnfscale.core.model import Resources
from vnfscale.scheduling.pinning import pinned_node
from vnfscale.scheduling.requests import has_finished, pod_requests
from vnfscale.scheduling.traits import NO_TRAITS, PodTraits, pod_traits


@dataclass(frozen=True, slots=True)
class PodUsage:
    """What any pod takes of a node."""

    node: str
    """Where it is bound, or else where it is about to go. Empty if that is unknown."""
    bound: bool
    requests: Resources
    """Empty once it has finished."""
    profile: str
    """The "namespace/name" of the profile that it is an instance of, if any."""
    _: KW_ONLY
    traits: PodTraits = NO_TRAITS
    terminating: bool = False


def pod_usage(raw: Json) -> PodUsage:
    spec, status = raw.get("spec") or {}, raw.get("status") or {}
    profile = labelled_profile(raw) if _is_instance(raw) else ""
    node = spec.get("nodeName") or status.get("nominatedNodeName") or ""
    if not node and (profile or controller_of(raw).get("kind") == "DaemonSet"):
        node = pinned_node(spec)
    requests = () if has_finished(raw) else tuple(sorted(pod_requests(spec, status).items()))
    metadata, size = raw["metadata"], _shared(requests)
    traits = pod_traits(raw, metadata.get("namespace", ""), size)
    terminating = bool(metadata.get("deletionTimestamp"))
    return PodUsage(node, bool(spec.get("nodeName")), size, profile, traits=traits, terminating=terminating)


def labelled_profile(raw: Json) -> str:
    """The "namespace/name" of the profile that an object's label names, if any."""
    name = (raw["metadata"].get("labels") or {}).get(PROFILE_LABEL)
    return f"{raw['metadata'].get('namespace', '')}/{name}" if name else ""


def controller_of(raw: Json) -> Json:
    """The owner reference of the object's controller, or an empty one."""
    owners = raw["metadata"].get("ownerReferences") or ()
    return next((owner for owner in owners if owner.get("controller")), {})


def _is_instance(raw: Json) -> bool:
    """Labels alone do not tell, since a copy of a pod has them too."""
    owner, deployment = controller_of(raw), (raw["metadata"].get("labels") or {}).get(DEPLOYMENT_LABEL)
    return owner.get("kind") == "ReplicaSet" and owner.get("name", "").rpartition("-")[0] == deployment


@lru_cache(maxsize=4096)
def _shared(requests: tuple[tuple[str, int], ...]) -> Resources:
    """One mapping for all pods of a size, to save memory."""
    return dict(requests)
