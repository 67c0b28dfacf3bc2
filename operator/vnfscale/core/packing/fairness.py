"""Shares a pool that cannot carry every claim: by rank, then max-min fair."""

from collections.abc import Sequence
from operator import le

import numpy as np

from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.filling import Filling
from vnfscale.core.packing.problem import USUAL_EFFORT, Claim, Classes, Counts, Effort, Packing, Share, Sizes
from vnfscale.core.packing.ray import Line, Ray

_FINENESS = 2**20
_WORTH_MOVING = 1
"""The percentage that some claim must gain for an unproven share to replace the known packing."""


class FloorTooHigh(ValueError):
    """The instances that must exist in any case do not fit."""


def fair_share(
    sizes: Sizes,
    classes: Classes | None,
    claims: Sequence[Claim],
    floor: Counts,
    ceiling: Sequence[int | None],
    effort: Effort = USUAL_EFFORT,
    known: Packing | None = None,
) -> Share:
    """Raise the claims of each rank together, and stop each where it would need what is not there.

    Without `classes` only the ceilings bind. `floor` must fit. `known` is a packing to start from.
    """
    filling = Filling(claims, floor)
    asked = [claim.amount for claim in claims]
    wished = filling.needed(asked)
    most = [
        n if top is None else max(low, min(n, top))
        for n, low, top in zip(wished, floor, ceiling, strict=True)
    ]
    if classes is None:
        amounts = asked if most == wished else filling.run(most, None)
        return Share(tuple(amounts), tuple(filling.needed(amounts)), Packing({}))
    bins = Bins.of(sizes, classes)
    most = list(map(min, most, bins.alone.tolist()))
    if not bins.might_hold(floor):
        raise FloorTooHigh
    start = Draft.of(bins, known) if known else None
    capacity = Capacity(bins, np.array(most, np.int64), effort, start)
    if not capacity.fit(np.array(floor, np.int64)):
        raise FloorTooHigh
    amounts = _fill(filling, capacity)
    proven = capacity.proven or amounts == asked
    if start and capacity.searched and not proven and all(map(le, floor, start.totals.tolist())):
        # Every search ends a little differently, and following each would move instances for nothing.
        unmoved = Capacity(bins, capacity.most, Effort(steps=0), start)
        lesser = _fill(filling, unmoved)
        if all(new * 100 <= old * (100 + _WORTH_MOVING) for new, old in zip(amounts, lesser, strict=True)):
            amounts, capacity = lesser, unmoved
    counts = filling.needed(amounts)
    capacity.draft.trim(np.array(counts, np.int64))
    return Share(tuple(amounts), tuple(counts), capacity.draft.packing(), proven)


def _fill(filling: Filling, capacity: Capacity) -> list[int]:
    most, asked = capacity.most.tolist(), [claim.amount for claim in filling.claims]
    if filling.needed(asked) == most and capacity.fit(capacity.most):
        return asked
    if capacity.effort.steps and capacity.columns is None:
        _look_ahead(capacity, filling.floor, filling.needed(filling.run(most, capacity.bounds)))
    return filling.run(most, capacity)


def _look_ahead(capacity: Capacity, floor: Counts, hoped: list[int]) -> None:
    """Spend the effort on a packing for where the filling will end, not on each stop along its way."""
    lines = {
        profile: Line(low * _FINENESS, high - low, _FINENESS)
        for profile, (low, high) in enumerate(zip(floor, hoped, strict=True))
        if high > low
    }
    capacity.climb(Ray(np.array(floor, np.int64), lines), 0, _FINENESS)
