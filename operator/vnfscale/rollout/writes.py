"""The writes that a pass can make, and what came of them, as values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from vnfscale.api.conditions import Condition
from vnfscale.api.json import Json
from vnfscale.rollout.node_wait import NodeWait
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.node_supply import NodeRequest
from vnfscale.snapshot.owned import Owned
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import ProfileResource


class Apply(NamedTuple):
    """Create an object, or make ours equal to it again."""

    kind: Kind
    body: Json
    likely_new: bool = False


class Create(NamedTuple):
    """Create an object that is never changed afterwards."""

    kind: Kind
    body: Json


class SetStatus(NamedTuple):
    """A merge patch of a cached object's status."""

    kind: Kind
    record: NodeRequest
    status: Json


class Patch(NamedTuple):
    """A merge patch of a cached object."""

    kind: Kind
    record: Owned | InstancePod | NodeRequest
    changes: Json


class Delete(NamedTuple):
    """The deletion of a cached object."""

    kind: Kind
    record: Owned | NodeRequest


class Relabel(NamedTuple):
    """Put the profile's label back on a Deployment of ours, which left the cache when it lost that label."""

    profile: ProfileResource
    deployment: str


class Adopt(NamedTuple):
    """Make the profile the controller of an object that has its labels and no controller."""

    kind: Kind
    record: Owned
    profile: ProfileResource


class AwaitReplicaSet(NamedTuple):
    """Fail until a ReplicaSet has seen which pods are idle. While its cache lags, it may delete any pod.

    Its template has the label `running`, so its status counts only running pods as fully labelled.
    """

    namespace: str
    name: str
    running: int


class AwaitPause(NamedTuple):
    """Fail until a paused Deployment and its ReplicaSets have stopped rolling, and their status shows it."""

    namespace: str
    name: str
    profile: str


Write = Apply | Create | SetStatus | Patch | Delete | Relabel | Adopt | AwaitReplicaSet | AwaitPause


def path_of(write: Write) -> str:
    """The API path of the object that a write concerns."""
    match write:
        case Apply(kind, body) | Create(kind, body):
            return kind.path(body["metadata"]["namespace"], body["metadata"]["name"])
        case Patch() | Delete() | Adopt() | SetStatus():
            return write.kind.path(write.record.namespace, write.record.name)
        case Relabel(profile, deployment):
            return kinds.DEPLOYMENT.path(profile.namespace, deployment)
        case AwaitReplicaSet(namespace, name):
            return kinds.REPLICA_SET.path(namespace, name)
        case AwaitPause(namespace, name):
            # Failures are kept by path, so the wait backs off apart from the writes to the Deployment.
            return f"{kinds.DEPLOYMENT.path(namespace, name)}/status"


class Effect(NamedTuple):
    """By how much a step changes its profile's counts, if it succeeds."""

    replicas: int = 0
    running: int = 0
    serving: int = 0


class Step(NamedTuple):
    """Writes for one profile, or for the pool. Each is sent only if the one before it succeeded."""

    profile: str
    writes: tuple[Write, ...]
    effect: Effect = Effect()


@dataclass(slots=True)
class Writes:
    """The steps that bring the cluster nearer to a decision, in the order in which they are sent."""

    withdraw: list[Step] = field(default_factory=list)
    """Requests for nodes. One that outlives the launch on its node would have another bought."""
    wake: list[Step] = field(default_factory=list)
    grow: list[Step] = field(default_factory=list)
    shrink: list[Step] = field(default_factory=list)
    """These rely on the profile's `wake` steps, and are not sent unless all of those succeeded."""
    clean_up: list[Step] = field(default_factory=list)
    blocked: set[str] = field(default_factory=set)
    """The profiles whose next launch is missing here because no node has the resources for it."""
    underserved: set[str] = field(default_factory=set)
    """The profiles that these steps leave with fewer serving pods than they want."""
    node_wait: NodeWait = field(default_factory=NodeWait)

    def steps(self) -> list[Step]:
        return [*self.withdraw, *self.wake, *self.grow, *self.shrink, *self.clean_up]


@dataclass(frozen=True, slots=True)
class Results:
    """What came of the writes, by profile."""

    effects: Mapping[str, Sequence[Effect]] = field(default_factory=dict)
    """Of the steps that succeeded since the last results."""
    failures: Mapping[str, Condition] = field(default_factory=dict)
    """A write that is refused, or keeps failing."""
    unfinished: Collection[str] = ()
    """The profiles with a step that is still in flight, or was left to the next pass."""
    blocked: Collection[str] = ()
    started_at: float = 0.0
    """When the sending began and ended, on the monotonic clock."""
    ended_at: float = 0.0
    node_wait: NodeWait = field(default_factory=NodeWait)
