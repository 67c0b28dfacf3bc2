"""Which instances are on which nodes, running or idle. Every placement and every trial works on a `Fleet`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from itertools import chain, islice, repeat, zip_longest
from operator import add, attrgetter, sub
from typing import NamedTuple, Self

from vnfscale.core.model import NO_POLICIES, Node, Policies, PoolSpec
from vnfscale.core.packing.problem import Classes, Counts, Layout, Occupancy, Packing, Room
from vnfscale.core.placement.groups import Group, Groups
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.rules import Rules, can_bind, with_new_nodes, without_hosts
from vnfscale.core.placement.topology import Spreading, Topology

Patterns = dict[str, Counts]
"""By node."""

_NO_DEADLINE_YET = -1
_zone = attrgetter("zone")


class Instance(NamedTuple):
    """One running or idle instance of a profile."""

    node: str
    deadline: int | None = None
    """The slot at whose start it is released, if it is idle."""


class Fleet:
    """A pool's nodes, its rules, and its instances by node: the paper's x(u, i).

    Profiles are positions in the geometry.
    """

    def __init__(self, geometry: Geometry) -> None:
        profiles = range(len(geometry.names))
        self.geometry = geometry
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
        self.groups = Groups(geometry)
        self.running: list[dict[str, int]] = [{} for _ in profiles]
        self.running_counts = [0 for _ in profiles]
        self.idle: list[list[str]] = [[] for _ in profiles]
        """The nodes of each profile's idle instances. The most recently idled comes last."""
        self.deadlines: list[list[int]] = [[] for _ in profiles]
        self.topology = Topology(self.running, self.idle)
        self.rooms_version = 0
        """Rises when a node's room or zone changes, or the pool's own settings for spreading do."""
        self.version = 0
        """Rises with any change of the nodes, the rules or the running instances.

        A slow step keeps its last result beside this number, so no result is ever invalidated by hand.
        """
        self._expected: Counts | None = None
        self._planned: Mapping[str, Node] = {}
        self._changes: defaultdict[int, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))

    def copy(self) -> Self:
        """For a trial, or to `restore` from."""
        twin = copy(self)
        twin.groups = self.groups.copy()
        twin.running, twin.running_counts = list(map(dict.copy, self.running)), self.running_counts.copy()
        twin.idle, twin.deadlines = list(map(list.copy, self.idle)), list(map(list.copy, self.deadlines))
        twin.topology = self.topology.copy(twin.running, twin.idle)
        twin._changes = self._changes.copy()
        twin._changes.update({profile: nodes.copy() for profile, nodes in self._changes.items()})
        return twin

    def restore(self, earlier: Self) -> None:
        """Undo all changes since a copy was made."""
        versions = self.version + 1, self.rooms_version
        vars(self).update(vars(earlier.copy()))
        self.version, self.rooms_version = versions

    def running_only(self, without: Collection[str] = ()) -> Self:
        """A copy in which idle instances have given way, and from which some nodes are gone."""
        twin = self.copy()
        for node in dict.fromkeys(chain(*self.idle)):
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

    def changes_from(self, earlier: "Fleet") -> Patterns:
        """The running pattern of each node on which other instances run than in the earlier fleet."""
        pairs = zip(self.running, earlier.running, strict=True)
        changed = {node for own, other in pairs if own != other for node, _ in own.items() ^ other.items()}
        return {node: self.running_on(node) for node in filter(changed.__contains__, self.groups.of)}

    def set_policies(self, spec: PoolSpec, policies: Policies) -> None:
        spreading = Spreading(spec.zones, spec.survive)
        if (spreading, policies) != (self.spreading, self.policies):
            self.rooms_version += spreading != self.spreading
            self.spreading, self.policies = spreading, policies
            self.quotas = Quotas(policies.quotas, self.geometry.names)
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

    def held(self, profile: int) -> int:
        return self.running_counts[profile] + len(self.idle[profile])

    def held_counts(self) -> Counts:
        return tuple(map(add, self.running_counts, map(len, self.idle)))

    def instances(self, profile: int) -> list[Instance]:
        running = [Instance(node) for node, count in self.running[profile].items() for _ in range(count)]
        return running + list(map(Instance, self.idle[profile], self.deadlines[profile]))

    def nodes_in_use(self) -> int:
        return sum(len(nodes) for group, nodes in self.groups.members.items() if any(group.pattern))

    def empty_nodes(self) -> list[str]:
        members = self.groups.members.items()
        return [node for group, nodes in members if not any(group.pattern) for node in nodes]

    def running_on(self, node: str) -> Counts:
        return tuple([nodes.get(node, 0) for nodes in self.running])

    def held_patterns(self) -> Patterns:
        """The running and idle instances of each node that has any."""
        return {node: group.pattern for node, group in self.groups.of.items() if any(group.pattern)}

    def packing_of(self, patterns: Mapping[str, Counts]) -> Packing:
        return Packing(Counter((self.groups.of[node].room, pattern) for node, pattern in patterns.items()))

    def classes(self) -> Classes:
        classes: Counter[Room] = Counter()
        for group, nodes in self.groups.members.items():
            classes[group.room] += len(nodes)
        return classes

    def packing(self) -> Packing:
        """Where the instances are, running or idle."""
        members = self.groups.members.items()
        return Packing({(g.room, g.pattern): len(nodes) for g, nodes in members if any(g.pattern)})

    def occupancies(self) -> dict[Occupancy, Collection[str]]:
        """The nodes, grouped by their room and by what runs and idles on them."""
        nothing = (0,) * len(self.idle)
        idle_on: defaultdict[str, list[int]] = defaultdict(lambda: list(nothing))
        for profile, nodes in enumerate(self.idle):
            for node in nodes:
                idle_on[node][profile] += 1
        occupancies: dict[Occupancy, list[str]] = {}
        for group, members in self.groups.members.items():
            busy = [node for node in members if node not in idle_on] if idle_on else list(members)
            if busy:
                occupancies[Occupancy(group.room, group.pattern, nothing)] = busy
        for node, idle in idle_on.items():
            group = self.groups.of[node]
            running = tuple(held - resting for held, resting in zip(group.pattern, idle, strict=True))
            occupancies.setdefault(Occupancy(group.room, running, tuple(idle)), []).append(node)
        return dict(occupancies)

    def launch(self, profile: int, node: str, count: int = 1) -> None:
        self._run(profile, node, count)
        self._hold(profile, node, count)

    def stop(self, profile: int, node: str, count: int = 1) -> None:
        """Remove running instances outright."""
        self.launch(profile, node, -count)

    def rest(self, profile: int, nodes: Sequence[str]) -> None:
        """Turn one running instance idle for each entry. `set_deadlines` gives them their deadlines."""
        running = self.running[profile]
        for node in nodes:
            if running[node] > 1:
                running[node] -= 1
            else:
                del running[node]
        self.running_counts[profile] -= len(nodes)
        self.version += 1
        for tally in self.topology.counting[profile]:
            tally.count(nodes, -1)
        self._add_idle(profile, nodes)

    def set_deadlines(self, profile: int, deadline: Callable[[int], int], slot: int) -> None:
        """Give a deadline to each idle instance that has none yet."""
        deadlines = self.deadlines[profile]
        first = len(deadlines)
        while first and deadlines[first - 1] == _NO_DEADLINE_YET:
            first -= 1
        deadlines[first:] = map(deadline, repeat(slot, len(deadlines) - first))

    def wake(self, profile: int, count: int) -> None:
        """Turn up to `count` idle instances running, the most recently idled first."""
        idle, running = self.idle[profile], self.running[profile]
        staying = max(0, len(idle) - max(0, count))
        woken = idle[staying:]
        for node in reversed(woken):
            running[node] = running.get(node, 0) + 1
        self.running_counts[profile] += len(woken)
        self.version += 1
        for tally in self.topology.counting[profile]:
            tally.count(woken, 1)
        del idle[staying:], self.deadlines[profile][staying:]

    def release(self, profile: int, positions: Sequence[int]) -> None:
        """Remove the idle instances at these ascending positions."""
        idle, deadlines = self.idle[profile], self.deadlines[profile]
        for position in reversed(positions):
            del deadlines[position]
            self._hold(profile, idle.pop(position), -1)

    def put_first(self, profile: int, order: Sequence[int], chosen: Collection[int]) -> None:
        """Bring the idle instances at the `chosen` places of an order of positions to its first places.

        The deadlines keep their positions. So the topology decides which instances wake or go, and the
        retention still decides how many and when.
        """
        idle, count = self.idle[profile], len(chosen)
        late = [order[place] for place in chosen if place >= count]
        if late:
            early = [order[place] for place in range(count) if place not in chosen]
            for one, other in zip(early, late, strict=True):
                idle[one], idle[other] = idle[other], idle[one]

    def sort_idle(self, profile: int, key: Callable[[str], float]) -> None:
        """Order the idle instances by their nodes, so that those with the highest key wake first."""
        idle, deadlines = self.idle[profile], self.deadlines[profile]
        # An instance that has no deadline yet must stay among the last, where it is looked for.
        dated = len(deadlines) - deadlines.count(_NO_DEADLINE_YET)
        order = sorted(range(dated), key=list(map(key, idle)).__getitem__)
        idle[:dated], deadlines[:dated] = [idle[p] for p in order], [deadlines[p] for p in order]

    def move(self, profile: int, source: str, target: str) -> None:
        """Give another node to an instance that has not started yet.

        That corrects the last placement and calls for no new one, which could undo it. So the version stays.
        """
        version = self.version
        if source in self.running[profile]:
            self._run(profile, source, -1)
            self._run(profile, target, 1)
        else:
            self.idle[profile][self.idle[profile].index(source)] = target
        self.groups.shift(source, profile, -1)
        self.groups.shift(target, profile, 1)
        self.version = version

    def arrange(
        self, layout: Layout, occupancies: Mapping[Occupancy, Collection[str]], rest: bool = True
    ) -> None:
        """Run the layout's patterns. With `rest`, what stops running stays as idle where it has room."""
        leaving: defaultdict[int, Counter[str]] = defaultdict(Counter)
        for occupancy, shares in layout.items():
            nodes = iter(occupancies[occupancy])
            for pattern, count in shares:
                held = self._held_beside(occupancy, pattern, rest)
                steps = [
                    (profile, new - old, total - new - idle)
                    for profile, (old, idle, new, total) in enumerate(
                        zip(*occupancy[1:], pattern, held, strict=True)
                    )
                    if new != old or total != new + idle
                ]
                for node in islice(nodes, count):
                    self.groups.put(node, occupancy.room, held)
                    for profile, running, idle in steps:
                        self._changes[profile][node] += running + idle
                        if running:
                            self._run(profile, node, running)
                        if idle > 0:
                            self._add_idle(profile, [node] * idle)
                        elif idle:
                            leaving[profile][node] = -idle
        for profile, counts in leaving.items():
            self._drop_idle(profile, counts)

    def set_patterns(self, patterns: Mapping[str, Counts], rest: bool = True) -> None:
        """Like `arrange`, with a running pattern for each node that is to change."""
        idle_on = [Counter(nodes) for nodes in self.idle]
        resting, nothing = set().union(*idle_on), (0,) * len(idle_on)
        alike: defaultdict[tuple[Group, Counts, Counts], list[str]] = defaultdict(list)
        for node, pattern in patterns.items():
            idle = tuple(counts[node] for counts in idle_on) if node in resting else nothing
            alike[self.groups.of[node], idle, pattern].append(node)
        layout: Layout = defaultdict(list)
        occupancies: defaultdict[Occupancy, list[str]] = defaultdict(list)
        for (group, idle, pattern), nodes in alike.items():
            occupancy = Occupancy(group.room, tuple(map(sub, group.pattern, idle)), idle)
            layout[occupancy].append((pattern, len(nodes)))
            occupancies[occupancy] += nodes
        self.arrange(layout, occupancies, rest)

    def clear(self, nodes: Collection[str]) -> None:
        """Remove all instances from these nodes."""
        occupied = dict.fromkeys(node for node in nodes if any(self.groups.of[node].pattern))
        if not occupied:
            return
        for profile, (running, idle) in enumerate(zip(self.running, self.idle, strict=True)):
            self.release(profile, [position for position, node in enumerate(idle) if node in occupied])
            for node in filter(running.__contains__, occupied):
                self.stop(profile, node, running[node])

    def set_room(self, node: str, room: Room) -> None:
        """Instances that no longer fit are lost."""
        group = self.groups.of.get(node)
        self.groups.put(node, room, group.pattern if group else (0,) * len(self.idle))
        self._evict_excess(node)

    def adopt(self, instances: Mapping[int, Collection[Instance]]) -> None:
        """Take these as the profiles' instances, as far as their nodes have room. Nothing is launched."""
        self.take(dict.fromkeys(node for found in instances.values() for node, _ in found))
        earlier, self._changes = self._changes, defaultdict(self._changes.default_factory)
        for profile in instances:
            self.release(profile, range(len(self.idle[profile])))
            for node, count in list(self.running[profile].items()):
                self.stop(profile, node, count)
        filled: dict[str, None] = {}
        for profile, found in instances.items():
            for node, deadline in found:
                if node in self.groups.of:
                    filled[node] = None
                    self.launch(profile, node)
                    if deadline is not None:
                        self.rest(profile, [node])
                        self.deadlines[profile][-1] = deadline
        self._changes = earlier
        for node in filled:
            self._evict_excess(node)

    def take_changes(self, profile: int) -> tuple[int, int]:
        """How many instances were launched and removed since the last call, net on each node."""
        changes = self._changes.pop(profile, None)
        if not changes:
            return 0, 0
        net, moved = sum(changes.values()), sum(map(abs, changes.values()))
        return (moved + net) // 2, (moved - net) // 2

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

    def _run(self, profile: int, node: str, change: int) -> None:
        running = self.running[profile]
        count = running.get(node, 0) + change
        if count:
            running[node] = count
        else:
            del running[node]
        self.running_counts[profile] += change
        self.version += 1
        for tally in self.topology.counting[profile]:
            if node in tally.rule.domains:
                tally.running[tally.rule.domains[node]] += change

    def _hold(self, profile: int, node: str, change: int) -> None:
        self.groups.shift(node, profile, change)
        self._changes[profile][node] += change

    def _add_idle(self, profile: int, nodes: Sequence[str]) -> None:
        self.idle[profile] += nodes
        self.deadlines[profile] += [_NO_DEADLINE_YET] * len(nodes)

    def _drop_idle(self, profile: int, counts: Counter[str]) -> None:
        """Forget so many idle instances on each node, the longest idle first."""
        idle, deadlines = self.idle[profile], self.deadlines[profile]
        staying = []
        for position, node in enumerate(idle):
            if counts.get(node):
                counts[node] -= 1
            else:
                staying.append(position)
        idle[:], deadlines[:] = [idle[p] for p in staying], [deadlines[p] for p in staying]

    def _held_beside(self, occupancy: Occupancy, pattern: Counts, rest: bool) -> Counts:
        """What a node holds once it runs a pattern. An idle instance wakes before another is launched."""
        room, running, idle = occupancy
        if not rest:
            running = tuple(map(min, running, pattern))
        held = tuple(map(max, map(add, running, idle), pattern))
        return pattern if held == pattern else self.geometry.within_room(room, held, pattern)

    def _evict_excess(self, node: str) -> None:
        """Remove instances until the node is not overfull."""
        group = self.groups.of[node]
        if not any(group.pattern):
            return
        running = self.running_on(node)
        staying = self.geometry.within_room(group.room, group.pattern, running)
        for profile, (held, kept) in enumerate(zip(group.pattern, staying, strict=True)):
            for _ in range(held - max(kept, running[profile])):
                self.release(profile, [self.idle[profile].index(node)])
            if kept < running[profile]:
                self.stop(profile, node, running[profile] - kept)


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
