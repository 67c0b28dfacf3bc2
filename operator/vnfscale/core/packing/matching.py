"""Gives each pattern of a packing a node, with the fewest launches (the paper's Algorithm 3)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from math import gcd, lcm
from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.problem import Counts, Layout, Occupancy, Packing, PackingError, Room, Sizes, fits
from vnfscale.core.packing.transport import Flows, transport

_FEW_PAIRS = 400
"""Up to this many pairs of pattern and kind of node, plain Python is quicker than arrays."""
_SOME_PAIRS = 10_000
_BLOCK = 1200
"""The most nodes in one dense assignment, whose time grows with their cube."""


def match(
    sizes: Sizes, occupancies: Mapping[Occupancy, int], packing: Packing, weights: Sequence[Fraction | int]
) -> Layout:
    """Give each pattern a node that it fits, so that the weighted launches are least.

    Equal nodes and equal patterns are taken together, as a transportation problem. The result is optimal,
    except that a large and varied pool is cut into blocks, which are solved one by one.
    """
    wanted: Counter[Counts] = Counter()
    for (_, pattern), nodes in packing.patterns.items():
        wanted[pattern] += nodes
    prices = whole_weights(weights, sum(sum(pattern) * nodes for pattern, nodes in wanted.items()))
    whole_pool = occupancies
    if len(wanted) * len(occupancies) > _FEW_PAIRS and len({kind.room for kind in occupancies}) == 1:
        occupancies, wanted = _without_unchanged(occupancies, wanted)
    if len(wanted) * len(occupancies) <= _SOME_PAIRS or sum(occupancies.values()) <= _BLOCK:
        return as_layout(_assign(sizes, occupancies, wanted, prices))
    blocks = _blocks(whole_pool, packing)
    return as_layout(pair for kinds, patterns in blocks for pair in _assign(sizes, kinds, patterns, prices))


def _without_unchanged(
    occupancies: Mapping[Occupancy, int], wanted: Counter[Counts]
) -> tuple[Counter[Occupancy], Counter[Counts]]:
    """Leave out the nodes that already run a wanted pattern. Among equal nodes, keeping it is optimal."""
    kinds, patterns = Counter(occupancies), wanted.copy()
    for kind, nodes in occupancies.items():
        if kept := min(nodes, patterns[kind.running]):
            kinds[kind] -= kept
            patterns[kind.running] -= kept
    return +kinds, +patterns


def whole_weights(weights: Sequence[Fraction | int], instances: int) -> list[int]:
    """Integers in the same proportion. A weight of 0 becomes one that only breaks ties."""
    scale = lcm(*(weight.denominator for weight in weights))
    whole = [weight.numerator * (scale // weight.denominator) for weight in weights]
    unit = gcd(*whole) or 1
    factor = 1 if all(whole) else instances + 1
    return [weight // unit * factor or 1 for weight in whole]


def as_layout(assigned: Iterable[tuple[Occupancy, Counts, int]]) -> Layout:
    changes: dict[Occupancy, dict[Counts, int]] = {}
    for kind, pattern, nodes in assigned:
        if nodes and pattern != kind.running:
            shares = changes.setdefault(kind, {})
            shares[pattern] = shares.get(pattern, 0) + nodes
    return {kind: list(shares.items()) for kind, shares in changes.items()}


def _assign(
    sizes: Sizes, occupancies: Mapping[Occupancy, int], wanted: Mapping[Counts, int], prices: list[int]
) -> Iterator[tuple[Occupancy, Counts, int]]:
    kinds, patterns = list(occupancies), list(wanted)
    left, supply = list(occupancies.values()), list(wanted.values())
    pairs = len(kinds) * len(patterns)
    repetitive = pairs <= _SOME_PAIRS and (sum(left) > _BLOCK or pairs * 100 < sum(supply) * sum(left))
    if pairs <= _FEW_PAIRS or repetitive:
        flows = transport(supply, left, _few_costs(sizes, kinds, patterns, prices))
    else:
        costs = _cost_matrix(Bins(sizes, [kind.room for kind in kinds], left), kinds, patterns, prices)
        flows = _by_hungarian(costs, np.array(supply), np.array(left))
    for (source, sink), nodes in flows.items():
        left[sink] -= nodes
        yield kinds[sink], patterns[source], nodes
    nothing = (0,) * len(sizes)
    yield from ((kind, nothing, nodes) for kind, nodes in zip(kinds, left, strict=True))


def _few_costs(
    sizes: Sizes, kinds: list[Occupancy], patterns: list[Counts], prices: list[int]
) -> list[dict[int, int]]:
    rooms = {kind.room for kind in kinds}
    worths = [list(map(mul, prices, kind.running)) for kind in kinds]
    costs = []
    for pattern in patterns:
        homes, worth = {room for room in rooms if fits(sizes, room, pattern)}, list(map(mul, prices, pattern))
        whole = sum(worth)
        costs.append(
            {
                sink: whole - sum(map(min, worth, worths[sink]))
                for sink, kind in enumerate(kinds)
                if kind.room in homes
            }
        )
    return costs


def _cost_matrix(bins: Bins, kinds: list[Occupancy], patterns: list[Counts], prices: list[int]) -> Floats:
    """By pattern and kind of node: the launches, or infinity where the pattern does not fit."""
    new = np.array(patterns, np.int64).T
    old = np.array([kind.running for kind in kinds], np.int32).T.copy()
    costs = np.zeros((len(patterns), len(kinds)))
    too_large = np.zeros(costs.shape, np.bool_)
    for taken, offered in zip(bins.sizes @ new, bins.amounts, strict=True):
        too_large |= taken[:, None] > offered
    for profile in np.flatnonzero(new.any(axis=1)).tolist():
        counts = new[profile]
        for count in np.unique(counts[counts > 0]).tolist():
            rows = np.flatnonzero(counts == count)
            launches = np.maximum(count - old[profile], 0) * float(prices[profile])
            costs[rows] += np.where(count > bins.limits[profile], np.inf, launches)
    return np.where(too_large, np.inf, costs)


def _by_hungarian(costs: Floats, supply: Ints, room: Ints) -> Flows:
    from scipy.optimize import linear_sum_assignment

    # Patterns that fit the fewest nodes go first, which halves the time.
    order = np.argsort(np.isfinite(costs).sum(axis=1), kind="stable")
    sources = np.repeat(order, supply[order])
    sinks = np.repeat(np.arange(len(room)), np.minimum(room, len(sources)))
    try:
        rows, columns = linear_sum_assignment(costs.take(sources, 0).take(sinks, 1))
    except ValueError as error:
        raise PackingError("the packing does not fit these nodes") from error
    if len(rows) < len(sources):
        raise PackingError("the packing does not fit these nodes")
    return Counter(zip(sources[rows].tolist(), sinks[columns].tolist(), strict=True))


def _blocks(
    occupancies: Mapping[Occupancy, int], packing: Packing
) -> Iterator[tuple[Counter[Occupancy], Counter[Counts]]]:
    """Split the pool into blocks that each resemble the whole, and whose patterns fit their nodes."""
    pairs = sorted(paired(occupancies, packing))
    count = -(-len(pairs) // _BLOCK)
    for block in range(count):
        part = pairs[block::count]
        yield Counter(kind for kind, _ in part), Counter(pattern for _, pattern in part if any(pattern))


def paired(occupancies: Mapping[Occupancy, int], packing: Packing) -> Iterator[tuple[Occupancy, Counts]]:
    """A quick matching within each class: a node keeps its pattern, or else gets the next in order."""
    waiting: dict[Room, list[Counts]] = {}
    for (room, pattern), nodes in packing.patterns.items():
        waiting.setdefault(room, []).extend([pattern] * nodes)
    kinds: dict[Room, list[Occupancy]] = {}
    for kind, nodes in occupancies.items():
        kinds.setdefault(kind.room, []).extend([kind] * nodes)
    if any(len(patterns) > len(kinds.get(room, ())) for room, patterns in waiting.items()):
        raise PackingError("the packing does not fit these nodes")
    for room, alike in kinds.items():
        patterns = waiting.get(room, [])
        patterns += [(0,) * len(room.limits)] * (len(alike) - len(patterns))
        yield from _paired_alike(alike, patterns) if len(alike) > 1 else [(alike[0], patterns[0])]


def _paired_alike(kinds: list[Occupancy], patterns: list[Counts]) -> Iterator[tuple[Occupancy, Counts]]:
    left, unpaired = Counter(patterns), []
    for kind in kinds:
        if left[kind.running]:
            left[kind.running] -= 1
            yield kind, kind.running
        else:
            unpaired.append(kind)
    yield from zip(sorted(unpaired), sorted(left.elements()), strict=True)
