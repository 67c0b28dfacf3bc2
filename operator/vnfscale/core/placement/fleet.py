"""Which instances are on which nodes, running or idle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain, islice, repeat, zip_longest
from operator import add, attrgetter, sub
from typing import NamedTuple

from vnfscale.core.model import Node, Policies, PoolSpec
from vnfscale.core.packing.problem import Classes, Counts, Layout, Occupancy, Packing, Room
from vnfscale.core.placement.groups import Group, Groups
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.topology import Topology

_NO_DEADLINE_YET = -1
_zone = attrgetter("zone")


class Instance(NamedTuple):
    """One running or idle instance of a profile."""

    node: str
    deadline: int | None = None
    """The slot at whose start it is released, if it is idle."""


class Fleet:
    """All instances of a pool, by node: the paper's x(u, i). Profiles are positions in the geometry."""

    def __init__(self, geometry: Geometry) -> None:
        profiles = range(len(geometry.names))
        self.geometry = geometry
        self.groups = Groups(geometry)
        self.running: list[dict[str, int]] = [{} for _ in profiles]
        self.running_counts = [0 for _ in profiles]
        self.idle: list[list[str]] = [[] for _ in profiles]
        """The nodes of each profile's idle instances. The most recently idled comes last."""
        self.deadlines: list[list[int]] = [[] for _ in profiles]
        self.topology = Topology(self.running, self.idle)
        self.rooms_version = 0
        """Changes with whatever limits where instances may go."""
        self._policy_inputs: object = None
        self._allowed_changed = False
        """Whether the nodes on which some profile fits have changed since `set_policies`."""
        self._changes: defaultdict[int, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))

    def held(self, profile: int) -> int:
        return self.running_counts[profile] + len(self.idle[profile])

    def held_counts(self) -> Counts:
        return tuple(map(add, self.running_counts, map(len, self.idle)))

    def instances(self, profile: int) -> list[Instance]:
        running = [Instance(node) for node, count in self.running[profile].items() for _ in range(count)]
        return running + list(map(Instance, self.idle[profile], self.deadlines[profile]))

    def nodes_in_use(self) -> int:
        return sum(len(group.nodes) for group in self.groups if any(group.pattern))

    def empty_nodes(self) -> list[str]:
        return [node for group in self.groups if not any(group.pattern) for node in group.nodes]

    def running_on(self, node: str) -> Counts:
        return tuple([nodes.get(node, 0) for nodes in self.running])

    def emptied(self) -> "Fleet":
        """The same nodes and rules, without instances."""
        empty = Fleet(self.geometry)
        for node, group in self.groups.of.items():
            empty.set_room(node, group.room)
        empty.topology.copy_rules(self.topology)
        return empty

    def all_running(self) -> "Fleet":
        """A copy in which the idle instances run too."""
        copy = self.emptied()
        copy.set_patterns(self.held_patterns())
        return copy

    def held_patterns(self) -> dict[str, Counts]:
        """The running and idle instances of each node that has any."""
        return {node: group.pattern for node, group in self.groups.of.items() if any(group.pattern)}

    def packing_of(self, patterns: Mapping[str, Counts]) -> Packing:
        return Packing(Counter((self.groups.of[node].room, pattern) for node, pattern in patterns.items()))

    def classes(self) -> Classes:
        classes: Counter[Room] = Counter()
        for group in self.groups:
            classes[group.room] += len(group.nodes)
        return classes

    def packing(self) -> Packing:
        """Where the instances are, running or idle."""
        return Packing({(g.room, g.pattern): len(g.nodes) for g in self.groups if any(g.pattern)})

    def occupancies(self) -> dict[Occupancy, Collection[str]]:
        """The nodes, grouped by their room and by what runs and idles on them."""
        nothing = (0,) * len(self.idle)
        idle_on: defaultdict[str, list[int]] = defaultdict(lambda: list(nothing))
        for profile, nodes in enumerate(self.idle):
            for node in nodes:
                idle_on[node][profile] += 1
        occupancies: dict[Occupancy, list[str]] = {}
        for group in self.groups:
            busy = [node for node in group.nodes if node not in idle_on] if idle_on else list(group.nodes)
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
        """Turn one running instance idle for each entry. `date` gives them their deadlines."""
        running = self.running[profile]
        for node in nodes:
            if running[node] > 1:
                running[node] -= 1
            else:
                del running[node]
        self.running_counts[profile] -= len(nodes)
        for tally in self.topology.counting[profile]:
            tally.count(nodes, -1)
        self._add_idle(profile, nodes)

    def date(self, profile: int, deadline: Callable[[int], int], slot: int) -> None:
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
        # An instance that has no deadline yet must stay among the last, where `date` looks for it.
        dated = len(deadlines) - deadlines.count(_NO_DEADLINE_YET)
        order = sorted(range(dated), key=list(map(key, idle)).__getitem__)
        idle[:dated], deadlines[:dated] = [idle[p] for p in order], [deadlines[p] for p in order]

    def move(self, profile: int, source: str, target: str) -> None:
        """Give another node to an instance that has not started yet."""
        if source in self.running[profile]:
            self._run(profile, source, -1)
            self._run(profile, target, 1)
        else:
            self.idle[profile][self.idle[profile].index(source)] = target
        self.groups.shift(source, profile, -1)
        self.groups.shift(target, profile, 1)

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

    def set_nodes(self, nodes: Mapping[str, Node | None]) -> None:
        """Take one node of each zone in turn. Equal nodes fill in this order, so each zone's next is near."""
        by_zone: defaultdict[str, list[tuple[str, Node | None]]] = defaultdict(list)
        for name, node in nodes.items():
            by_zone[node.zone if node else ""].append((name, node))
        for name, node in filter(None, chain.from_iterable(zip_longest(*by_zone.values()))):
            self.set_room(name, None if node is None else self.geometry.room(node))

    def set_policies(self, spec: PoolSpec, policies: Policies, nodes: Mapping[str, Node]) -> None:
        """Call after any of these has changed. `nodes` are all of the fleet's."""
        zones_matter = policies.rules or spec.survive != "Nothing" or len(set(map(_zone, nodes.values()))) > 1
        zones = dict(zip(nodes, map(_zone, nodes.values()), strict=True)) if zones_matter else {}
        if (policies, zones, spec.zones, spec.survive) != self._policy_inputs:
            self._policy_inputs = policies, zones, spec.zones, spec.survive
            self.rooms_version += 1
        elif not (self._allowed_changed and zones_matter):
            return
        self._allowed_changed = False
        allowed = [
            [node for group in self.groups if zones and group.room.limits[profile] for node in group.nodes]
            for profile in range(len(self.running))
        ]
        self.topology.configure(spec, policies.rules, zones, allowed)

    def clear(self, nodes: Collection[str]) -> None:
        """Remove all instances from these nodes."""
        nodes = dict.fromkeys(node for node in nodes if any(self.groups.of[node].pattern))
        for profile, (running, idle) in enumerate(zip(self.running, self.idle, strict=True)) if nodes else ():
            self.release(profile, [position for position, node in enumerate(idle) if node in nodes])
            for node in nodes:
                if node in running:
                    self.stop(profile, node, running[node])

    def set_room(self, node: str, room: Room | None) -> None:
        """Add, resize or remove a node. Instances that no longer fit are lost."""
        group = self.groups.of.get(node)
        if room == (group.room if group else None):
            return
        self.rooms_version += 1
        same = group and room and list(map(bool, group.room.limits)) == list(map(bool, room.limits))
        self._allowed_changed |= not same
        nothing = (0,) * len(self.idle)
        closed = Room((0,) * len(self.geometry.resources), nothing)
        self.groups.put(node, room or closed, group.pattern if group else nothing)
        self._evict_excess(node)
        if room is None:
            self.groups.discard(node)

    def adopt(self, instances: Mapping[int, Iterable[Instance]]) -> None:
        """Take these as the profiles' instances, as far as their nodes have room. Nothing is launched."""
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

    def _run(self, profile: int, node: str, change: int) -> None:
        running = self.running[profile]
        count = running.get(node, 0) + change
        if count:
            running[node] = count
        else:
            del running[node]
        self.running_counts[profile] += change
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
        return pattern if held == pattern else self.geometry.relieved(room, held, pattern)

    def _evict_excess(self, node: str) -> None:
        """Remove instances until the node is not overfull."""
        group = self.groups.of[node]
        if not any(group.pattern):
            return
        running = self.running_on(node)
        staying = self.geometry.relieved(group.room, group.pattern, running)
        for profile, (held, kept) in enumerate(zip(group.pattern, staying, strict=True)):
            for _ in range(held - max(kept, running[profile])):
                self.release(profile, [self.idle[profile].index(node)])
            if kept < running[profile]:
                self.stop(profile, node, running[profile] - kept)
