"""Packs instances on as few empty nodes as possible: first those that exist, and then new ones."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import add, le, mul, sub
from typing import NamedTuple

from vnfscale.core.packing import pack
from vnfscale.core.packing.problem import Counts, Effort, Room
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.rooms import Geometry

_MOST_PACKED_EXACTLY = 64
"""Among more nodes than this, one more matters too little for the time that the packer takes."""


class EmptyNode(NamedTuple):
    """A node that exists and holds no instance."""

    room: Room
    zone: str


class Filling(NamedTuple):
    """Where instances go on empty nodes."""

    existing: Patterns
    new: list[tuple[Room, Counts, int]]
    """A room, a pattern, and how many new nodes take it."""
    unfit: Counts
    """The instances that no known kind of new node can hold."""

    @property
    def new_nodes(self) -> int:
        return sum(count for _, _, count in self.new)


def fill(
    fleet: Fleet,
    instances: Counts,
    existing: Mapping[str, EmptyNode],
    offered: Sequence[Room],
    in_zones: Mapping[str, Counts],
    effort: Effort,
) -> Filling:
    """Take the `existing` nodes in their order. `in_zones` has the instances that already run in each zone.

    Each node gets a share of every function, so that it adds capacity even if the next node never comes.
    Where that takes more nodes than necessary, the packer's patterns are used instead.
    """
    geometry = fleet.geometry
    wanted = tuple(map(add, fleet.running_counts, instances))
    left, nothing, placed = instances, (0,) * len(instances), dict(in_zones)
    patterns: Patterns = {}
    repeats: dict[EmptyNode, tuple[Counts, int]] = {}
    for node, kind in existing.items():
        if not any(left):
            break
        pattern, times = repeats.get(kind, (nothing, 0))
        if not (times and all(map(le, pattern, left))):
            pattern = _mixed_pattern(fleet, kind.room, left, placed.get(kind.zone, nothing), wanted)
            times = max(1, _repeats(pattern, left) // len(in_zones or [kind]))
        repeats[kind] = pattern, times - 1
        if any(pattern):
            patterns[node], left = pattern, tuple(map(sub, left, pattern))
            placed[kind.zone] = tuple(map(add, placed.get(kind.zone, nothing), pattern))
    new = []
    for room in offered:
        for pattern, count in _mixed_patterns(fleet, room, left, wanted):
            new.append((room, pattern, count))
            left = tuple(have - count * each for have, each in zip(left, pattern, strict=True))
    mixed = Filling(patterns, new, left)
    fitting, nodes = tuple(map(sub, instances, left)), len(patterns) + mixed.new_nodes
    rooms = [*offered, *{existing[node].room for node in patterns}]
    if not 1 < nodes <= _MOST_PACKED_EXACTLY or nodes <= geometry.fewest_nodes(rooms, fitting):
        return mixed
    exact = _exactly(geometry, fitting, {node: existing[node].room for node in patterns}, mixed, effort)
    return min(mixed, exact or mixed, key=lambda each: (each.new_nodes, len(each.existing)))


def _mixed_pattern(fleet: Fleet, room: Room, left: Counts, placed: Counts, wanted: Counts) -> Counts:
    """Keep adding an instance of the profile that has the smallest share of what it wants."""
    group = fleet.groups.group(room, (0,) * len(left))
    shares = {p: placed[p] / wanted[p] for p in fleet.geometry.largest_first if left[p] > 0}
    while shares:
        p = min(shares, key=shares.__getitem__)
        if group.pattern[p] < left[p] and group.space(p) > 0:
            group = fleet.groups.neighbour(group, p, 1)
            shares[p] = (placed[p] + group.pattern[p]) / wanted[p]
        else:
            del shares[p]
    return group.pattern


def _mixed_patterns(fleet: Fleet, room: Room, left: Counts, wanted: Counts) -> Iterator[tuple[Counts, int]]:
    while any(pattern := _mixed_pattern(fleet, room, left, tuple(map(sub, wanted, left)), wanted)):
        times = max(1, _repeats(pattern, left))
        yield pattern, times
        left = tuple(have - times * each for have, each in zip(left, pattern, strict=True))


def _repeats(pattern: Counts, left: Counts) -> int:
    """How many nodes get the pattern before a new one is chosen: two thirds of those that `left` could fill.

    The work then grows with the logarithm of the nodes.
    """
    return min((have // each for have, each in zip(left, pattern, strict=True) if each), default=0) * 2 // 3


def _exactly(
    geometry: Geometry, instances: Counts, existing: Mapping[str, Room], mixed: Filling, effort: Effort
) -> Filling | None:
    classes = Counter(existing.values())
    for room, _, count in mixed.new:
        classes[room] += count
    packing = pack(geometry.sizes, classes, instances, effort).packing
    if packing is None:
        return None
    unused, patterns, new = dict(existing), {}, []
    fullest_first = sorted(packing.patterns, key=lambda key: -sum(map(mul, key[1], geometry.bulks)))
    for room, pattern in fullest_first:
        count = packing.patterns[room, pattern]
        for node in [node for node, own in unused.items() if own == room][:count]:
            del unused[node]
            patterns[node], count = pattern, count - 1
        if count:
            new.append((room, pattern, count))
    return Filling(patterns, new, mixed.unfit)
