"""Shares a pool that cannot carry every claim: by rank, then max-min fair, by progressive filling."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from math import lcm

import numpy as np

from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.feasibility import Feasibility, Relaxation
from vnfscale.core.packing.parametric import LinearLoad, ParametricDemand
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import USUAL_EFFORT, Claim, Classes, Counts, Effort, Packing, Share, Sizes

Accepts = Callable[[Counts], bool]

_RESOLUTION = 2**20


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
    accepts: Accepts | None = None,
) -> Share:
    """Raise the claims of each rank together, and stop each when it is met or one more unit does not fit.

    Without `classes` only the ceilings bind. `floor` must fit. `known` is a packing to start from.
    Counts must also pass `accepts`. If it accepts some counts, it must accept all lower ones.
    """
    if accepts and not accepts(floor):
        raise FloorTooHigh
    scaled = _ScaledClaims(claims, floor, accepts)
    wished = scaled.needed(scaled.asked)
    most = [
        n if top is None else max(low, min(n, top))
        for n, low, top in zip(wished, floor, ceiling, strict=True)
    ]
    if classes is None:
        amounts = (
            scaled.asked if most == wished and scaled.accepts(most) else _Filling(scaled, most, None).run()
        )
        return Share(tuple(amounts), tuple(scaled.needed(amounts)), Packing({}))
    bins = Bins.of(sizes, classes)
    start = PartialPacking.of(bins, known)
    pool = Feasibility(bins, np.array(list(map(min, most, bins.alone.tolist())), np.int64), effort, start)
    if not (bins.might_hold(floor) and pool.fits(np.array(floor, np.int64))):
        raise FloorTooHigh
    amounts = _fill(scaled, pool)
    proven = pool.proven or amounts == scaled.asked
    counts = scaled.needed(amounts)
    pool.incumbent.trim(np.array(counts, np.int64))
    return Share(tuple(amounts), tuple(counts), pool.incumbent.packing(), proven)


class _ScaledClaims:
    """Claims in integers: each load on a profile is a whole multiple of 1 / that profile's scale."""

    def __init__(self, claims: Sequence[Claim], floor: Counts, accepts: Accepts | None) -> None:
        self.floor, self._accepts, self.restricted = floor, accepts, accepts is not None
        self.asked, self.ranks = [claim.amount for claim in claims], [claim.rank for claim in claims]
        self.scales = scales = [1] * len(floor)
        for claim in claims:
            for profile, load in claim.loads.items():
                scales[profile] = lcm(scales[profile], load.denominator)
        self.loads = [
            {p: load.numerator * (scales[p] // load.denominator) for p, load in claim.loads.items() if load}
            for claim in claims
        ]

    def accepts(self, counts: Iterable[int]) -> bool:
        return self._accepts is None or self._accepts(tuple(map(int, counts)))

    def needed(self, amounts: Sequence[int]) -> list[int]:
        """The instances that these amounts take."""
        used = [0] * len(self.floor)
        for loads, amount in zip(self.loads, amounts, strict=True):
            for profile, load in loads.items():
                used[profile] += load * amount
        return [max(low, -(-used[p] // self.scales[p])) for p, low in enumerate(self.floor)]


def _fill(claims: _ScaledClaims, pool: Feasibility) -> list[int]:
    """What each claim gets in the pool."""
    most = pool.most.tolist()
    if claims.needed(claims.asked) == most and pool.fits(pool.most) and claims.accepts(most):
        return claims.asked
    if pool.columns is None:
        # Spend the effort on one packing for where the relaxation says that the filling will end.
        # A search at each stop on the way would use it up early.
        final = claims.needed(_Filling(claims, most, pool.relaxation).run())
        loads = {
            profile: LinearLoad(low * _RESOLUTION, high - low, _RESOLUTION)
            for profile, (low, high) in enumerate(zip(claims.floor, final, strict=True))
            if high > low
        }
        pool.maximize(ParametricDemand(np.array(claims.floor, np.int64), loads), 0, _RESOLUTION)
    return _Filling(claims, most, pool).run()


class _Filling:
    """One run of progressive filling. All claims that still rise have the same amount, the level."""

    def __init__(
        self, claims: _ScaledClaims, ceiling: Sequence[int], pool: Feasibility | Relaxation | None
    ) -> None:
        self._claims, self._ceiling, self._pool = claims, ceiling, pool
        self._counts = np.array(claims.floor, np.int64 if pool else object)
        self._loads = [LinearLoad(0, 0, scale) for scale in claims.scales]
        """Each profile's load as a function of the level."""
        self._users: dict[int, set[int]] = {}
        """For each profile, the rising claims that load it."""
        self._full_at: list[tuple[int, int]] = []
        """A heap of (the level at which a profile's instances are full, profile). A level may be too low."""
        self._rising: set[int] = set()
        self._level = 0
        self._amounts = [0] * len(claims.asked)

    def run(self) -> list[int]:
        """What each claim gets within the ceiling and the pool."""
        ranks: dict[int, list[int]] = {}
        for claim, rank in enumerate(self._claims.ranks):
            if self._claims.asked[claim] > 0:
                ranks.setdefault(rank, []).append(claim)
        for rank in sorted(ranks, reverse=True):
            self._raise_together(ranks[rank])
        return self._amounts

    def _raise_together(self, claims: list[int]) -> None:
        asked, self._rising, self._level = self._claims.asked, set(claims), 0
        for claim in claims:
            for profile, load in self._claims.loads[claim].items():
                self._users.setdefault(profile, set()).add(claim)
                self._loads[profile] = self._loads[profile].steeper(0, load)
        self._full_at = [(0, profile) for profile in sorted(self._users)]
        # A bisection costs as much as many steps. It comes first, and again after that many stop no claim.
        steps = len(self._loads) + 3
        for claim in sorted(claims, key=asked.__getitem__):
            while claim in self._rising:
                if self._level == asked[claim]:
                    self._stop(claim)
                elif steps > 2 + len(self._users) // 4:
                    self._bisect(asked[claim])
                    steps = 0
                else:
                    steps = steps + 1 if self._step(asked[claim]) else 0

    def _bisect(self, goal: int) -> None:
        """Rise as far towards the goal as all claims can together."""
        loads = {profile: self._loads[profile] for profile in self._users}
        goal = min([goal, *(load.carried_by(self._ceiling[profile]) for profile, load in loads.items())])
        demand = ParametricDemand(self._counts, loads)
        goal = self._pool.maximize(demand, self._level, goal) if self._pool else goal
        self._level = (
            demand.bisect(self._level, goal, self._claims.accepts) if self._claims.restricted else goal
        )
        for profile, load in loads.items():
            self._counts[profile] = max(self._counts[profile], load.count(self._level))

    def _step(self, goal: int) -> bool:
        """Rise until a profile is full, and then by one unit. False if some claims have to stop there."""
        full = self._rise_until_full(goal)
        if not full:
            return True
        fitted = self._grow({profile: self._loads[profile].count(self._level + 1) for profile in full})
        if not fitted:
            self._one_by_one(sorted({claim for profile in full for claim in self._users[profile]}))
        self._level += 1
        for profile in full:
            heappush(self._full_at, (self._level, profile))
        return fitted

    def _rise_until_full(self, goal: int) -> list[int]:
        """Rise as far towards the goal as needs no new instance, and return the profiles that are full."""
        heap, full, self._level = self._full_at, [], goal
        while heap and heap[0][0] < goal:
            noted, profile = heappop(heap)
            if profile in self._users:
                last = self._loads[profile].carried_by(int(self._counts[profile]))
                if last > noted:
                    heappush(heap, (last, profile))
                else:
                    full.append(profile)
                    self._level, goal = last, last + 1
        return full

    def _one_by_one(self, claims: list[int]) -> None:
        """Give each claim in turn one more unit, or stop it."""
        given: Counter[int] = Counter()
        for claim in claims:
            unit = self._claims.loads[claim]
            if self._grow({p: self._loads[p].count(self._level, given[p] + unit[p]) for p in unit}):
                given.update(unit)
            else:
                self._stop(claim)

    def _grow(self, needed: dict[int, int]) -> bool:
        """Raise these profiles' counts, if all of that fits."""
        grown = {profile: count for profile, count in needed.items() if count > self._counts[profile]}
        if any(count > self._ceiling[profile] for profile, count in grown.items()):
            return False
        demand = self._counts.copy()
        demand[list(grown)] = list(grown.values())
        if grown and ((self._pool and not self._pool.fits(demand)) or not self._claims.accepts(demand)):
            return False
        self._counts = demand
        return True

    def _stop(self, claim: int) -> None:
        self._rising.remove(claim)
        self._amounts[claim] = self._level
        for profile, load in self._claims.loads[claim].items():
            self._loads[profile] = self._loads[profile].steeper(self._level, -load)
            self._users[profile].remove(claim)
            if not self._users[profile]:
                del self._users[profile]
