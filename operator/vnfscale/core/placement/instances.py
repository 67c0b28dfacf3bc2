"""Which instances are on which nodes, running or idle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from itertools import islice, repeat
from operator import add, sub
from typing import NamedTuple, Self

from vnfscale.core.packing.problem import Classes, Counts, Layout, Occupancy, Packing, Room
from vnfscale.core.placement.groups import Group, Groups
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.topology import Topology

Patterns = dict[str, Counts]
"""By node."""

_NO_DEADLINE_YET = -1


class Instance(NamedTuple):
    """One running or idle instance of a profile."""

    node: str
    deadline: int | None = None
    """The slot at whose start it is released, if it is idle."""


class Instances:
    """The paper's x(u, i): the part of a `Fleet` that placements change. Profiles are positions."""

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
        self.version = 0
        """Rises with any change of the nodes, the rules or the running instances.

        A slow step keeps its last result beside this number, so no result is ever invalidated by hand.
        """
        self._changes: list[dict[str, int]] = [{} for _ in profiles]

    def copy(self) -> Self:
        """For a trial, or to `restore` from."""
        twin = copy(self)
        twin.groups = self.groups.copy()
        twin.running, twin.running_counts = list(map(dict.copy, self.running)), self.running_counts.copy()
        twin.idle, twin.deadlines = list(map(list.copy, self.idle)), list(map(list.copy, self.deadlines))
        twin.topology = self.topology.copy(twin.running, twin.idle)
        twin._changes = list(map(dict.copy, self._changes))
        return twin

    def changes_from(self, earlier: Self) -> Patterns:
        """The running pattern of each node on which other instances run than in the earlier fleet."""
        pairs = zip(self.running, earlier.running, strict=True)
        changed = {node for own, other in pairs if own != other for node, _ in own.items() ^ other.items()}
        return {node: self.running_on(node) for node in filter(changed.__contains__, self.groups.of)}

    def held(self, profile: int) -> int:
        return self.running_counts[profile] + len(self.idle[profile])

    def held_on(self, profile: int, node: str) -> int:
        group = self.groups.of.get(node)
        return group.pattern[profile] if group else 0

    def held_counts(self) -> Counts:
        return tuple(map(add, self.running_counts, map(len, self.idle)))

    def instances(self, profile: int) -> list[Instance]:
        running = [Instance(node) for node, count in self.running[profile].items() for _ in range(count)]
        return running + list(map(Instance, self.idle[profile], self.deadlines[profile]))

    def nodes_in_use(self) -> int:
        return sum([len(nodes) for group, nodes in self.groups.members.items() if any(group.pattern)])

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

    def most_instances(self) -> list[int]:
        """For each profile, how many instances the nodes could hold if they held no others."""
        classes = self.classes().items()
        return [sum([room.limits[p] * nodes for room, nodes in classes]) for p in range(len(self.running))]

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
        self.groups.shift(node, profile, count)
        changes = self._changes[profile]
        changes[node] = changes.get(node, 0) + count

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
        idle, deadlines, changes = self.idle[profile], self.deadlines[profile], self._changes[profile]
        for position in reversed(positions):
            del deadlines[position]
            node = idle.pop(position)
            self.groups.shift(node, profile, -1)
            changes[node] = changes.get(node, 0) - 1

    def trim(self, profile: int, node: str, most: int) -> None:
        """Give up the profile's instances on the node beyond `most`, the idle ones first."""
        for _ in range(self.held_on(profile, node) - most):
            if node in self.idle[profile]:
                self.release(profile, [self.idle[profile].index(node)])
            else:
                self.stop(profile, node)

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
                        changes = self._changes[profile]
                        changes[node] = changes.get(node, 0) + running + idle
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
        earlier, self._changes = self._changes, [{} for _ in self._changes]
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
        if not (changes := self._changes[profile]):
            return 0, 0
        net, moved = sum(changes.values()), sum(map(abs, changes.values()))
        changes.clear()
        return (moved + net) // 2, (moved - net) // 2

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
        staying = self.geometry.within_room(group.room, group.pattern, self.running_on(node))
        for profile, most in enumerate(staying):
            self.trim(profile, node, most)
