"""Shares a pool that cannot carry every claim: by rank, then max-min fair."""

from collections.abc import Sequence
from math import lcm

import numpy as np

from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.problem import Claim, Classes, Counts, Effort, Packing, Share, Sizes
from vnfscale.core.packing.ray import Line, Ray


def fair_share(
    sizes: Sizes,
    classes: Classes | None,
    claims: Sequence[Claim],
    floor: Counts,
    ceiling: Sequence[int | None],
    effort: Effort = Effort(),
    known: Packing | None = None,
) -> Share:
    """Raise the claims of each rank together, and stop each where it would need what is not there.

    Without `classes` only the ceilings bind. `floor` must fit. `known` is a packing to start from.
    """
    filling = _Filling(claims, floor, ceiling, None)
    if classes is None:
        return Share(tuple(filling.amounts), tuple(filling.counts), Packing({}))
    bins = Bins(sizes, list(classes), list(classes.values()))
    alone = (bins.limits @ bins.nodes).tolist()
    ceiling = [most if top is None else min(top, most) for top, most in zip(ceiling, alone, strict=True)]
    capacity = Capacity(bins, np.maximum(np.array(ceiling, np.int64), floor), effort)
    if known:
        capacity.draft = Draft.of(bins, known)
    if not capacity.fit(np.array(floor, np.int64)):
        raise ValueError("the floor does not fit")
    filling = _Filling(claims, floor, ceiling, capacity)
    capacity.draft.trim(np.array(filling.counts, np.int64))
    return Share(tuple(filling.amounts), tuple(filling.counts), capacity.draft.packing(), capacity.proven)


class _Filling:
    """Progressive filling. A profile's load is kept in whole multiples of 1 / scale."""

    def __init__(
        self, claims: Sequence[Claim], floor: Counts, ceiling: Sequence[int | None], capacity: Capacity | None
    ) -> None:
        self.claims, self.capacity = claims, capacity
        self.ceiling = [
            top if top is None else max(top, low) for top, low in zip(ceiling, floor, strict=True)
        ]
        self.amounts = [0] * len(claims)
        self.counts = list(floor)
        self.scales = [1] * len(floor)
        for claim in claims:
            for profile, load in claim.loads.items():
                self.scales[profile] = lcm(self.scales[profile], load.denominator)
        self.loads = [{p: int(load * self.scales[p]) for p, load in c.loads.items() if load} for c in claims]
        self.used = [0] * len(floor)
        for rank in sorted({claim.rank for claim in claims}, reverse=True):
            rising = [c for c, claim in enumerate(claims) if claim.rank == rank and claim.amount > 0]
            while rising:
                self._rise(rising)
                rising = [c for c in rising if self._step(c)]

    def _rise(self, rising: list[int]) -> None:
        slopes: dict[int, int] = {}
        for claim in rising:
            for profile, load in self.loads[claim].items():
                slopes[profile] = slopes.get(profile, 0) + load
        lines = {p: Line(self.used[p], slope, self.scales[p]) for p, slope in slopes.items()}
        rise = min(self.claims[claim].amount - self.amounts[claim] for claim in rising)
        for profile, line in lines.items():
            if (top := self.ceiling[profile]) is not None:
                rise = min(rise, line.last(top))
        if self.capacity:
            rise = self.capacity.climb(Ray(np.array(self.counts, np.int64), lines), 0, rise)
        for claim in rising:
            self.amounts[claim] += rise
        for profile, line in lines.items():
            self.used[profile] += line.slope * rise
            self.counts[profile] = max(self.counts[profile], line.count(rise))

    def _step(self, claim: int) -> bool:
        """Give a claim one more unit, if it wants one and can have it."""
        if self.amounts[claim] == self.claims[claim].amount:
            return False
        needed = {p: -(-(self.used[p] + load) // self.scales[p]) for p, load in self.loads[claim].items()}
        grown = {p: count for p, count in needed.items() if count > self.counts[p]}
        if any((top := self.ceiling[p]) is not None and count > top for p, count in grown.items()):
            return False
        if grown and self.capacity:
            demand = np.array(self.counts, np.int64)
            demand[list(grown)] = list(grown.values())
            if not self.capacity.fit(demand):
                return False
        for profile, load in self.loads[claim].items():
            self.used[profile] += load
            self.counts[profile] = grown.get(profile, self.counts[profile])
        self.amounts[claim] += 1
        return True
