"""What the operator keeps of each pod in the cluster."""

from collections.abc import Mapping, Sequence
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
    """Why its containers do not start, or have stopped."""
    admitted: Admitted | None = None
    pinned: bool = True
    """False if admission removed the pin."""
    inherited: Inherited = NOTHING_INHERITED
    startup: float | None = None
    """The seconds from its creation until it was Ready, as first seen."""
    cpu_requests: Mapping[str, int] = field(default_factory=dict)
    bound_at: int = 0
    """In milliseconds since the epoch, as are the next two. Until it is bound, it is `created`."""
    started_at: int | None = None
    """When a container last began to run. None while it waits for one to be created."""
    ready_since: int = 0
    has_sandbox: bool = False
    """Whether the kubelet says that its network and volumes are set up."""
    restarted: bool = False

    @property
    def first_ready_at(self) -> float | None:
        return None if self.startup is None else self.created + 1000 * self.startup

    @property
    def crashed_after_ready(self) -> bool:
        return self.restarted and self.ready_since > (self.first_ready_at or 0)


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
    scheduled = conditions.get("PodScheduled", {})
    containers = [*(status.get("initContainerStatuses") or ()), *(status.get("containerStatuses") or ())]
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
        refusal=_refusal(status, scheduled),
        fault=_fault(containers),
        admitted=known or read_admitted(raw, metadata["namespace"], usage.requests),
        pinned=bool(pinned_node(raw["spec"])),
        inherited=Inherited.read(metadata),
        startup=same.startup if same and same.startup is not None else _startup(ready, created),
        cpu_requests=cpu_requests(raw["spec"]),
        bound_at=_true_since(scheduled) or created,
        started_at=_started_at(containers, created),
        ready_since=_true_since(ready) or 0,
        has_sandbox=conditions.get("PodReadyToStartContainers", {}).get("status") == "True",
        restarted=any(each.get("restartCount") for each in containers),
    )


def _true_since(condition: Json) -> int | None:
    return parse_time(condition.get("lastTransitionTime")) if condition.get("status") == "True" else None


def _startup(ready: Json, created: int) -> float | None:
    since = _true_since(ready)
    return None if since is None else (since - created) / 1000


def _refusal(status: Json, scheduled: Json) -> str:
    # A pod that is nominated for its node only waits for the pods that were preempted for it.
    if scheduled.get("reason") == "Unschedulable" and not status.get("nominatedNodeName"):
        return scheduled.get("message") or "Unschedulable"
    # A ReplicaSet replaces a pod that the kubelet rejects, without end, and always on the same node.
    reason, message = status.get("reason") or "", status.get("message") or ""
    rejected = reason.startswith("OutOf") or reason in _TOPOLOGY_REJECTIONS or "Pod was rejected" in message
    return f"{reason}: {message}" if status.get("phase") == "Failed" and rejected else ""


def _started_at(containers: Sequence[Json], created: int) -> int | None:
    """An init container that has finished does not count: the next image may still have to be pulled."""
    runs = [(each.get("state") or {}).get("running") for each in containers]
    runs += ((each.get("lastState") or {}).get("terminated") for each in containers)
    runs += ({} for each in containers if each.get("restartCount"))
    return max((parse_time(run.get("startedAt")) or created for run in runs if run is not None), default=None)


def _fault(containers: Sequence[Json]) -> str:
    for container in containers:
        state = container.get("state") or {}
        ended = state.get("terminated") or {}
        reason = ended.get("reason") if ended.get("exitCode") else (state.get("waiting") or {}).get("reason")
        if reason and reason not in _NORMAL_WAITS:
            return f"container {container['name']}: {reason}"
    return ""
