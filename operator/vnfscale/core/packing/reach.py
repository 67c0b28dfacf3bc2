"""Algorithm 1: the highest rate that a pool can carry."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Reach, Sizes
from vnfscale.core.packing.ray import Line, Ray

_PATIENCE = 4
"""A plan lasts for many slots, so it gets the effort of several."""


def highest_amount(
    sizes: Sizes,
    classes: Classes,
    loads: Mapping[int, Fraction],
    *,
    base: Mapping[int, Fraction] | None = None,
    floor: Counts | None = None,
    limit: int | None = None,
    effort: Effort = USUAL_EFFORT,
) -> Reach | None:
    """The largest whole t up to `limit` for which max(floor, ceil(base + loads * t)) instances fit.

    None if not even t = 0 does. If nothing grows with t and there is no limit, the amount is 0.
    """
    base = base or {}
    least = [max(floor[p] if floor else 0, ceil(base.get(p, 0)), 0) for p in range(len(sizes))]
    bins = Bins.of(sizes, classes)
    if not bins.might_hold(least):
        return None
    lines = {p: Line.of(Fraction(base.get(p, 0)), load) for p, load in loads.items() if load > 0}
    ray = Ray(np.array(least, np.int64), lines)
    if limit is None:
        limit = min((line.last(int(bins.alone[p])) for p, line in lines.items()), default=0)
    capacity = Capacity(bins, ray.counts(limit), replace(effort, steps=effort.steps * _PATIENCE))
    if not capacity.fit(ray.floor):
        return None
    amount = capacity.climb(ray, 0, limit)
    bound = amount if capacity.proven else capacity.bounds.climb(ray, amount, limit)
    counts = ray.counts(amount)
    capacity.draft.trim(counts)
    return Reach(amount, tuple(counts.tolist()), capacity.draft.packing(), bound == amount, float(bound))
