"""Everything that one pass knows of a pool."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from vnfscale.api.pool import PoolSettings
from vnfscale.api.times import Instant
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import Node, PoolSpec
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.preemption import Preemption
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.failures import Failures
from vnfscale.snapshot.measurements import NOTHING_MEASURED, Measurements
from vnfscale.snapshot.node_supply import SupplySnapshot
from vnfscale.snapshot.policies import PoolPolicies
from vnfscale.snapshot.profile import ManagedProfile, Revision, UnmanagedProfile
from vnfscale.snapshot.resources import CustomResource


@dataclass(frozen=True, slots=True)
class NodeSnapshot:
    """A pool's nodes. Snapshots share the mappings and entries that did not change."""

    members: Mapping[str, NodeInfo]
    eligible: Mapping[str, Node]
    """The members that may take instances, each with what other pods and the reserve leave of it."""
    in_other_pools: Mapping[str, int] = field(default_factory=dict)
    """How many of the nodes that this pool selects belong to each other pool."""
    preemption: Mapping[str, Preemption] = field(default_factory=dict)
    """For the nodes with pods that some profile may preempt. In `eligible`, their room counts as free."""
    shared: Collection[str] = frozenset()
    """The nodes to which other pods are bound, besides DaemonSets', and for which no other pod waits."""

    def allows(self, profile: str, node: str) -> bool:
        eligible = self.eligible.get(node)
        return eligible is not None and eligible.limits.get(profile) != 0

    def suits(self, revision: Revision, node: str) -> bool:
        """Whether the node is eligible and the revision may run there, whatever a newer one asks for."""
        return node in self.eligible and revision.constraints.limit(self.members[node]) != 0

    @property
    def mostly_not_ready(self) -> bool:
        """If so, it is likelier that the control plane cannot reach the nodes, and that they still serve."""
        return 2 * sum(not node.ready for node in self.members.values()) > len(self.members)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One pool at one moment. Nothing in it changes after `observe` returns it."""

    name: str
    now: Instant
    slot: int
    pool: CustomResource[PoolSettings] | None
    """None if it does not exist, or if another loop reports on it."""
    settings: PoolSettings
    """With the mode that is in force for the profiles."""
    stated: PoolSpec
    """The settings, profiles and chains as the core takes them."""
    spec: PoolSpec
    """`stated` with the measured capacities and start-up times."""
    nodes: NodeSnapshot
    profiles: Mapping[str, ManagedProfile]
    chains: Sequence[ChainState]
    unmanaged: Mapping[str, UnmanagedProfile] = field(default_factory=dict)
    failures: Mapping[str, Failures] = field(default_factory=dict)
    """For each managed profile."""
    policies: PoolPolicies = field(default_factory=PoolPolicies)
    supply: SupplySnapshot = field(default_factory=SupplySnapshot)
    measurements: Mapping[str, Measurements] = field(default_factory=dict)
    """By profile, for those that have any."""
    periods: Sequence[Period] = ()
    """With `maxUnserved`, the traffic that has passed and was not counted yet."""
    pool_has_settings: bool | None = None
    """Whether the pool's spec differs from the defaults. None if the pool does not exist."""

    def measured(self, profile: str) -> Measurements:
        return self.measurements.get(profile, NOTHING_MEASURED)

    def rehearses(self, key: str) -> bool:
        """Whether the profile is in a dry run and has no pods, so that no traffic depends on it.

        Traffic that a query measures does depend on it once the followed Deployment is scaled to 0.
        """
        profile = self.profiles.get(key)
        if self.settings.mode != "DryRun" or profile is None or profile.replicas:
            return False
        followed = profile.workload.found if profile.workload else None
        return not (followed and not followed.replicas and key in self.spec.slowest_queries())

    def crowded_nodes(self) -> set[str]:
        """The nodes on which other pods have taken the reserve, or more, beside our bound pods."""
        if not self.nodes.shared:
            return set()
        used: dict[str, Counter[str]] = {name: Counter() for name in self.nodes.shared}
        for profile in self.profiles.values():
            for replica in profile.replicas:
                if replica.pod and replica.bound and replica.node in used:
                    used[replica.node].update(replica.pod.requests)
        rooms = self.nodes.eligible
        return {
            name for name, own in used.items() if any(n > rooms[name].room.get(r, n) for r, n in own.items())
        }

    def surviving(self, nodes: Iterable[str]) -> int:
        """How many pods on these nodes remain after the worst loss that the pool is to survive."""
        members, by_zone = self.nodes.members, self.settings.survive == "Zone"
        counts = Counter(members[node].zone if by_zone else node for node in nodes if node in members)
        return counts.total() - max(counts.values(), default=0)
