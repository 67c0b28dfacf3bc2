"""Algorithm 1: the highest rate of a pool's only chain, and the multisets of nodes that serve it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vnfscale.core.demand import Demand
from vnfscale.core.fleet import Fleet
from vnfscale.core.groups import Group
from vnfscale.core.packing import Reach, highest_amount, pack
from vnfscale.core.packing.problem import Classes, Counts, Effort, Packing, Room, Sizes

_HIGHEST_RATE = 10**18


@dataclass(frozen=True, slots=True)
class Plan:
    """A pattern for each node that the highest rate uses, in the order in which nodes are to fill."""

    patterns: Mapping[str, Counts]

    def multiset(self, profile: int) -> list[tuple[str, int]]:
        """The paper's S(i) in ejection order: fill each node up to its number before going on."""
        quotas = [(node, pattern[profile]) for node, pattern in self.patterns.items() if pattern[profile]]
        return [(node, 1) for node, _ in quotas[:2]] + quotas


def highest_rate(
    sizes: Sizes, classes: Classes, demand: Demand, effort: Effort, placed: Counts | None = None
) -> Reach | None:
    """How far the only chain can go in this room, on top of instances that are `placed` outside it."""
    (loads,) = demand.loads.values()
    placed = placed or (0,) * len(sizes)
    ceilings = [
        math.floor(ceiling / load)
        for profile, load in loads.items()
        if load and (ceiling := demand.ceiling[profile]) is not None
    ]
    return highest_amount(
        sizes,
        classes,
        loads,
        base={profile: Fraction(-placed[profile]) for profile in loads},
        floor=tuple(max(0, floor - count) for floor, count in zip(demand.floor, placed, strict=True)),
        limit=min(ceilings, default=_HIGHEST_RATE),
        effort=effort,
    )


def preplan(fleet: Fleet, demand: Demand, effort: Effort) -> Plan:
    """Plan for the highest rate that leaves every instance of the fleet where it is."""
    sizes = fleet.geometry.sizes
    placed = tuple(map(fleet.held, range(len(sizes))))
    caps: dict[int, int] = {}
    reach = highest_rate(sizes, _sizes_of(_leftovers(fleet, caps)), demand, effort, placed)
    if reach is None:
        return Plan(_patterns(fleet, caps, Packing({})))
    patterns = _patterns(fleet, caps, reach.packing)

    # Where a profile's instances all landed on one node, look for a packing that spreads them.
    for profile, added in enumerate(reach.counts):
        total = placed[profile] + added
        if added and total > 1 and any(pattern[profile] == total for pattern in patterns.values()):
            tried = {**caps, profile: total - 1}
            spread = pack(sizes, _sizes_of(_leftovers(fleet, tried)), reach.counts, effort).packing
            if spread is not None:
                caps, patterns = tried, _patterns(fleet, tried, spread)

    occupied = [node for node in patterns if any(fleet.groups.of[node].pattern)]
    occupied.sort(key=lambda node: -fleet.groups.of[node].used)
    return Plan({node: patterns[node] for node in _filling_order(patterns, occupied, fleet)})


def _leftovers(fleet: Fleet, caps: Mapping[int, int]) -> dict[Room, list[Group]]:
    """The room that the fleet leaves, with at most `caps` instances of some profiles on a node."""
    leftovers: defaultdict[Room, list[Group]] = defaultdict(list)
    for group in fleet.groups:
        limits = [group.space(profile) for profile in range(len(group.pattern))]
        for profile, cap in caps.items():
            limits[profile] = max(0, min(limits[profile], cap - group.pattern[profile]))
        leftovers[Room(group.free, tuple(limits))].append(group)
    return leftovers


def _sizes_of(leftovers: Mapping[Room, list[Group]]) -> Classes:
    return {room: sum(len(group.nodes) for group in groups) for room, groups in leftovers.items()}


def _patterns(fleet: Fleet, caps: Mapping[int, int], packing: Packing) -> dict[str, Counts]:
    """Each node's instances, plus its part of a packing of the leftovers."""
    patterns = {node: group.pattern for node, group in fleet.groups.of.items() if any(group.pattern)}
    nodes = {
        room: iter([node for group in groups for node in group.nodes])
        for room, groups in _leftovers(fleet, caps).items()
    }
    for (room, added), count in packing.patterns.items():
        for _ in range(count):
            node = next(nodes[room])
            patterns[node] = tuple(map(sum, zip(fleet.groups.of[node].pattern, added, strict=True)))
    return {node: pattern for node, pattern in patterns.items() if any(pattern)}


def _filling_order(patterns: Mapping[str, Counts], first: list[str], fleet: Fleet) -> Iterator[str]:
    """Order the nodes so that every beginning of the order holds the profiles in the plan's proportions.

    As the rate rises, the profile that runs out of opened nodes opens one more: the one whose other
    instances are due soonest.
    """
    yield from first
    waiting: defaultdict[Counts, list[str]] = defaultdict(list)
    for node in sorted(patterns.keys() - first, reverse=True):
        waiting[patterns[node]].append(node)
    if not waiting:
        return
    kinds = list(waiting)
    totals = sum(np.array(kind) * count for kind, count in Counter(patterns.values()).items())
    shares = np.array(kinds) / np.maximum(totals, 1)
    opened = sum((np.array(patterns[node]) for node in first), np.zeros(len(kinds[0]))) / np.maximum(
        totals, 1
    )
    weights = np.array(kinds) * [fleet.geometry.bulk(size) or 1 for size in fleet.geometry.sizes]
    weights /= weights.sum(axis=1, keepdims=True)
    delays = (weights * shares).sum(axis=1) / 2
    holds = shares > 0
    available = holds.any(axis=0)
    while waiting:
        neediest = np.where(available, opened, np.inf).argmin()
        kind = int(np.where(holds[:, neediest], weights @ opened + delays, np.inf).argmin())
        yield waiting[kinds[kind]].pop()
        opened += shares[kind]
        if not waiting[kinds[kind]]:
            del waiting[kinds[kind]]
            holds[kind] = False
            available = holds.any(axis=0)
