"""A pool's nodes and rules, with the instances on them. Placements and trials alike work on a `Fleet`."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, filterfalse, zip_longest
from operator import attrgetter
from typing import Self

from vnfscale.core.model import NO_POLICIES, Node, Policies, PoolSpec
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.instances import Instances
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.rules import Rules, can_bind, with_new_nodes, without_hosts
from vnfscale.core.placement.topology import Spreading, Topology

_zone = attrgetter("zone")


class Fleet(Instances):
    """Keeps the groups and the topology in step with the nodes and the rules."""

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self.nodes: Mapping[str, Node] = {}
        """Those on which instances may be placed."""
        self.standby: Mapping[str, Node] = {}
        """An elastic pool's empty nodes. They are kept apart, so that no preference takes one."""
        self.elastic = False
        self.spreading = Spreading()
        self.policies = NO_POLICIES
        self.quotas = Quotas()
        self.rules: Rules = ()
        """Those of the policies that are in force; see `expect`."""
        self.rooms_version = 0
        """Rises when a node's room or zone changes, or the pool's own settings for spreading do."""
        self._expected: Counts | None = None
        self._planned: Mapping[str, Node] = {}

    def restore(self, earlier: Self) -> None:
        """Undo all changes since a copy was made."""
        if earlier is not self:
            versions = {"version": self.version + 1, "rooms_version": self.rooms_version}
            vars(self).update(vars(earlier.copy()), **versions)

    def running_only(self, without: Collection[str] = ()) -> Self:
        """A copy in which idle instances have given way, and from which some nodes are gone."""
        twin = self.copy()
        for node in filterfalse(set(without).__contains__, dict.fromkeys(chain(*self.idle))):
            twin.groups.put(node, self.groups.of[node].room, self.running_on(node))
        for idle, deadlines in zip(twin.idle, twin.deadlines, strict=True):
            del idle[:], deadlines[:]
        if without:
            twin.policies = Policies(without_hosts(self.policies.rules, without), self.policies.quotas)
            twin.set_nodes(dict.fromkeys(without))
        return twin

    def all_running(self) -> Self:
        """A copy in which the idle instances run too."""
        twin = self.copy()
        for profile, idle in enumerate(self.idle):
            twin.wake(profile, len(idle))
        return twin

    def emptied(self) -> Self:
        """A copy without instances."""
        twin = self.copy()
        twin.clear(self.nodes)
        return twin

    def with_geometry(self, geometry: Geometry, changed: Mapping[str, Node | None]) -> "Fleet":
        """The same fleet for other profiles or sizes. Instances stay if they fit the `changed` nodes."""
        fleet = Fleet(geometry)
        fleet.elastic, fleet.spreading, fleet.policies = self.elastic, self.spreading, self.policies
        fleet.quotas = Quotas(self.policies.quotas, geometry.names)
        fleet.standby = self.standby
        fleet._set_nodes({name: changed.get(name, node) for name, node in self.nodes.items()})
        fleet._apply_rules()
        kept = (name for name in self.geometry.names if name in geometry.position)
        fleet.adopt({geometry.position[name]: self.instances(self.geometry.position[name]) for name in kept})
        return fleet

    def set_policies(self, spec: PoolSpec, policies: Policies) -> None:
        spreading = Spreading(spec.zones, spec.survive)
        if policies.quotas != self.policies.quotas:
            self.quotas = Quotas(policies.quotas, self.geometry.names)
            self.version += 1
        self.policies = policies
        if spreading != self.spreading or self.rules_for(self._expected) != self.rules:
            self.rooms_version += spreading != self.spreading
            self.spreading = spreading
            self._apply_rules()
        if self.elastic != bool(spec.elastic):
            self.elastic = not self.elastic
            self.take(self.standby)
            if self.elastic:
                self.set_aside(self.empty_nodes())

    def add_rules(self, rules: Rules) -> None:
        """For a trial."""
        if rules:
            self.policies = Policies(self.policies.rules + rules, self.policies.quotas)
            self._apply_rules()

    def expect(self, counts: Counts) -> None:
        """Leave out the rules that so many instances cannot break, such as a skew of 100 among ten.

        Searches take other ways where there is a rule, so one without effect would still change results.
        """
        self._expected = counts
        if self.policies.rules and self.rules_for(counts) != self.rules:
            self._apply_rules()

    def rules_for(self, counts: Counts | None) -> Rules:
        """The rules that so many instances can break. None stands for any number."""
        rules = tuple(rule for rule in self.policies.rules if rule.profile in self.geometry.position)
        if counts is None:
            return rules
        instances = self.geometry.by_name(counts)
        return tuple(rule for rule in rules if can_bind(rule, instances))

    def set_nodes(self, nodes: Mapping[str, Node | None]) -> None:
        """Add or change these nodes; None removes one. In an elastic pool, a new node goes on standby."""
        in_use = {name: node for name, node in nodes.items() if name in self.nodes or not self.elastic}
        if len(in_use) < len(nodes):
            self.standby = _updated(self.standby, {n: node for n, node in nodes.items() if n not in in_use})
            self.version += 1
        self._set_nodes(in_use)

    def take(self, names: Iterable[str]) -> None:
        """Take those of these nodes into use that are on standby."""
        nodes = {name: self.standby[name] for name in names if name in self.standby}
        self.standby = _updated(self.standby, dict.fromkeys(nodes))
        self._set_nodes(nodes)

    def set_aside(self, names: Collection[str]) -> None:
        """Remove the instances of these nodes, and put the nodes on standby."""
        self.standby = _updated(self.standby, {name: self.nodes[name] for name in names})
        self._set_nodes(dict.fromkeys(names))

    def set_planned(self, nodes: Mapping[str, Node | None]) -> None:
        """In a trial, add nodes that do not exist yet, or remove them again."""
        self._planned = _updated(self._planned, nodes)
        self._set_nodes(nodes)

    def _set_nodes(self, nodes: Mapping[str, Node | None]) -> None:
        if not nodes:
            return
        earlier, self.nodes = self.nodes, _updated(self.nodes, nodes)
        gone = [name for name, node in nodes.items() if node is None and name in earlier]
        self.clear(gone)
        for name in gone:
            self.groups.discard(name)
        resized = domains_changed = bool(gone)
        for name, node in _zones_in_turn(nodes):
            room, old = self.geometry.room(node), self.groups.of.get(name)
            if not old or old.room != room:
                self.set_room(name, room)
                resized = True
            fits_the_same = old and list(map(bool, old.room.limits)) == list(map(bool, room.limits))
            domains_changed |= not fits_the_same or earlier[name].zone != node.zone
        self.rooms_version += resized or domains_changed
        self.version += resized
        if domains_changed:
            self._apply_rules()

    def _apply_rules(self) -> None:
        self.version += 1
        self.rules = rules = self.rules_for(self._expected)
        zones: list[Mapping[str, str]] = [{} for _ in self.running]
        if rules or self.spreading.survive != "Nothing" or len(set(map(_zone, self.nodes.values()))) > 1:
            zone_of = dict(zip(self.nodes, map(_zone, self.nodes.values()), strict=True))
            zones = [self._where_it_fits(profile, zone_of) for profile in range(len(self.running))]
        if self._planned:
            rules = with_new_nodes(rules, self._planned)
        self.topology = Topology(self.running, self.idle, self.nodes)
        self.topology.add_rules(self.geometry.position, self.spreading, rules, zones)

    def _where_it_fits(self, profile: int, zone_of: Mapping[str, str]) -> Mapping[str, str]:
        members = self.groups.members.items()
        barred = {node for group, nodes in members if not group.room.limits[profile] for node in nodes}
        return {node: zone for node, zone in zone_of.items() if node not in barred} if barred else zone_of


def _updated(nodes: Mapping[str, Node], changes: Mapping[str, Node | None]) -> Mapping[str, Node]:
    """A new mapping, since a fleet's copies share the old one."""
    if not changes:
        return nodes
    updated = dict(nodes)
    for name, node in changes.items():
        if node is None:
            updated.pop(name, None)
        else:
            updated[name] = node
    return updated


def _zones_in_turn(nodes: Mapping[str, Node | None]) -> Iterable[tuple[str, Node]]:
    """One node of each zone in turn. Equal nodes fill in this order, so each zone's next is near."""
    by_zone: defaultdict[str, list[tuple[str, Node]]] = defaultdict(list)
    for name, node in nodes.items():
        if node:
            by_zone[node.zone].append((name, node))
    return filter(None, chain.from_iterable(zip_longest(*by_zone.values())))
