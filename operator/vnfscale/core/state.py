"""What a pool remembers from one slot to the next."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from random import Random

from vnfscale.core.algorithms import Algorithm, in_force
from vnfscale.core.demand.counts import Demand
from vnfscale.core.demand.doubted import DoubtedTraffic
from vnfscale.core.demand.unserved import Account
from vnfscale.core.model import NO_POLICIES, Node, NodeSupply, Policies, PoolSpec, Profile, Rate, RateQuery
from vnfscale.core.nodes.largest_pool import largest_pool, without_nodes
from vnfscale.core.nodes.node_hold import NodeHold
from vnfscale.core.nodes.plan import ElasticMemory
from vnfscale.core.packing import Reach
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.fair_share import FairShare
from vnfscale.core.placement.fleet import Fleet, Instance
from vnfscale.core.placement.highest import highest_within_rules
from vnfscale.core.placement.preplanning import highest_rate
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.spares import Spares
from vnfscale.core.retention.adaptive import DefaultMargin
from vnfscale.core.retention.base import Retention, Terms


class State:
    """A pool's fleet, and the algorithm at work on it. `decide` advances it in place."""

    def __init__(self, algorithm: Algorithm | None = None) -> None:
        """`algorithm` replaces the one that the spec names."""
        self._override = algorithm
        self.nodes: dict[str, Node] = {}
        """Those of the fleet."""
        self.standby: dict[str, Node] = {}
        """An elastic pool's empty nodes. They are kept out of the fleet, so no preference takes one."""
        self.supply = NodeSupply()
        self.spec = PoolSpec((), ())
        self.policies = NO_POLICIES
        self.fleet = Fleet(Geometry(()))
        self.position: dict[str, int] = {}
        self.retentions: list[Retention] = []
        self.account = Account()
        self.doubted = DoubtedTraffic()
        self.nodes_before_rise = 0
        """The pool's nodes, as of the last decision in which no unconfirmed rise was held back."""
        self.turned_away: Rate = 0
        """The rate that the last decision had no room for, and will get none for."""
        self.configure(self.spec, slot=0)

    def configure(self, spec: PoolSpec, slot: int, nodes: Mapping[str, Node | None] | None = None) -> None:
        """Take a new spec, and the nodes that changed with it. Instances stay wherever they still fit."""
        earlier, retentions = self.spec, dict(zip(self.position, self.retentions, strict=True))
        geometry = Geometry(spec.profiles)
        self.spec = spec
        if geometry == self.fleet.geometry:
            self._set_rooms({**self.standby, **(nodes or {})})
        else:
            instances = {name: self.instances(name) for name in self.position}
            self.position = {name: index for index, name in enumerate(geometry.names)}
            self.fleet = Fleet(geometry)
            self._set_rooms({**self.nodes, **self.standby, **(nodes or {})})
            self.adopt({name: found for name, found in instances.items() if name in self.position})
        boot = spec.elastic.startup_time if spec.elastic else Fraction(0)
        self.memory = ElasticMemory(NodeHold(boot, spec.slot, Random(f"{spec.seed}/nodes")))
        self.algorithm = self._override or in_force(spec)
        self.demand = Demand(spec)
        self.fair_share = FairShare(self.fleet, spec, self.demand)
        self.placement = self.algorithm.placement(self.fleet, spec, self.demand)
        self.spares = Spares(self.placement)
        self._apply_policies()
        self.set_aside(self.fleet.empty_nodes() if spec.elastic else ())
        capacities = {(profile.name, profile.kind): profile.capacity for profile in earlier.profiles}
        for profile in spec.profiles:
            if (before := capacities.get((profile.name, profile.kind), profile.capacity)) != profile.capacity:
                retentions[profile.name].rescale(before / profile.capacity)
        self.with_default_margin = frozenset() if self._override else spec.with_default_margin
        self.retentions = [
            self._retention(profile, retentions.get(profile.name), earlier, slot) for profile in spec.profiles
        ]
        self.margins: Counts = ()
        """In a pool that runs margins, what each profile wanted beyond its need in the last decision."""
        self.highest: Reach | None = None
        """The highest rate of the only chain, as of the last `replan`."""
        self._planned_rooms: object = None

    @property
    def node_count(self) -> int:
        return len(self.nodes) + len(self.standby)

    def set_nodes(self, nodes: Mapping[str, Node | None], policies: Policies | None = None) -> None:
        """Add or change these nodes; None removes one. `policies` replace the ones in force."""
        if nodes or policies is not None:
            # Nodes that come and go on standby are no part of the fleet.
            on_standby = self.spec.elastic and policies is None and self.nodes.keys().isdisjoint(nodes)
            self._set_rooms(nodes)
            if not on_standby:
                self.policies = policies or self.policies
                self._apply_policies()

    def use_nodes(self, names: Collection[str]) -> None:
        """Take these standby nodes into the fleet."""
        if names:
            nodes = {name: self.standby.pop(name) for name in names}
            self.nodes |= nodes
            self.fleet.set_nodes(nodes)
            self._apply_policies()

    def set_aside(self, names: Collection[str]) -> None:
        """Remove the instances of these nodes, and put the nodes on standby."""
        if names:
            self.fleet.clear(names)
            self.standby |= {name: self.nodes.pop(name) for name in names}
            self.fleet.set_nodes(dict.fromkeys(names))
            self._apply_policies()

    def _set_rooms(self, nodes: Mapping[str, Node | None]) -> None:
        """An elastic pool's new nodes go on standby. All others are the fleet's."""
        in_fleet = {name: node for name, node in nodes.items() if not self.spec.elastic or name in self.nodes}
        for name, node in nodes.items():
            kept_in = self.nodes if name in in_fleet else self.standby
            if name in in_fleet:
                self.standby.pop(name, None)
            if node is None:
                kept_in.pop(name, None)
            else:
                kept_in[name] = node
        self.fleet.set_nodes(in_fleet)

    def _apply_policies(self) -> None:
        self.quotas = self.fair_share.quotas = Quotas(self.policies.quotas, self.fleet.geometry.names)
        self.fleet.set_policies(self.spec, self.policies, self.nodes)

    def adopt(self, instances: Mapping[str, Iterable[Instance]]) -> None:
        found = {self.position[name]: list(each) for name, each in instances.items()}
        nodes = (node for each in found.values() for node, _ in each)
        self.use_nodes(dict.fromkeys(node for node in nodes if node in self.standby))
        self.fleet.adopt(found)

    def instances(self, profile: str) -> list[Instance]:
        return self.fleet.instances(self.position[profile])

    def idle_count(self, profile: str) -> int:
        return len(self.fleet.idle[self.position[profile]])

    def placed_on(self, node: str) -> dict[str, int]:
        """How many instances of each profile the node holds."""
        group = self.fleet.groups.of.get(node)
        return self.by_name(group.pattern) if group else {}

    def by_name(self, counts: Counts) -> dict[str, int]:
        """The counts that are not 0, by profile."""
        return {name: count for name, count in zip(self.position, counts, strict=True) if count}

    def retention(self, profile: str) -> Retention:
        return self.retentions[self.position[profile]]

    def vacancies(self, profile: str) -> Iterator[tuple[str, int]]:
        return self.placement.vacancies(self.position[profile])

    def move_unstarted(self, profile: str, node: str, can_start: Callable[[str], bool]) -> str | None:
        """Move an instance that cannot start on its node to one where it can, if there is one."""
        index = self.position[profile]
        for target in self.placement.choose_places(index, 1, lambda to: to != node and can_start(to), node):
            self.fleet.move(index, node, target)
            return target
        return None

    def release_idle(self, profile: str, node: str) -> None:
        """Give up one idle instance on the node, ahead of its deadline."""
        index = self.position[profile]
        self.fleet.release(index, [self.fleet.idle[index].index(node)])

    @property
    def awaiting_first_plan(self) -> bool:
        return len(self.spec.chains) == 1 and self._planned_rooms is None

    def outdated(self) -> bool:
        """Whether the nodes or the instances differ from what was planned."""
        single = len(self.spec.chains) == 1
        return (single and self._planned_rooms != self._plan_inputs()) or self.placement.outdated()

    def replan(self, effort: Effort) -> None:
        """Plan anew. This moves nothing and can be slow, so the caller chooses when."""
        if len(self.spec.chains) == 1 and self._planned_rooms != self._plan_inputs():
            self.highest = self._highest_rate(effort)
            self._planned_rooms = self._plan_inputs()
        if self.placement.outdated():
            self.placement.replan(effort)

    def _plan_inputs(self) -> object:
        """What the highest rate depends on. In an elastic pool, that is not the nodes that it has now."""
        if self.spec.elastic:
            return self.supply.offers, without_nodes(self.policies.rules), self.policies.quotas
        return self.fleet.rooms_version

    def _highest_rate(self, effort: Effort) -> Reach | None:
        fleet = self.fleet
        if self.spec.elastic:
            if not self.supply.offers:
                return None
            fleet = largest_pool(fleet.geometry, self.spec, self.supply.offers, self.policies.rules)
        reach = highest_rate(fleet.geometry.sizes, fleet.classes(), self.demand, effort)
        (loads,) = self.demand.loads.values()
        return reach and highest_within_rules(fleet, self.demand, self.quotas, loads, reach, effort)

    def _retention(self, profile: Profile, old: Retention | None, earlier: PoolSpec, slot: int) -> Retention:
        spec, index = self.spec, self.position[profile.name]
        kind, startup, lag = self.algorithm.retention, profile.startup_time, 0.0
        # A rise within a slot is read from Prometheus only in the next.
        delay = startup + spec.slot * any(chain.query for chain in spec.chains)
        delay += spec.elastic.startup_time if spec.elastic else 0
        margin = DefaultMargin if profile.name in self.with_default_margin else None
        if index not in self.demand.used:
            # No traffic can wake an instance of a profile that no chain uses.
            kind = Retention
        elif learner := self.algorithm.with_margin if spec.max_unserved and delay else margin:
            kind, startup = learner, delay
            lag = spec.slowest_queries().get(profile.name, RateQuery()).lag / float(spec.slot)
        terms = Terms(
            profile.deployment_cost / spec.slot,
            startup / spec.slot,
            spec.headroom_of(profile),
            spec.slot,
            (kind is self.algorithm.with_margin and spec.max_unserved) or Fraction(0),
            lag,
        )
        if old and (type(old), old.terms, earlier.seed, earlier.slot) == (kind, terms, spec.seed, spec.slot):
            return old
        # Without the namespace, a replay of the manifests draws what the cluster draws.
        retention = kind(terms, Random(f"{spec.seed}/{profile.name.rpartition('/')[2]}"))
        if old:
            retention.succeed(old)
        deadlines = self.fleet.deadlines[index]
        for position, deadline in enumerate(deadlines):
            deadlines[position] = min(deadline * earlier.slot // spec.slot, retention.deadline(slot))
        return retention
