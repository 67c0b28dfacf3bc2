"""Progressive filling: the claims of a rank rise together, and each stops where it would need too much."""

from collections.abc import Sequence
from math import lcm

import numpy as np

from vnfscale.core.packing.bounds import Bounds
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.problem import Claim, Counts
from vnfscale.core.packing.ray import Line, Ray

Pool = Capacity | Bounds | None


class Filling:
    """Claims in integers: a profile's load is a whole multiple of 1 / its scale."""

    def __init__(self, claims: Sequence[Claim], floor: Counts) -> None:
        self.claims, self.floor = claims, floor
        self.scales = scales = [1] * len(floor)
        for claim in claims:
            for profile, load in claim.loads.items():
                scales[profile] = lcm(scales[profile], load.denominator)
        self.loads = [
            {p: load.numerator * (scales[p] // load.denominator) for p, load in claim.loads.items() if load}
            for claim in claims
        ]

    def needed(self, amounts: Sequence[int]) -> list[int]:
        """The instances that these amounts take."""
        used = [0] * len(self.floor)
        for loads, amount in zip(self.loads, amounts, strict=True):
            for profile, load in loads.items():
                used[profile] += load * amount
        return [
            max(low, -(-load // scale))
            for low, load, scale in zip(self.floor, used, self.scales, strict=True)
        ]

    def run(self, ceiling: Sequence[int], pool: Pool) -> list[int]:
        """What each claim gets within the ceiling and the pool."""
        level = _Level(self, ceiling, pool)
        ranks: dict[int, list[int]] = {}
        for position, claim in enumerate(self.claims):
            if claim.amount > 0:
                ranks.setdefault(claim.rank, []).append(position)
        for rank in sorted(ranks, reverse=True):
            rising = ranks[rank]
            while rising:
                level.rise(rising)
                rising = [claim for claim in rising if level.step(claim)]
        return level.amounts


class _Level:
    def __init__(self, filling: Filling, ceiling: Sequence[int], pool: Pool) -> None:
        self._loads, self._scales = filling.loads, filling.scales
        self._asked = [claim.amount for claim in filling.claims]
        self._ceiling, self._pool = ceiling, pool
        self._counts = list(filling.floor)
        self._used = [0] * len(ceiling)
        self.amounts = [0] * len(self._asked)

    def rise(self, claims: list[int]) -> None:
        """Raise the claims alike, until one is met or they cannot all have more."""
        slopes: dict[int, int] = {}
        for claim in claims:
            for profile, load in self._loads[claim].items():
                slopes[profile] = slopes.get(profile, 0) + load
        lines = {p: Line(self._used[p], slope, self._scales[p]) for p, slope in slopes.items()}
        rise = min(self._asked[claim] - self.amounts[claim] for claim in claims)
        rise = min([rise, *(line.last(self._ceiling[p]) for p, line in lines.items())])
        if self._pool:
            rise = self._pool.climb(Ray(np.array(self._counts, np.int64), lines), 0, rise)
        for claim in claims:
            self.amounts[claim] += rise
        for profile, line in lines.items():
            self._used[profile] += line.slope * rise
            self._counts[profile] = max(self._counts[profile], line.count(rise))

    def step(self, claim: int) -> bool:
        """Give a claim one more unit, if it wants one and can have it."""
        if self.amounts[claim] == self._asked[claim]:
            return False
        loads, used, counts = self._loads[claim], self._used, self._counts
        grown = {
            p: n for p, load in loads.items() if (n := -(-(used[p] + load) // self._scales[p])) > counts[p]
        }
        if grown and not self._allows(grown):
            return False
        for profile, load in loads.items():
            used[profile] += load
            counts[profile] = grown.get(profile, counts[profile])
        self.amounts[claim] += 1
        return True

    def _allows(self, grown: dict[int, int]) -> bool:
        if any(count > self._ceiling[profile] for profile, count in grown.items()):
            return False
        if not self._pool:
            return True
        demand = np.array(self._counts, np.int64)
        demand[list(grown)] = list(grown.values())
        return self._pool.fit(demand)
