"""A profile as a pass sees it: its revisions, its Deployments and their replicas."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, Self

from vnfscale.api.conditions import Condition
from vnfscale.api.json import Json
from vnfscale.api.names import POOL_LABEL
from vnfscale.api.profile import MAX_INSTANCES, ProfileSpec
from vnfscale.api.translate import to_profile
from vnfscale.api.units import kind_of, stored_rate
from vnfscale.core.model import Profile, Rate, Resources
from vnfscale.scheduling.admitted import Admitted
from vnfscale.scheduling.available import NodeCriteria
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.quotas import EXCEEDED
from vnfscale.scheduling.traits import NO_TRAITS, PodTraits
from vnfscale.snapshot.metadata import IDLE, LEAVING_COST
from vnfscale.snapshot.owned import Deployment, ServiceOrBudget
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.replacement import ReplacementRules
from vnfscale.snapshot.replica_sets import ReplicaSet
from vnfscale.snapshot.resources import CustomResource
from vnfscale.snapshot.workload import FollowedWorkload

ProfileResource = CustomResource[ProfileSpec]

_DEFAULT_DRAIN_TIME = Fraction(30)
_SECONDS_AFTER_A_CRASH = 300
_MOST_UNCREATED = 10_000
"""More than any node holds. Someone may scale a Deployment to two billion."""


@dataclass(frozen=True, slots=True)
class Revision:
    """One version of a profile's pod template, which the API server has accepted."""

    name: str
    template: Json
    digest: str
    """Of the template as the API server stores it, to tell when someone has edited a Deployment."""
    size: Resources
    constraints: Constraints
    """As for the size, those of a pod after admission."""
    traits: PodTraits = NO_TRAITS
    admitted: bool = False
    """Whether a real pod or a dry run has shown the size, constraints and traits."""

    def as_admitted(self, size: Resources, admitted: Admitted) -> Self:
        return replace(
            self, size=size, constraints=admitted.constraints, traits=admitted.traits, admitted=True
        )

    @property
    def pool(self) -> str:
        pool: str = self.template["metadata"]["labels"].get(POOL_LABEL, "")
        return pool


@dataclass(frozen=True, slots=True, eq=False)
class Replica:
    """One of a Deployment's replicas."""

    deployment: Deployment
    pod: InstancePod | None
    """None until the ReplicaSet has created it."""
    ready: bool
    """Whether the pod and its node are both Ready. A dead node's pods stay Ready in the API for a while."""

    @property
    def node(self) -> str:
        return self.deployment.node

    @property
    def bound(self) -> bool:
        return self.pod is not None and self.pod.bound

    @property
    def idle(self) -> bool:
        return self.pod is not None and self.pod.state.label == IDLE

    @property
    def serving(self) -> bool:
        return self.ready and not self.idle


@dataclass(frozen=True, slots=True)
class ManagedProfile:
    """A profile with a template that can run."""

    resource: ProfileResource
    spec: ProfileSpec
    """With the template of its `workload`, if it has one."""
    revision: Revision
    """The one to roll out: the spec's, or while that cannot run, the last that did."""
    revisions: Mapping[str, Revision]
    deployments: Sequence[Deployment]
    replicas: Sequence[Replica]
    """Within a Deployment, in the reverse of the order in which its ReplicaSet would delete them."""
    leaving: Sequence[InstancePod]
    """Pods that are no replica any more. They hold their resources until they are gone."""
    rules: ReplacementRules
    maturing: Mapping[Replica, float] = field(default_factory=dict)
    """The Ready replicas that are not available yet, each with the time at which it will be."""
    last_good: Revision | None = None
    """The revision that worked last, until a pod of the spec's is available. It may have no replica."""
    problem: Condition | None = None
    """Why the spec's template cannot run."""
    awaiting_dry_run: bool = False
    edited: Collection[str] = field(default_factory=frozenset)
    """The Deployments that someone else has changed."""
    with_edited_template: Collection[str] = field(default_factory=frozenset)
    """Those of them whose pod template was changed, which Kubernetes then rolls out."""
    service: ServiceOrBudget | None = None
    budget: ServiceOrBudget | None = None
    other_budgets: Sequence[str] = ()
    """The disruption budgets of users that select its pods."""
    restarts: int = 0
    uncounted: Sequence[str] = ()
    """What an instance needs of Dynamic Resource Allocation."""
    has_quota: bool = False
    awaiting_node: Revision | None = None
    """In an elastic pool, the spec's revision while no node fits it and an older one runs."""
    workload: FollowedWorkload | None = None
    replica_sets: Sequence[ReplicaSet] = ()
    """Those that a user's Deployment could adopt, or has adopted."""

    @property
    def key(self) -> str:
        return self.resource.key

    @property
    def model(self) -> Profile:
        """For the core. A template for a single pod gets no second one, but keeps those that are Ready."""
        model = to_profile(self.key, self.spec, self._size_of_an_instance())
        if not self.rules.single_pod:
            return model
        most = min(max(1, sum(each.serving for each in self.replicas)), model.max_instances or MAX_INSTANCES)
        least = model.min_instances and min(model.min_instances, most)
        return replace(model, min_instances=least, max_instances=most)

    def _size_of_an_instance(self) -> Resources:
        """Until a smaller template has worked, each instance may have to be a pod of the last good one."""
        size, old = self.revision.size, self.last_good
        if (
            old is None
            or self.rules.recreate
            or any(amount > old.size.get(name, 0) for name, amount in size.items())
        ):
            return size
        serves = any(each.ready and each.deployment.revision == old.name for each in self.replicas)
        return old.size if serves else size

    def stored_rate(self, field: str) -> Rate | None:
        """A rate in its status, if that counts what its capacity counts."""
        rate = stored_rate(self.resource.status.get(field))
        return rate if rate and kind_of(rate) == self.spec.kind else None

    def is_current(self, replica: Replica) -> bool:
        return replica.deployment.revision == self.revision.name

    def is_available(self, replica: Replica) -> bool:
        return replica.ready and replica not in self.maturing

    def in_service(self) -> list[Replica]:
        """The replicas that the profile's Service sends traffic to."""
        with_idle = self.spec.idle_serves
        return [replica for replica in self.replicas if replica.serving or (with_idle and replica.ready)]

    def drained_at(self, replica: Replica, now: int) -> float:
        """When the replica will have been idle for `minDrainTime`. Times are milliseconds since the epoch."""
        pod, seconds = replica.pod, self.spec.min_drain_time
        if seconds is None:
            seconds = _DEFAULT_DRAIN_TIME if self.is_current(replica) else Fraction(0)
        # A pod that only fails its readiness probe still has its connections.
        runs = replica.ready or (pod and pod.startup is not None and not pod.fault)
        if pod is None or not runs or pod.state.deletion_cost == LEAVING_COST:
            return 0
        since = pod.state.idle_since if replica.idle else now
        return 0 if since is None else since + 1000 * float(seconds)

    def is_refused(self, replica: Replica) -> bool:
        """Whether admission refuses its pod. A known quota does not count: that is planned for ahead."""
        failure = replica.deployment.failure
        return replica.pod is None and bool(failure) and not (self.has_quota and EXCEEDED in failure)

    @property
    def pinned(self) -> bool:
        return all(replica.pod.pinned for replica in self.replicas if replica.pod)

    def pods(self) -> Iterator[InstancePod]:
        yield from (replica.pod for replica in self.replicas if replica.pod)
        yield from self.leaving


