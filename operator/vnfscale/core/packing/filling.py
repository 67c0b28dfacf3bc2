"""Progressive filling: the claims of a rank rise together, and each stops where it would need too much."""

from collections import Counter
from collections.abc import Sequence
from heapq import heappop, heappush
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
            level.raise_together(ranks[rank])
        return level.amounts


class _Level:
    """The amount that every rising claim has. It stops wherever a claim is met or a profile is full."""

    def __init__(self, filling: Filling, ceiling: Sequence[int], pool: Pool) -> None:
        self._loads, self._asked = filling.loads, [claim.amount for claim in filling.claims]
        self._ceiling, self._pool = ceiling, pool
        self._counts = np.array(filling.floor, np.int64 if pool else object)
        self._lines = [Line(0, 0, scale) for scale in filling.scales]
        self._users: dict[int, dict[int, None]] = {}
        """For each profile, the rising claims that load it."""
        self._full_at: list[tuple[int, int]] = []
        """A heap of the levels up to which profiles' counts last. An entry may be too low, never too high."""
        self._rising: set[int] = set()
        self._level = 0
        self.amounts = [0] * len(self._asked)

    def raise_together(self, claims: list[int]) -> None:
        self._rising, self._level = set(claims), 0
        for claim in claims:
            for profile, load in self._loads[claim].items():
                self._users.setdefault(profile, {})[claim] = None
                self._lines[profile] = self._lines[profile].bent(0, load)
        self._full_at = [(0, profile) for profile in sorted(self._users)]
        # A leap costs as much as many steps, so it pays only after as many in which no claim was stopped.
        steps = len(self._lines) + 3
        for claim in sorted(claims, key=self._asked.__getitem__):
            while claim in self._rising:
                if self._level == self._asked[claim]:
                    self._stop(claim)
                elif steps > 2 + len(self._users) // 4:
                    self._leap(self._asked[claim])
                    steps = 0
                else:
                    steps = steps + 1 if self._step(self._asked[claim]) else 0

    def _leap(self, goal: int) -> None:
        """Rise as far towards the goal as all claims can together."""
        lines = {profile: self._lines[profile] for profile in self._users}
        goal = min([goal, *(line.last(self._ceiling[profile]) for profile, line in lines.items())])
        self._level = self._pool.climb(Ray(self._counts, lines), self._level, goal) if self._pool else goal
        for profile, line in lines.items():
            self._counts[profile] = max(self._counts[profile], line.count(self._level))

    def _step(self, goal: int) -> bool:
        """Rise until a profile is full, and then by one unit. False if some claims have to stop there."""
        full = self._rise_until_full(goal)
        if not full:
            return True
        fitted = self._grow({profile: self._lines[profile].count(self._level + 1) for profile in full})
        if not fitted:
            self._one_by_one(sorted({claim for profile in full for claim in self._users[profile]}))
        self._level += 1
        for profile in full:
            heappush(self._full_at, (self._level, profile))
        return fitted

    def _rise_until_full(self, goal: int) -> list[int]:
        heap, full = self._full_at, []
        while heap and heap[0][0] < goal:
            noted, profile = heappop(heap)
            if profile in self._users:
                last = self._lines[profile].last(int(self._counts[profile]))
                if last > noted:
                    heappush(heap, (last, profile))
                else:
                    full.append(profile)
                    self._level, goal = last, last + 1
        if not full:
            self._level = goal
        return full

    def _one_by_one(self, claims: list[int]) -> None:
        """Give each claim in turn one more unit, or stop it."""
        given: Counter[int] = Counter()
        for claim in claims:
            needed = {}
            for profile, load in self._loads[claim].items():
                line = self._lines[profile]
                needed[profile] = -(
                    -(line.base + line.slope * self._level + given[profile] + load) // line.scale
                )
            if self._grow(needed):
                given.update(self._loads[claim])
            else:
                self._stop(claim)

    def _grow(self, needed: dict[int, int]) -> bool:
        grown = {profile: count for profile, count in needed.items() if count > self._counts[profile]}
        if any(count > self._ceiling[profile] for profile, count in grown.items()):
            return False
        demand = self._counts.copy()
        demand[list(grown)] = list(grown.values())
        if grown and self._pool and not self._pool.fit(demand):
            return False
        self._counts = demand
        return True

    def _stop(self, claim: int) -> None:
        self._rising.remove(claim)
        self.amounts[claim] = self._level
        for profile, load in self._loads[claim].items():
            self._lines[profile] = self._lines[profile].bent(self._level, -load)
            del self._users[profile][claim]
            if not self._users[profile]:
                del self._users[profile]
