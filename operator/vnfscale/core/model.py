"""What the algorithms are told: profiles, chains, nodes and the pool's settings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple, Self

Rate = int
"""Bits per second, or millionths of a request, packet or connection per second.

Whole numbers keep the arithmetic exact.
"""

MBPS: Rate = 10**6
"""One Mbit/s, and also one request, packet or connection per second."""


class RateKind(StrEnum):
    """What a rate counts. The value is the symbol of its unit."""

    BITS = "bps"
    REQUESTS = "rps"
    PACKETS = "pps"
    CONNECTIONS = "cps"

    @property
    def noun(self) -> str:
        return self.name.lower()


Resources = Mapping[str, int]
"""Amounts by resource name, in thousandths of the resource's unit."""


@dataclass(frozen=True, slots=True)
class Profile:
    """One type of network function. Durations are in seconds."""

    name: str
    capacity: Rate
    size: Resources
    hourly_cost: Fraction = Fraction(1)
    deployment_cost: Fraction = Fraction(300)
    startup_time: Fraction = Fraction(0)
    min_instances: int | None = None
    max_instances: int | None = None
    max_per_node: int | None = None
    target_utilization: Fraction = Fraction(1)
    """The share of its capacity that an instance is sized to carry."""
    kind: RateKind = RateKind.BITS
    headroom: Fraction | None = None
    """In place of the pool's headroom, and of the default margin."""
    idle_serves: bool = False
    """Whether its idle instances get traffic too."""

    @property
    def launch_cost(self) -> Fraction:
        return self.hourly_cost * self.deployment_cost / 3600


class Measured(NamedTuple):
    """What was measured of a profile, where that is known."""

    capacity: Rate | None = None
    startup_time: Fraction | None = None


@dataclass(frozen=True, slots=True)
class RateQuery:
    """How a chain's readings from Prometheus relate to its traffic. Durations are in seconds."""

    range: float = 0.0
    """A reading is the mean over this time."""
    offset: float = 0.0
    offered: bool = False
    """Whether it counts the traffic in front of the chain. If not, it may count only what the pods handle."""

    @property
    def lag(self) -> float:
        return self.range / 2 + self.offset

    def hold(self, slot: Fraction) -> float:
        """For how long a change of the readings must last before it is believed."""
        return max(self.range, 2 * float(slot))


@dataclass(frozen=True, slots=True)
class Chain:
    """A chain, reduced to the multiple of its input rate that reaches each profile."""

    name: str
    loads: Mapping[str, Fraction]
    priority: int = 0
    weight: int = 1
    """What its rate is multiplied by, to compare it with that of a chain of another kind."""
    measured: bool = False
    """Whether its rate is real traffic, from Prometheus or a trace, and not a number that a user set."""
    query: RateQuery | None = None

    @classmethod
    def from_hops(cls, name: str, hops: Iterable[tuple[str, Fraction]], priority: int = 0) -> Self:
        """Build a chain from (profile, gain) pairs in the order that traffic passes them."""
        loads: dict[str, Fraction] = {}
        reaching = Fraction(1)
        for profile, gain in hops:
            loads[profile] = loads.get(profile, Fraction(0)) + reaching
            reaching *= gain
        return cls(name, loads, priority)


@dataclass(frozen=True, slots=True)
class Node:
    """What one server offers. A resource that `room` does not name is absent."""

    room: Resources
    limits: Mapping[str, int] = field(default_factory=dict)
    """The most instances of a profile that may be placed here, where that is restricted. 0 excludes it."""
    zone: str = ""
    """Nodes without a zone count as one zone."""


@dataclass(frozen=True, slots=True)
class TopologyRule:
    """A limit on how unevenly a profile's instances may stand in topology domains, such as zones or racks.

    An instance may start in a domain if the domain's count is then at most `max_skew` above the lowest count.
    """

    name: str
    profile: str
    counted: frozenset[str]
    """The profiles whose instances count."""
    domains: Mapping[str, str]
    """By node. The rule does not concern a node that has no domain."""
    others: Mapping[str, int]
    """For every domain, also one that has no node in the pool, the pods that count and are no instances."""
    max_skew: int = 1
    required: bool = True
    """A rule that is not required is a preference."""
    from_zero: bool = False
    """Whether the lowest count is taken to be 0. With a skew of 1, that is anti-affinity."""
    scope: str = ""
    """Node or Zone if the domains are those, so that a node yet to come can be given its domain."""
    min_domains: int = 0
    """If not 0, `from_zero` holds only while there are fewer domains than this."""
    strict: bool = False
    """Whether it must hold even while a pod and its replacement both run."""


@dataclass(frozen=True, slots=True)
class Quota:
    """A limit on what some profiles' instances use together, running or idle."""

    name: str
    usage: Mapping[str, int]
    """By profile, what one instance uses."""
    limit: int


