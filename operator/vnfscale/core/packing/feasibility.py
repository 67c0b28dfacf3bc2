"""Whether a demand fits in a pool, and the highest rate that does (the paper's Algorithm 1)."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import ceil
from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.column_generation import ColumnGeneration, can_generate
from vnfscale.core.packing.exact import Cut, PatternColumns, maximal_patterns, relaxed_cover
from vnfscale.core.packing.local_search import MOST_NODES, LocalSearch
from vnfscale.core.packing.parametric import ParametricDemand, linear_load
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Reach, Sizes
from vnfscale.core.packing.program import PatternProgram

_PATTERNS_PER_STEP = 10
_GAIN_FROM_SCRATCH = 0.1
"""The share of a demand that must be missing before it is packed from scratch, which moves every instance."""
_PLAN_EFFORT = 4
"""How many slots' effort the highest rate gets, since it lasts for many slots."""


class Relaxation:
    """Necessary conditions for a demand to fit: the pool's total resources, and cuts from linear programs."""

    def __init__(self, bins: Bins, most: Ints) -> None:
        self._most = most
        self.cuts = list(map(Cut, bins.sizes.tolist(), bins.supply()))

    def fits(self, demand: Ints) -> bool:
        if (demand > self._most).any():
            return False
        counts = demand.tolist()
        return all(sum(map(mul, prices, counts)) <= bound for prices, bound in self.cuts)

    def maximize(self, demand: ParametricDemand, low: int, high: int) -> int:
        return demand.bisect(low, demand.carried_by(self._most, high), self.fits)


class Feasibility:
    """Decides whether demands of up to `most` instances fit in one pool, and reuses what each answer showed.

    The relaxation and first fit answer most questions. Until the effort is spent, the rest go to exact
    programs if the patterns can be listed, and otherwise to column generation. On a small pool, a local
    `search` is tried where those are slow or fail.
    """

    def __init__(
        self,
        bins: Bins,
        most: Ints,
        effort: Effort,
        start: PartialPacking | None = None,
        search: LocalSearch | None = None,
    ) -> None:
        self.bins = bins
        self.effort = effort
        self.most = np.minimum(most, bins.alone)
        self.incumbent = start.copy() if start else PartialPacking.empty(bins)
        """The packing of the last demand that was found to fit."""
        self.proven = True
        """False once a demand was turned down that might fit."""
        self.relaxation = Relaxation(bins, self.most)
        self.generation: ColumnGeneration | None = None
        """The column generation, once a demand has needed it."""
        self._start = start if start and start.totals.any() else None
        self._local_search = search if bins.nodes.sum() <= MOST_NODES else None
        self._refused: list[Ints] = []
        self._steps = float(effort.steps)

    @cached_property
    def columns(self) -> PatternColumns | None:
        """All maximal patterns, or None if they are too many for the effort."""
        return maximal_patterns(self.bins, self.most, self.effort.steps * _PATTERNS_PER_STEP)

    def fits(self, demand: Ints) -> bool:
        if self.incumbent.covers(demand):
            return True
        if not self.relaxation.fits(demand) or any((demand >= refused).all() for refused in self._refused):
            return False
        if self.incumbent.grow_to(demand):
            return True
        if self._steps <= 0 or self.effort.expired():
            self.proven = False
            return False
        if self.columns is not None:
            return self._solve_exactly(self.columns, demand)
        found = self._worth_searching(demand) and self._search(demand)
        found = found or self._search_locally(self.incumbent, demand, self.effort.exchanges)
        self.proven &= found
        return found

    def maximize(self, demand: ParametricDemand, low: int, high: int) -> int:
        """The highest amount up to `high` that is found to fit, given that `low` does."""
        high = max(low, demand.carried_by(self.most, high))
        if self.incumbent.covers(demand.floor):
            low = max(low, demand.carried_by(self.incumbent.totals, high))
        amount = high = demand.bisect(low, high, self.relaxation.fits)
        while low < high:
            if self.fits(demand.counts(amount)):
                low = demand.carried_by(self.incumbent.totals, high)
                amount = (low + high + 1) // 2
                continue
            below = max(low, demand.before(amount))
            high = demand.bisect(low, below, self.relaxation.fits)
            # A bound that has just been tightened is usually close, so it is tried next.
            amount = high if high < below else (low + high + 1) // 2
        return low

    def _worth_searching(self, demand: Ints) -> bool:
        """Whether the incumbent misses enough of the demand to justify looking for another packing."""
        if self._start and not can_generate(self.bins, self.most):
            gain = _GAIN_FROM_SCRATCH
        else:
            gain = 0 if self.proven else 1 / self.effort.steps
        shares = 1 / np.maximum(self.bins.alone, 1)
        return bool(shares @ np.maximum(demand - self.incumbent.totals, 0) > shares @ demand * gain)

    def _accept(self, partial: PartialPacking, demand: Ints, spread: bool = False) -> bool:
        """Make a packing the incumbent if it covers the demand, or first fit can complete it."""
        if not (partial.covers(demand) or partial.adjust_to(demand, spread)):
            return False
        self.incumbent = partial
        return True

    def _solve_exactly(self, columns: PatternColumns, demand: Ints) -> bool:
        if self._accept(PartialPacking.empty(self.bins), demand):
            return True
        self._steps -= 1 + len(columns.classes) / 250
        rounded, cut = relaxed_cover(self.bins, columns, demand, self.effort)
        self.relaxation.cuts.append(cut)
        if self._accept(rounded, demand) or not self.relaxation.fits(demand):
            return self.incumbent is rounded
        if self._search_locally(rounded, demand, columns.local_search_steps):
            return True
        self._steps -= 1 + len(columns.classes) / 25
        exact, proven, _ = PatternProgram(self.bins, columns, demand).solve([], self.effort)
        if exact is not None and exact.covers(demand):
            self.incumbent = exact
            return True
        self.proven &= proven and exact is None
        self._refused.append(demand)
        return False

    def _search_locally(self, start: PartialPacking, demand: Ints, steps: int) -> bool:
        found = self._local_search.complete(start, demand, steps) if self._local_search else None
        self.incumbent = found or self.incumbent
        return found is not None

    def _search(self, demand: Ints) -> bool:
        self._steps -= 10
        if not can_generate(self.bins, self.most):
            return self._accept(PartialPacking.empty(self.bins), demand, spread=True)
        if self.generation is None:
            start = self._start or PartialPacking.empty(self.bins)
            self.generation = ColumnGeneration(start, self.most, self.effort)
        found = self.generation.cover(demand)
        if found is None:
            self._steps += 8
        return found is not None and self._accept(found, demand)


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
    rising = {p: linear_load(Fraction(base.get(p, 0)), load) for p, load in loads.items() if load > 0}
    demand = ParametricDemand(np.array(least, np.int64), rising)
    if limit is None:
        limit = min((load.carried_by(int(bins.alone[p])) for p, load in rising.items()), default=0)
    pool = Feasibility(
        bins,
        demand.counts(limit),
        replace(effort, steps=effort.steps * _PLAN_EFFORT),
        search=LocalSearch(effort),
    )
    if not pool.fits(demand.floor):
        return None
    amount = pool.maximize(demand, 0, limit)
    bound = amount if pool.proven else pool.relaxation.maximize(demand, amount, limit)
    counts = demand.counts(amount)
    pool.incumbent.trim(counts)
    return Reach(amount, tuple(counts.tolist()), pool.incumbent.packing(), bound == amount, float(bound))
