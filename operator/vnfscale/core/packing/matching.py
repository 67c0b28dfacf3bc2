"""Algorithm 3's minimum-weight matching of patterns to nodes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import gcd, lcm

from vnfscale.core.packing.problem import Counts, Layout, Occupancy, Packing, Sizes, fits
from vnfscale.core.packing.transport import transport


def whole_weights(weights: Sequence[Fraction | int], instances: int) -> list[int]:
    """Integers in the same proportion. A weight of 0 becomes one that only breaks ties."""
    scale = lcm(*(weight.denominator for weight in weights))
    whole = [weight.numerator * (scale // weight.denominator) for weight in weights]
    unit = gcd(*whole) or 1
    factor = 1 if all(whole) else instances + 1
    return [weight // unit * factor or 1 for weight in whole]


def match(
    sizes: Sizes, occupancies: Mapping[Occupancy, int], packing: Packing, weights: Sequence[Fraction | int]
) -> Layout:
    """Give each pattern a node that it fits, so that the weighted launches are least."""
    wanted: Counter[Counts] = Counter()
    for (_, pattern), nodes in packing.patterns.items():
        wanted[pattern] += nodes
    prices = whole_weights(weights, sum(sum(pattern) * nodes for pattern, nodes in wanted.items()))
    kinds, patterns = list(occupancies), list(wanted)
    costs = [
        {
            sink: sum(
                w * (new - old)
                for w, new, old in zip(prices, pattern, kind.running, strict=True)
                if new > old
            )
            for sink, kind in enumerate(kinds)
            if fits(sizes, kind.room, pattern)
        }
        for pattern in patterns
    ]
    left = list(occupancies.values())
    layout: Layout = {}
    for (source, sink), nodes in transport(list(wanted.values()), left, costs).items():
        left[sink] -= nodes
        if patterns[source] != kinds[sink].running:
            layout.setdefault(kinds[sink], []).append((patterns[source], nodes))
    for kind, nodes in zip(kinds, left, strict=True):
        if nodes and any(kind.running):
            layout.setdefault(kind, []).append(((0,) * len(sizes), nodes))
    return layout
