"""Turns named resources into the packer's tuples, so that nodes that can hold the same share one class."""

import math
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from operator import add, mul, sub, truediv

from vnfscale.core.model import Node, Profile
from vnfscale.core.packing.bound import fewest_nodes
from vnfscale.core.packing.problem import Amounts, Counts, Room, Sizes

MOST_PER_NODE = 10_000
"""The default `max_per_node`. It bounds a profile that requests no resource."""
_REMEMBERED = 20_000


class Geometry:
    """The resources that a pool's profiles request, and the size of each profile in them."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self.resources = tuple(
            sorted({name for profile in profiles for name, amount in profile.size.items() if amount > 0})
        )
        self.sizes: Sizes = tuple(
            tuple(profile.size.get(name, 0) for name in self.resources) for profile in profiles
        )
        self.names = tuple(profile.name for profile in profiles)
        self.position = {name: index for index, name in enumerate(self.names)}
        self.needs = tuple(
            tuple((resource, amount) for resource, amount in enumerate(size) if amount) for size in self.sizes
        )
        """Each profile's requests as (resource, amount), without the zeros."""
        self._per_node = tuple(profile.max_per_node or MOST_PER_NODE for profile in profiles)
        self._columns = columns = list(zip(*self.sizes, strict=True))
        self._steps = [math.gcd(*column) for column in columns]
        self.least = tuple(min(column) for column in columns)
        self._largest = [max(column) for column in columns]
        self.bulks = [self.bulk(size) for size in self.sizes]
        self.largest_first = sorted(range(len(profiles)), key=lambda profile: -self.bulks[profile])
        self._ratios = [_ratios(column, columns) for column in columns]
        self._room = lru_cache(_REMEMBERED)(self._usable_room)
        self.within_room = lru_cache(_REMEMBERED)(self._within_room)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        return self.names, self.resources, self.sizes, self._per_node

    def room(self, node: Node) -> Room:
        """The node's room, less whatever no pattern could use."""
        return self._room(tuple(map(node.room.get, self.resources)), frozenset(node.limits.items()))

    def by_name(self, counts: Iterable[int]) -> dict[str, int]:
        """The counts that are not 0, by profile."""
        return {name: count for name, count in zip(self.names, counts, strict=True) if count}

    def fewest_nodes(self, rooms: Iterable[Room], counts: Counts) -> int:
        """A lower bound, given any number of nodes with each room. What fits none of them is left out."""
        return _fewest_nodes(self.sizes, frozenset(rooms), counts)

    def bulk(self, amounts: Sequence[int]) -> float:
        """One number for amounts of unlike resources, for ordering only."""
        return float(sum(map(truediv, amounts, self._largest)))

    def free(self, room: Room, pattern: Counts) -> Amounts:
        """What a pattern leaves of a room. Negative where it overfills it."""
        counts = list(filter(None, pattern))
        taken = [sum(map(mul, compress(column, pattern), counts)) for column in self._columns]
        return tuple(map(sub, room.amounts, taken))

    def _within_room(self, room: Room, held: Counts, running: Counts) -> Counts:
        """The instances that can stay on an overfull node. Few are removed, and idle ones first."""
        staying = list(map(min, held, room.limits))
        free = self.free(room, tuple(staying))
        if min(free, default=0) >= 0:
            return tuple(staying)
        present = sorted(compress(range(len(staying)), staying), key=self.bulks.__getitem__)
        while min(free, default=0) < 0:
            short = [left < 0 for left in free]
            crowded = [p for p in present if staying[p] and any(compress(self.sizes[p], short))]
            choice = [p for p in crowded if staying[p] > running[p]] or crowded
            # The smallest instance whose removal is enough, and else the largest.
            profile = next((p for p in choice if min(map(add, free, self.sizes[p])) >= 0), choice[-1])
            staying[profile] -= 1
            free = tuple(map(add, free, self.sizes[profile]))
        return tuple(staying)

    def _usable_room(self, offered: tuple[int | None, ...], node_limits: frozenset[tuple[str, int]]) -> Room:
        amounts, allowed = self._usable([max(0, amount or 0) for amount in offered]), dict(node_limits)
        limits = (
            min(most, allowed.get(name, most), *(amounts[r] // amount for r, amount in needs))
            for name, most, needs in zip(self.names, self._per_node, self.needs, strict=True)
        )
        return Room(amounts, tuple(limits))

    def _usable(self, offered: list[int]) -> Amounts:
        """Round each amount down to what instances could take of it."""
        stepped = [amount - amount % step for amount, step in zip(offered, self._steps, strict=True)]
        usable = []
        for amount, step, ratios in zip(stepped, self._steps, self._ratios, strict=True):
            # Once another resource has run out, the rest of this one cannot be used.
            most = min(amount, *(stepped[other] * over // under for other, over, under in ratios))
            usable.append(most - most % step)
        return tuple(usable)


@lru_cache(maxsize=8)
def _fewest_nodes(sizes: Sizes, rooms: frozenset[Room], counts: Counts) -> int:
    """Several steps of one decision ask the same."""
    return fewest_nodes(sizes, dict.fromkeys(rooms, sys.maxsize), counts)


def _ratios(column: Sequence[int], columns: Sequence[Sequence[int]]) -> list[tuple[int, int, int]]:
    """For each resource that every user of this one needs too: the most of this one per unit of it."""
    ratios = []
    for other, others in enumerate(columns):
        pairs = {(own, theirs) for own, theirs in zip(column, others, strict=True) if own}
        if all(theirs for _, theirs in pairs):
            ratios.append((other, *max(Fraction(*pair) for pair in pairs).as_integer_ratio()))
    return ratios
