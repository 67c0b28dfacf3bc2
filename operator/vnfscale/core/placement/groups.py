"""Groups nodes with equal room and equal instances, so that placement compares groups and not nodes."""

from collections import defaultdict
from functools import cached_property
from operator import lt, sub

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
        self._geometry = geometry
        self._known: dict[tuple[Room, Counts], Group] = {}

    @cached_property
    def members(self) -> dict[Group, dict[str, None]]:
        """The nodes of each group that has any. Most copies are never used, so it is built on first use."""
        members: defaultdict[Group, dict[str, None]] = defaultdict(dict)
        for node, group in self.of.items():
            members[group][node] = None
        return dict(members)

    def copy(self) -> "Groups":
        twin = Groups(self._geometry)
        twin.of, twin._known = self.of.copy(), self._known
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
        self._move(node, self.of.get(node), self.group(room, pattern))

    def discard(self, node: str) -> None:
        self._move(node, self.of[node], None)
        del self.of[node]

    def shift(self, node: str, profile: int, change: int) -> None:
        """Change the number of a profile's instances on a node."""
        old = self.of[node]
        self._move(node, old, old.neighbours.get((profile, change)) or self.neighbour(old, profile, change))

    def prune(self) -> None:
        """Forget the groups that have no node, if they are many. Copies share them, so none may be in use."""
        if len(self._known) > 2 * len(self.members) + 1000:
            for group in self._known.values():
                group.neighbours.clear()
            self._known = {(group.room, group.pattern): group for group in self.members}

    def _move(self, node: str, old: Group | None, new: Group | None) -> None:
        members = self.members
        if old:
            nodes = members[old]
            del nodes[node]
            if not nodes:
                del members[old]
        if new:
            if new in members:
                members[new][node] = None
            else:
                members[new] = {node: None}
            self.of[node] = new