class UnmanagedProfile(NamedTuple):
    """A profile that has no template to run. Its pods are left as they are."""

    resource: ProfileResource
    problem: Condition | None
    """None while a dry run of its template is awaited."""
    replicas: Sequence[Replica]


def find_replicas(
    deployments: Iterable[Deployment], pods: Iterable[InstancePod], nodes: Mapping[str, NodeInfo]
) -> tuple[list[Replica], list[InstancePod]]:
    """Match pods to the Deployments' replicas. Return the replicas, and the pods that are leaving."""
    alive: defaultdict[str, list[InstancePod]] = defaultdict(list)
    leaving: list[InstancePod] = []
    for pod in pods:
        (alive[pod.deployment] if pod.alive else leaving).append(pod)
    replicas: list[Replica] = []
    for deployment in deployments:
        own = sorted(alive.pop(deployment.name, ()), key=_deletion_order)
        count = min(deployment.replicas, len(own) + _MOST_UNCREATED)
        replicas += (
            Replica(deployment, pod, pod.ready and pod.node in nodes and nodes[pod.node].ready)
            for pod in own[:count]
        )
        replicas += (Replica(deployment, None, False) for _ in range(count - len(own)))
        leaving += own[count:]
    return replicas, leaving + [pod for orphans in alive.values() for pod in orphans]


def _deletion_order(pod: InstancePod) -> tuple[bool, bool, int, int, str]:
    """Of equal pods the oldest stays: it has the most connections to lose."""
    return not pod.bound, not pod.ready, -pod.state.deletion_cost, pod.created, pod.name


def maturing_replicas(
    replicas: Sequence[Replica], revision: str, min_ready_seconds: int, now: int
) -> dict[Replica, float]:
    """Those of the revision that have not been Ready for long enough. Times are in milliseconds.

    In a rollout, a pod that was Ready and has crashed must last five minutes. Otherwise it would take the
    place of one more old pod after each restart.
    """
    own = [each for each in replicas if each.deployment.revision == revision]
    after_a_crash = max(min_ready_seconds, _SECONDS_AFTER_A_CRASH * (len(own) < len(replicas)))
    found: dict[Replica, float] = {}
    for replica in own:
        if replica.pod and replica.ready:
            seconds = after_a_crash if replica.pod.crashed_after_ready else min_ready_seconds
            if seconds and (available_at := replica.pod.ready_since + 1000 * seconds) > now:
                found[replica] = available_at
    return found


def node_criteria(profiles: Mapping[str, ManagedProfile], reserve: Resources) -> NodeCriteria:
    revisions = (revision for each in profiles.values() for revision in each.revisions.values())
    constraints = {key: each.revision.constraints for key, each in profiles.items()}
    return NodeCriteria(reserve, {name for revision in revisions for name in revision.size}, constraints)
