"""Answers whether demands fit in one pool, and learns from each answer."""

from functools import cached_property

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.bounds import Bounds
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import can_generate
from vnfscale.core.packing.generation.search import Search
from vnfscale.core.packing.listing import exact_cover, relaxed_cover
from vnfscale.core.packing.patterns import Columns, maximal_patterns
from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.ray import Ray

_PATTERNS_PER_STEP = 10
_GAIN_FROM_SCRATCH = 0.1
"""Packing from scratch moves every instance, so at least this share of a demand must depend on it."""


class Capacity:
    """What a pool can hold, for demands up to `most`.

    Bounds and first fit answer most questions. The rest go to exact programs while the patterns can be
    listed, and else to column generation, until the effort is spent.
    """

    def __init__(self, bins: Bins, most: Ints, effort: Effort, start: Draft | None = None) -> None:
        self.bins = bins
        self.effort = effort
        self.most = np.minimum(most, bins.alone)
        self.draft = start.copy() if start else Draft.empty(bins)
        """Holds the last demand that was found to fit."""
        self.proven = True
        """No demand was turned down that might fit."""
        self._start = start if start and start.totals.any() else None
        self.bounds = Bounds(bins, self.most)
        self._refused: list[Ints] = []
        self._search: Search | None = None
        self._near_miss: Draft | None = None
        self._steps = float(effort.steps)

    @cached_property
    def columns(self) -> Columns | None:
        """All maximal patterns, if the effort allows for so many."""
        return maximal_patterns(self.bins, self.most, self.effort.steps * _PATTERNS_PER_STEP)

    @property
    def searched(self) -> bool:
        return self._search is not None

    @cached_property
    def _searchable(self) -> bool:
        return can_generate(self.bins, self.most)

    def fit(self, demand: Ints) -> bool:
        if self.draft.covers(demand):
            return True
        if not self.bounds.fit(demand) or any((demand >= refused).all() for refused in self._refused):
            return False
        if self.draft.make_room(demand):
            return True
        if self._steps <= 0 or self.effort.expired():
            self.proven = False
            return False
        if self.columns is not None:
            return self._fit_listed(self.columns, demand)
        found = self._worthwhile(demand) and self._hopeful(demand) and self._fit_unlisted(demand)
        self.proven &= found
        return found

    def climb(self, ray: Ray, low: int, high: int) -> int:
        """The highest amount up to `high` that is found to fit, given that `low` does."""
        high = max(low, ray.last(self.most, high))
        if self.draft.covers(ray.floor):
            low = max(low, ray.last(self.draft.totals, high))
        amount = high = ray.highest(low, high, self._hopeful)
        while low < high:
            self._near_miss = None
            if self.fit(ray.counts(amount)):
                low = ray.last(self.draft.totals, high)
                amount = (low + high + 1) // 2
                continue
            below = max(low, ray.before(amount))
            high = ray.highest(low, below, self._hopeful)
            low = self._salvage(ray, low, high)
            # A new bound is usually close, so it is tried itself.
            amount = high if high < below else (low + high + 1) // 2
        return low

    def _worthwhile(self, demand: Ints) -> bool:
        """Whether enough is missing to call for another packing than the one at hand."""
        if self._start and not self._searchable:
            gain = _GAIN_FROM_SCRATCH
        else:
            gain = 0 if self.proven else 1 / self.effort.steps
        shares = 1 / np.maximum(self.bins.alone, 1)
        return bool(shares @ np.maximum(demand - self.draft.totals, 0) > shares @ demand * gain)

    def _hopeful(self, demand: Ints) -> bool:
        if not self.bounds.fit(demand):
            return False
        doubted = self._search is not None and self._search.doubts(demand)
        self.proven &= not doubted
        return not doubted

    def _salvage(self, ray: Ray, low: int, high: int) -> int:
        """A packing that fell short of one amount may still hold the best so far."""
        near = self._near_miss
        if near is None or not near.covers(ray.counts(low)):
            return low
        self.draft = near
        return ray.last(near.totals, high)

    def _adopt(self, draft: Draft, demand: Ints, spread: bool = False) -> bool:
        if not (draft.covers(demand) or draft.make(demand, spread)):
            self._near_miss = draft
            return False
        self.draft = draft
        return True

    def _fit_listed(self, columns: Columns, demand: Ints) -> bool:
        if self._adopt(Draft.empty(self.bins), demand):
            return True
        self._steps -= 1 + len(columns.classes) / 250
        rounded, cut = relaxed_cover(self.bins, columns, demand)
        self.bounds.learn(cut)
        if self._adopt(rounded, demand) or not self.bounds.fit(demand):
            return self.draft is rounded
        self._steps -= 1 + len(columns.classes) / 25
        draft, proven = exact_cover(self.bins, columns, demand, self.effort.steps)
        if draft is not None and draft.covers(demand):
            self.draft = draft
            return True
        self.proven &= proven and draft is None
        self._refused.append(demand)
        return False

    def _fit_unlisted(self, demand: Ints) -> bool:
        self._steps -= 10
        if self._search is None:
            # A search keeps near to the start, which packing from scratch does not.
            from_scratch = not (self._searchable and self._start)
            if from_scratch and self._adopt(Draft.empty(self.bins), demand, spread=True):
                return True
            if not self._searchable:
                return False
            start = self._start or Draft.empty(self.bins)
            self._search = Search(start, self.most, self.effort, rounds=max(2, self.effort.steps // 12))
        draft = self._search.cover(demand)
        if draft is None:
            self._steps += 8
        return draft is not None and self._adopt(draft, demand)
