"""Groups nodes with equal room and equal instances, so that placement compares groups and not nodes."""

from copy import copy
from operator import lt, sub
from typing import Self

from vnfscale.core.packing.problem import Counts, Room
from vnfscale.core.placement.rooms import Geometry


class Group:
    """A room with one pattern in it, and what that leaves. Any number of nodes can be in that state."""

    __slots__ = ("_needs", "fit_order", "free", "full", "neighbours", "pattern", "room", "used")

    def __init__(self, geometry: Geometry, room: Room, pattern: Counts) -> None:
        self.room = room
        self.pattern = pattern
        self.neighbours: dict[tuple[int, int], Group] = {}
        """Caches the group that a node joins after a change of (profile, count)."""
        self.free = geometry.free(room, pattern)
        self.full = any(map(lt, self.free, geometry.least))
        """Whether some resource is too low for every profile."""
        self.used = geometry.bulk(tuple(map(sub, room.amounts, self.free)))
        spare = geometry.bulk(self.free)
        self.fit_order = (0, spare) if self.used else (1, -spare)
        """Best fit takes nodes in use first, from the least room on. Then empty ones, from the largest on."""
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
        self.members: dict[Group, dict[str, None]] = {}
        """The nodes of each group that has any, in the order in which they joined it."""
        self._geometry = geometry
        self._known: dict[tuple[Room, Counts], Group] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin.of, twin.members = self.of.copy(), {group: nodes.copy() for group, nodes in self.members.items()}
        return twin

    def open(self) -> list[Group]:
        return [group for group in self.members if not group.full]

    def group(self, room: Room, pattern: Counts) -> Group:
        group = self._known.get((room, pattern))
        if group is None:
            group = self._known[room, pattern] = Group(self._geometry, room, pattern)
        return group

    def neighbour(self, group: Group, profile: int, change: int) -> Group:
        """The group with so many more instances of a profile."""
        found = group.neighbours.get((profile, change))
        if found is None:
            pattern = list(group.pattern)
            pattern[profile] += change
            found = group.neighbours[profile, change] = self.group(group.room, tuple(pattern))
        return found

    def put(self, node: str, room: Room, pattern: Counts) -> None:
        if node in self.of:
            self.discard(node)
        self._enter(node, self.group(room, pattern))

    def discard(self, node: str) -> None:
        self._leave(node, self.of.pop(node))

    def shift(self, node: str, profile: int, change: int) -> None:
        """Change the number of a profile's instances on a node."""
        old = self.of[node]
        self._leave(node, old)
        self._enter(node, old.neighbours.get((profile, change)) or self.neighbour(old, profile, change))

    def prune(self) -> None:
        """Forget the groups that have no node, if they are many. Copies share them, so none may be in use."""
        if len(self._known) > 2 * len(self.members) + 1000:
            for group in self._known.values():
                group.neighbours.clear()
            self._known = {(group.room, group.pattern): group for group in self.members}

    def _enter(self, node: str, group: Group) -> None:
        self.of[node] = group
        if nodes := self.members.get(group):
            nodes[node] = None
        else:
            self.members[group] = {node: None}

    def _leave(self, node: str, group: Group) -> None:
        nodes = self.members[group]
        del nodes[node]
        if not nodes:
            del self.members[group]
