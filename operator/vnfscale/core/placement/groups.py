"""Groups nodes with equal room and equal instances, so that placement compares groups and not nodes."""

from collections.abc import Iterator
from operator import lt, sub

from vnfscale.core.packing.problem import Counts, Room
from vnfscale.core.placement.rooms import Geometry


class Group:
    """The nodes that have one room and hold one pattern, running or idle."""

    __slots__ = ("_needs", "free", "full", "neighbours", "nodes", "pattern", "room", "turn", "used")

    def __init__(self, geometry: Geometry, room: Room, pattern: Counts) -> None:
        self.room = room
        self.pattern = pattern
        self.nodes: dict[str, None] = {}
        self.neighbours: dict[tuple[int, int], Group] = {}
        """Caches the group that a node joins after a change of (profile, count)."""
        self.free = geometry.free(room, pattern)
        self.full = any(map(lt, self.free, geometry.least))
        """Whether some resource is too low for every profile."""
        self.used = geometry.bulk(tuple(map(sub, room.amounts, self.free)))
        spare = geometry.bulk(self.free)
        self.turn = -1 / (1 + abs(spare)) if self.used else 1 / (1 + spare)
        """The sort key for best fit: the least room left first, and empty ones last, largest first."""
        self._needs = geometry.needs

    def space(self, profile: int) -> int:
        """How many more instances of the profile each of these nodes can take. Negative when overfull."""
        space, free = self.room.limits[profile] - self.pattern[profile], self.free
        for resource, amount in self._needs[profile]:
            if free[resource] < space * amount:
                space = free[resource] // amount
        return space


class Groups:
    """Keeps each node in its group."""

    def __init__(self, geometry: Geometry) -> None:
        self.of: dict[str, Group] = {}
        self._geometry = geometry
        self._known: dict[tuple[Room, Counts], Group] = {}
        self._nonempty: dict[Group, None] = {}

    def __iter__(self) -> Iterator[Group]:
        return iter(self._nonempty)

    def open(self) -> list[Group]:
        return [group for group in self._nonempty if not group.full]

    def put(self, node: str, room: Room, pattern: Counts) -> None:
        if node in self.of:
            self.discard(node)
        self._enter(node, self._group(room, pattern))

    def discard(self, node: str) -> None:
        self._leave(node, self.of.pop(node))

    def shift(self, node: str, profile: int, change: int) -> None:
        """Change the number of a profile's instances on a node."""
        old = self.of[node]
        new = old.neighbours.get((profile, change))
        if new is None:
            pattern = list(old.pattern)
            pattern[profile] += change
            new = old.neighbours[profile, change] = self._group(old.room, tuple(pattern))
        self._leave(node, old)
        self._enter(node, new)

    def _enter(self, node: str, group: Group) -> None:
        if not group.nodes:
            self._nonempty[group] = None
        group.nodes[node] = None
        self.of[node] = group

    def _leave(self, node: str, group: Group) -> None:
        del group.nodes[node]
        if not group.nodes:
            del self._nonempty[group]

    def _group(self, room: Room, pattern: Counts) -> Group:
        group = self._known.get((room, pattern))
        if group is None:
            if len(self._known) > 2 * len(self._nonempty) + 1000:
                self._forget_empty_groups()
            group = self._known[room, pattern] = Group(self._geometry, room, pattern)
        return group

    def _forget_empty_groups(self) -> None:
        for group in self._known.values():
            group.neighbours.clear()
        self._known = {key: group for key, group in self._known.items() if group.nodes}
