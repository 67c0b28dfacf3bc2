"""The little that the operator keeps of each pod in the cluster."""

from dataclasses import dataclass
from functools import lru_cache

from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.api.requests import pod_requests
from vnfscale.cluster.marks import DEPLOYMENT_LABEL, Marks, parse_time
from vnfscale.cluster.pinning import pinned_node
from vnfscale.core.model import Resources

_NORMAL_WAITS = ("ContainerCreating", "PodInitializing")
_TOPOLOGY_REJECTIONS = ("UnexpectedAdmissionError", "TopologyAffinityError", "SMTAlignmentError")


@dataclass(frozen=True, slots=True)
class Pod:
    node: str
    """Where it is bound, or else where it is about to go. Empty if that is unknown."""
    bound: bool
    requests: Resources
    """Empty once it has finished."""


@dataclass(frozen=True, slots=True)
class InstancePod(Pod):
    """A pod of one of the operator's Deployments."""

    namespace: str
    name: str
    uid: str
    profile: str
    deployment: str
    replica_set: str
    created: int
    alive: bool
    """Neither finished nor terminating."""
    ready: bool
    marks: Marks
    refusal: str
    """Why the scheduler or the kubelet will not run it on its node."""
    fault: str
    """Why its containers do not start."""


def read_pod(raw: Json, _last: Pod | None = None) -> Pod:
    metadata, spec, status = raw["metadata"], raw["spec"], raw.get("status") or {}
    bound = bool(spec.get("nodeName"))
    node = spec.get("nodeName") or status.get("nominatedNodeName") or ""
    finished = status.get("phase") in ("Succeeded", "Failed")
    requests = _shared(() if finished else tuple(sorted(pod_requests(spec, status).items())))
    labels, owner = metadata.get("labels") or {}, controller_of(raw)
    deployment = labels.get(DEPLOYMENT_LABEL)
    is_instance = (
        PROFILE_LABEL in labels
        and owner.get("kind") == "ReplicaSet"
        and owner["name"].rpartition("-")[0] == deployment
    )
    if not is_instance:
        return Pod(node or (pinned_node(spec) if owner.get("kind") == "DaemonSet" else ""), bound, requests)

    conditions = {condition["type"]: condition for condition in status.get("conditions") or ()}
    return InstancePod(
        node or pinned_node(spec),
        bound,
        requests,
        namespace=metadata["namespace"],
        name=metadata["name"],
        uid=metadata["uid"],
        profile=f"{metadata['namespace']}/{labels[PROFILE_LABEL]}",
        deployment=labels[DEPLOYMENT_LABEL],
        replica_set=owner["name"],
        created=parse_time(metadata["creationTimestamp"]) or 0,
        alive=not finished and not metadata.get("deletionTimestamp"),
        ready=conditions.get("Ready", {}).get("status") == "True",
        marks=Marks.read(metadata),
        refusal=_refusal(status, conditions.get("PodScheduled", {})),
        fault=_fault(status),
    )


def controller_of(raw: Json) -> Json:
    owners = raw["metadata"].get("ownerReferences") or ()
    return next((owner for owner in owners if owner.get("controller")), {})


@lru_cache(maxsize=4096)
def _shared(requests: tuple[tuple[str, int], ...]) -> Resources:
    return dict(requests)


def _refusal(status: Json, scheduled: Json) -> str:
    if scheduled.get("reason") == "Unschedulable":
        return scheduled.get("message") or "Unschedulable"
    # A ReplicaSet replaces a pod that the kubelet rejects, without end, and always on the same node.
    reason, message = status.get("reason") or "", status.get("message") or ""
    rejected = reason.startswith("OutOf") or reason in _TOPOLOGY_REJECTIONS or "Pod was rejected" in message
    return f"{reason}: {message}" if status.get("phase") == "Failed" and rejected else ""


def _fault(status: Json) -> str:
    for container in (*(status.get("initContainerStatuses") or ()), *(status.get("containerStatuses") or ())):
        reason = ((container.get("state") or {}).get("waiting") or {}).get("reason")
        if reason and reason not in _NORMAL_WAITS:
            return f"container {container['name']}: {reason}"
    return ""
