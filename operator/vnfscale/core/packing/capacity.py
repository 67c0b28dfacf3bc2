"""Answers whether demands fit in one pool, and learns from each answer."""

from functools import cached_property
from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.patterns import Columns, maximal_patterns
from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.ray import Ray
from vnfscale.core.packing.solver import Program, relax, solve

FEW_PATTERNS = 3000


class Capacity:
    """What a pool can hold, for demands up to `most`."""

    def __init__(self, bins: Bins, most: Ints, effort: Effort) -> None:
        self.bins = bins
        self.effort = effort
        self.most = np.minimum(most, bins.limits @ bins.nodes)
        self.draft = Draft.empty(bins)
        """Holds the last demand that was found to fit."""
        self.proven = True
        """No demand was turned down that might fit."""
        self._cuts = list(zip(bins.sizes.tolist(), bins.supply(), strict=True))
        self._solves = effort.steps

    @cached_property
    def columns(self) -> Columns | None:
        return maximal_patterns(self.bins, self.most, FEW_PATTERNS)

    def excluded(self, demand: Ints) -> bool:
        """Whether what is known so far proves that a demand cannot fit."""
        counts = demand.tolist()
        return bool((demand > self.most).any()) or any(
            sum(map(mul, weights, counts)) > bound for weights, bound in self._cuts
        )

    def fit(self, demand: Ints) -> bool:
        if self.draft.covers(demand):
            return True
        if self.excluded(demand):
            return False
        if self._extend(self.draft.copy(), demand) or self._extend(Draft.empty(self.bins), demand):
            return True
        if (
            self.columns is None
            or self._solves <= 0
            or (self.effort.out_of_time and self.effort.out_of_time())
        ):
            self.proven = False
            return False
        self._solves -= 1
        return self._solve(self.columns, demand)

    def climb(self, ray: Ray, low: int, high: int) -> int:
        """The highest amount up to `high` that fits, given that `low` does."""
        amount = high = self.bound(ray, low, high)
        while low < high:
            counts = ray.counts(amount)
            if self.fit(counts):
                low = ray.last(self.draft.totals, high)
            else:
                below = min(amount - 1, self.bound(ray, low, amount))
                high = min(below, self._step_below(ray, counts))
            amount = (low + high + 1) // 2
        return low

    def bound(self, ray: Ray, low: int, high: int) -> int:
        """The highest amount from `low` to `high` that is not excluded."""
        amount = high = max(low, ray.last(self.most, high))
        while low < high:
            counts = ray.counts(amount)
            if self.excluded(counts):
                high = max(low, min(amount - 1, self._step_below(ray, counts)))
            else:
                low = ray.last(counts, high)
            amount = (low + high + 1) // 2
        return low

    @staticmethod
    def _step_below(ray: Ray, counts: Ints) -> int:
        held, floor = counts.tolist(), ray.floor.tolist()
        return max(
            (line.last(held[p] - 1) for p, line in ray.lines.items() if held[p] > floor[p]), default=-1
        )

    def _extend(self, draft: Draft, demand: Ints) -> bool:
        draft.trim(demand)
        if draft.top_up(demand):
            self.draft = draft
        return self.draft is draft

    def _solve(self, columns: Columns, demand: Ints) -> bool:
        count = len(columns.classes)
        scaled = Program(
            np.append(np.zeros(count), -1.0),
            np.column_stack([-columns.patterns, demand]).astype(np.float64),
            np.zeros(len(demand)),
            columns.classes,
            self.bins.nodes,
        )
        if relaxed := relax(scaled):
            self._learn(columns, relaxed.prices)
            if self.excluded(demand):
                return False
            whole = np.floor(relaxed.values[:count] + 1e-9).astype(np.int64)
            if self._extend(Draft.checked(self.bins, *columns, whole), demand):
                return True
        rows = -columns.patterns.astype(np.float64)
        program = Program(np.zeros(count), rows, -demand.astype(np.float64), columns.classes, self.bins.nodes)
        solved = solve(program, self.effort.steps)
        if solved.values is not None:
            return self._extend(Draft.checked(self.bins, *columns, solved.values), demand)
        self.proven &= solved.proven
        return False

    def _learn(self, columns: Columns, prices: Floats) -> None:
        """Any prices give a valid cut: a demand is worth no more than the best pattern on every node."""
        weights = np.rint(prices / max(prices.max(), 1e-300) * 2**30).astype(np.int64)
        best = np.zeros(len(self.bins.nodes), np.int64)
        np.maximum.at(best, columns.classes, weights @ columns.patterns)
        self._cuts.append((weights.tolist(), sum(map(mul, best.tolist(), self.bins.nodes.tolist()))))
