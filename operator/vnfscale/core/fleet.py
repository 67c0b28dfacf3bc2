"""Which instances stand on which nodes, running or idle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from vnfscale.core.groups import Groups
from vnfscale.core.packing.problem import Classes, Counts, Layout, Occupancy, Room
from vnfscale.core.rooms import Geometry

_UNDATED = -1


class Instance(NamedTuple):
    node: str
    deadline: int | None = None
    """The slot at whose start it is released, if it is idle."""


class Fleet:
    """The paper's x(u, i). Profiles are positions in the geometry."""

    def __init__(self, geometry: Geometry) -> None:
        profiles = range(len(geometry.names))
        self.geometry = geometry
        self.groups = Groups(geometry)
        self.running: list[dict[str, int]] = [{} for _ in profiles]
        self.running_counts = [0 for _ in profiles]
        self.idle: list[list[str]] = [[] for _ in profiles]
        """The nodes of each profile's idle instances. The last one idled last."""
        self.deadlines: list[list[int]] = [[] for _ in profiles]
        self.rooms_version = 0
        self._journal: defaultdict[int, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))

    def held(self, profile: int) -> int:
        return self.running_counts[profile] + len(self.idle[profile])

    def instances(self, profile: int) -> list[Instance]:
        running = [Instance(node) for node, count in self.running[profile].items() for _ in range(count)]
        return running + list(map(Instance, self.idle[profile], self.deadlines[profile]))

    def nodes_in_use(self) -> int:
        return sum(len(group.nodes) for group in self.groups if any(group.pattern))

    def classes(self) -> Classes:
        classes: Counter[Room] = Counter()
        for group in self.groups:
            classes[group.room] += len(group.nodes)
        return classes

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

    def rest(self, profile: int, node: str, count: int = 1) -> None:
        """Turn running instances idle. `date` gives them their deadlines."""
        self._run(profile, node, -count)
        self.idle[profile] += [node] * count
        self.deadlines[profile] += [_UNDATED] * count

    def date(self, profile: int, deadline: Callable[[int], int], slot: int) -> None:
        deadlines = self.deadlines[profile]
        first = len(deadlines)
        while first and deadlines[first - 1] == _UNDATED:
            first -= 1
        for position in range(first, len(deadlines)):
            deadlines[position] = deadline(slot)

    def wake(self, profile: int, count: int) -> None:
        """Turn up to `count` idle instances running, the most recently idled first."""
        idle = self.idle[profile]
        for _ in range(min(count, len(idle))):
            self._run(profile, idle.pop(), 1)
        del self.deadlines[profile][len(idle) :]

    def release(self, profile: int, positions: Sequence[int]) -> None:
        """Remove the idle instances at these ascending positions."""
        idle, deadlines = self.idle[profile], self.deadlines[profile]
        for position in reversed(positions):
            del deadlines[position]
            self._hold(profile, idle.pop(position), -1)

    def move(self, profile: int, source: str, target: str) -> None:
        """Give another node to an instance that has not started yet."""
        if source in self.running[profile]:
            self._run(profile, source, -1)
            self._run(profile, target, 1)
        else:
            self.idle[profile][self.idle[profile].index(source)] = target
        self.groups.shift(source, profile, -1)
        self.groups.shift(target, profile, 1)

    def arrange(self, layout: Layout, occupancies: dict[Occupancy, Collection[str]]) -> None:
        """Run the layout's patterns. What stops running stays as idle, where there is room for it."""
        for occupancy, shares in layout.items():
            nodes = iter(occupancies[occupancy])
            for pattern, count in shares:
                for _ in range(count):
                    self._arrange_node(next(nodes), occupancy, pattern)

    def set_room(self, node: str, room: Room | None) -> None:
        """Add, resize or remove a node. Instances that no longer fit are lost."""
        group = self.groups.of.get(node)
        if room == (group.room if group else None):
            return
        self.rooms_version += 1
        nothing = (0,) * len(self.idle)
        closed = Room((0,) * len(self.geometry.resources), nothing)
        self.groups.put(node, room or closed, group.pattern if group else nothing)
        self._relieve(node)
        if room is None:
            self.groups.discard(node)

    def adopt(self, instances: dict[int, Iterable[Instance]]) -> None:
        """Take these as the profiles' instances, as far as their nodes have room. Nothing is launched."""
        earlier, self._journal = self._journal, defaultdict(self._journal.default_factory)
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
                        self.rest(profile, node)
                        self.deadlines[profile][-1] = deadline
        self._journal = earlier
        for node in filled:
            self._relieve(node)

    def take_changes(self, profile: int) -> tuple[int, int]:
        """How many instances were launched and removed since the last call, net on each node."""
        changes = self._journal.pop(profile, None)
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

    def _hold(self, profile: int, node: str, change: int) -> None:
        self.groups.shift(node, profile, change)
        self._journal[profile][node] += change

    def _arrange_node(self, node: str, occupancy: Occupancy, pattern: Counts) -> None:
        for profile, (old, new) in enumerate(zip(occupancy.running, pattern, strict=True)):
            if new < old:
                self.rest(profile, node, old - new)
            elif new > old:
                # Released and launched on one node nets out: the idle instance wakes.
                for _ in range(min(new - old, occupancy.idle[profile])):
                    self._release_one(profile, node)
                self.launch(profile, node, new - old)
        self._relieve(node)

    def _release_one(self, profile: int, node: str) -> None:
        self.release(profile, [self.idle[profile].index(node)])

    def _relieve(self, node: str) -> None:
        """Remove instances until the node is not overfull: idle ones first, and as few as will do."""
        while crowded := (group := self.groups.of[node]).crowded():
            resting = [p for p in crowded if group.pattern[p] > self.running[p].get(node, 0)]
            profile = max(resting or crowded, key=lambda p: self._relief(group.free, p))
            if resting:
                self._release_one(profile, node)
            else:
                self.stop(profile, node)

    def _relief(self, free: Sequence[int], profile: int) -> tuple[bool, float]:
        """Ranks the smallest instance that clears the overdraft first, and else the largest."""
        size = self.geometry.sizes[profile]
        clears = all(left + amount >= 0 for left, amount in zip(free, size, strict=True))
        bulk = self.geometry.bulk(size)
        return clears, -bulk if clears else bulk
