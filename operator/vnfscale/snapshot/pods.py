"""What the operator keeps of each pod in the cluster."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL
from vnfscale.api.times import parse_time
from vnfscale.scheduling.admitted import Admitted, read_admitted
from vnfscale.scheduling.cpu_use import cpu_requests
from vnfscale.scheduling.pinning import pinned_node
from vnfscale.scheduling.pods import PodUsage, controller_of, pod_usage
from vnfscale.scheduling.requests import has_finished
from vnfscale.snapshot import kinds
from vnfscale.snapshot.inherited import NOTHING_INHERITED, Inherited
from vnfscale.snapshot.metadata import PodState
from vnfscale.snapshot.node_supply import REQUEST_LABEL, NodeRequest

_NORMAL_WAITS = ("ContainerCreating", "PodInitializing")
_TOPOLOGY_REJECTIONS = ("UnexpectedAdmissionError", "TopologyAffinityError", "SMTAlignmentError")


@dataclass(frozen=True, slots=True)
class InstancePod(PodUsage):
    """A pod of one of the operator's Deployments."""

    namespace: str
    name: str
    uid: str
    deployment: str
    replica_set: str
    created: int
    alive: bool
    """Neither finished nor terminating."""
    ready: bool
    state: PodState
    refusal: str
    """Why the scheduler or the kubelet will not run it on its node."""
    fault: str
    """Why its containers do not start."""
    admitted: Admitted | None = None
    pinned: bool = True
    """False if admission removed the pin."""
    inherited: Inherited = NOTHING_INHERITED
    startup: float | None = None
    """The seconds from its creation until it was Ready, as first seen."""
    cpu_requests: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class RequestPod(PodUsage):
    """A pod that asks for a node."""

    request: NodeRequest


def read_pod(raw: Json, last: PodUsage | None = None) -> PodUsage:
    """An `InstancePod` or a `RequestPod` for a pod of ours, and only the usage of any other."""
    usage = pod_usage(raw)
    if REQUEST_LABEL in usage.traits.labels and not (usage.profile or usage.terminating):
        request = NodeRequest.from_object(kinds.POD, raw)
        return RequestPod(usage.node, usage.bound, usage.requests, "", request, traits=usage.traits)
    if not usage.profile:
        return usage
    metadata, status = raw["metadata"], raw.get("status") or {}
    conditions = {condition["type"]: condition for condition in status.get("conditions") or ()}
    same = last if isinstance(last, InstancePod) and last.uid == metadata["uid"] else None
    # A pod's selectors and affinity never change, so they are read once.
    known = same.admitted if same else None
    created, ready = parse_time(metadata["creationTimestamp"]) or 0, conditions.get("Ready", {})
    return InstancePod(
        usage.node,
        usage.bound,
        usage.requests,
        usage.profile,
        traits=usage.traits,
        terminating=usage.terminating,
        namespace=metadata["namespace"],
        name=metadata["name"],
        uid=metadata["uid"],
        deployment=metadata["labels"][DEPLOYMENT_LABEL],
        replica_set=controller_of(raw)["name"],
        created=created,
        alive=not has_finished(raw) and not metadata.get("deletionTimestamp"),
        ready=ready.get("status") == "True",
        state=PodState.read(metadata),
        refusal=_refusal(status, conditions.get("PodScheduled", {})),
        fault=_fault(status),
        admitted=known or read_admitted(raw, metadata["namespace"], usage.requests),
        pinned=bool(pinned_node(raw["spec"])),
        inherited=Inherited.read(metadata),
        startup=same.startup if same and same.startup is not None else _startup(ready, created),
        cpu_requests=cpu_requests(raw["spec"]),
    )


def _startup(ready: Json, created: int) -> float | None:
    since = parse_time(ready.get("lastTransitionTime")) if ready.get("status") == "True" else None
    return None if since is None else (since - created) / 1000


def _refusal(status: Json, scheduled: Json) -> str:
    # A pod that is nominated for its node only waits for the pods that were preempted for it.
    if scheduled.get("reason") == "Unschedulable" and not status.get("nominatedNodeName"):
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
