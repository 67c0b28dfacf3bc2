"""Nodes sorted into groups of equal room and equal instances, so that choices scale with the kinds."""

from collections.abc import Iterator
from operator import sub

from vnfscale.core.packing.problem import Counts, Room
from vnfscale.core.rooms import Geometry


class Group:
    """The nodes that have one room and hold one pattern, running or idle."""

    __slots__ = ("_needs", "_space", "free", "neighbours", "nodes", "pattern", "room", "spare", "used")

    def __init__(self, geometry: Geometry, room: Room, pattern: Counts) -> None:
        self.room = room
        self.pattern = pattern
        self.nodes: dict[str, None] = {}
        self.neighbours: dict[tuple[int, int], Group] = {}
        self.free = geometry.free(room, pattern)
        self.spare = geometry.bulk(self.free)
        self.used = geometry.bulk(tuple(map(sub, room.amounts, self.free)))
        self._needs = geometry.needs
        self._space: dict[int, int] = {}

    def space(self, profile: int) -> int:
        """How many more instances of the profile each of these nodes can take. Negative when overfull."""
        space = self._space.get(profile)
        if space is None:
            space = self.room.limits[profile] - self.pattern[profile]
            for resource, amount in self._needs[profile]:
                if self.free[resource] < space * amount:
                    space = self.free[resource] // amount
            self._space[profile] = space
        return space


class Groups:
    """Keeps each node in its group."""

    def __init__(self, geometry: Geometry) -> None:
        self.of: dict[str, Group] = {}
        self._geometry = geometry
        self._known: dict[tuple[Room, Counts], Group] = {}
        self._inhabited: dict[Group, None] = {}

    def __iter__(self) -> Iterator[Group]:
        return iter(self._inhabited)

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
            self._inhabited[group] = None
        group.nodes[node] = None
        self.of[node] = group

    def _leave(self, node: str, group: Group) -> None:
        del group.nodes[node]
        if not group.nodes:
            del self._inhabited[group]

    def _group(self, room: Room, pattern: Counts) -> Group:
        group = self._known.get((room, pattern))
        if group is None:
            if len(self._known) > 4 * len(self.of) + 1000:
                self._forget_empty_groups()
            group = self._known[room, pattern] = Group(self._geometry, room, pattern)
        return group

    def _forget_empty_groups(self) -> None:
        for group in self._known.values():
            group.neighbours.clear()
        self._known = {key: group for key, group in self._known.items() if group.nodes}