@dataclass(frozen=True, slots=True)
class Policies:
    """The cluster's rules that concern more than one node. They change with its nodes and its other pods."""

    rules: tuple[TopologyRule, ...] = ()
    quotas: tuple[Quota, ...] = ()


NO_POLICIES = Policies()


@dataclass(frozen=True, slots=True)
class Elastic:
    """The settings of a pool whose nodes an autoscaler adds and removes."""

    max_nodes: int
    spare_nodes: int = 0
    startup_time: Fraction = Fraction(120)
    """The seconds from asking for a node until it takes pods."""


@dataclass(frozen=True, slots=True)
class NodeSupply:
    """What an elastic pool knows of its autoscaler."""

    offers: tuple[Node, ...] = ()
    """What a new node would offer, for each kind and zone. The usual kind comes first."""
    other_nodes: int = 0
    """Nodes that count towards `max_nodes` and take no instances, such as cordoned ones."""
    retiring: frozenset[str] = frozenset()
    """Nodes to empty as soon as their instances can run elsewhere."""
    stalled: bool = False
    """Whether the nodes that were asked for do not come."""
    unsettled: bool = False
    """Whether earlier launches or moves are still under way. No node is emptied meanwhile."""
    held: frozenset[str] = frozenset()
    """Nodes that are not emptied to save their rent: a pod there is not Ready, or cannot move unnoticed."""


@dataclass(frozen=True, slots=True)
class PoolSpec:
    """Everything about a pool but its nodes and its traffic."""

    profiles: tuple[Profile, ...]
    chains: tuple[Chain, ...]
    slot: Fraction = Fraction(15)
    algorithm: str = "Auto"
    headroom: Fraction = Fraction(0)
    """Capacity to run beyond the rate, as a share of it."""
    seed: int = 0
    zones: str = "Spread"
    """Spread keeps each profile's instances even over the zones where that fits. Ignore only packs."""
    survive: str = "Nothing"
    """Node or Zone runs enough instances that the rest carry the rate when any one of those is lost."""
    elastic: Elastic | None = None
    max_unserved: Fraction | None = None
    """The share of the traffic that may go unserved. The pool runs the cheapest margin that keeps to it."""

    def with_measured(self, measured: Mapping[str, Measured]) -> Self:
        """With the measured capacities. A measured start-up is for a margin, and only if none is stated."""
        if not measured:
            return self
        profiles, with_margin = [], self.with_margin
        for profile in self.profiles:
            capacity, startup = measured.get(profile.name, Measured())
            startup = profile.startup_time or (startup if profile.name in with_margin else None)
            profiles.append(
                replace(profile, capacity=capacity or profile.capacity, startup_time=startup or Fraction(0))
            )
        return replace(self, profiles=tuple(profiles))

    def in_use(self, also: Collection[str]) -> Self:
        """With only the profiles that a chain uses, that have a minimum, or that are named."""
        used = {name for chain in self.chains for name in chain.loads}.union(also)
        profiles = tuple(each for each in self.profiles if each.name in used or each.min_instances)
        # A pool that has no profile at all cannot say what a spare node must hold.
        elastic = self.elastic if self.profiles or not self.elastic else replace(self.elastic, spare_nodes=0)
        return replace(self, profiles=profiles, elastic=elastic)

    def headroom_of(self, profile: Profile) -> Fraction:
        return self.headroom if profile.headroom is None else profile.headroom

    def slowest_queries(self, capped_only: bool = False) -> dict[str, RateQuery]:
        """By profile, its chains' query with the most lag. `capped_only` leaves out the offered ones."""
        found: dict[str, RateQuery] = {}
        for chain in self.chains:
            if (query := chain.query) and not (capped_only and query.offered):
                for name in (name for name, load in chain.loads.items() if load):
                    found[name] = max(found.get(name, query), query, key=lambda each: each.lag)
        return found

    @property
    def with_margin(self) -> frozenset[str]:
        """The profiles for which a margin is learned: for `max_unserved`, or else the default one."""
        return (
            frozenset(each.name for each in self.profiles) if self.max_unserved else self.with_default_margin
        )

    @property
    def with_default_margin(self) -> frozenset[str]:
        """The profiles that carry measured traffic, and for which no setting gives another margin."""
        if self.algorithm != "Auto" or self.max_unserved or self.headroom:
            return frozenset()
        measured = {name for chain in self.chains if chain.measured for name in chain.loads}
        return frozenset(
            profile.name
            for profile in self.profiles
            if profile.name in measured and profile.headroom is None and profile.target_utilization == 1
        )

    @property
    def kinds(self) -> dict[str, RateKind]:
        """By chain, what its rate counts. All of a chain's profiles count the same."""
        kinds = {profile.name: profile.kind for profile in self.profiles}
        return {chain.name: kinds[first] for chain in self.chains for first in list(chain.loads)[:1]}

    @property
    def kind(self) -> RateKind | None:
        """What all chains count. None if they differ, so that their rates have no sum."""
        first, *others = set(self.kinds.values()) or {RateKind.BITS}
        return None if others else first
