"""Lists the maximal patterns of a pool that has few, and derives a cut from them."""

from operator import mul
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.solver import Program, relax

_CELLS_PER_PATTERN = 150
"""Bounds the table of unfinished patterns, and so the time spent on finding that there are too many."""


class PatternColumns(NamedTuple):
    """Patterns, one in each column, and the node class that each is for."""

    classes: Ints
    patterns: Ints

    @property
    def local_search_steps(self) -> int:
        """This many steps of local search take about as long as an integer program over the patterns."""
        return len(self.classes) * 4


class Cut(NamedTuple):
    """An inequality that every demand that fits obeys: at these prices it is worth at most `bound`."""

    prices: list[int]
    bound: int


def maximal_patterns(bins: Bins, most: Ints, limit: int) -> PatternColumns | None:
    """The patterns within `most` that have no room for one more instance. None if they exceed `limit`."""
    # A class has a pattern for nearly every profile, so with many classes there is no need to count.
    if len(bins.nodes) * max(2, int(np.count_nonzero(most)) // 2) > limit:
        return None
    limits = np.minimum(bins.limits, most[:, None])
    # The profile with the most choices comes last, where it only fills what is left.
    wanted = [int(p) for p in np.argsort(limits.max(axis=1, initial=0), kind="stable") if limits[p].any()]
    classes = np.arange(len(bins.nodes))
    free = bins.amounts
    chosen = np.zeros((0, len(classes)), np.int64)
    for profile in wanted:
        count = bins.more(profile, free, limits[profile][classes])
        if profile != wanted[-1]:
            rows = int(count.sum()) + len(count)
            if rows * len(wanted) > limit * _CELLS_PER_PATTERN:
                return None
            parent = np.repeat(np.arange(len(count)), count + 1)
            count = np.arange(rows) - (np.cumsum(count + 1) - count - 1)[parent]
            classes, free, chosen = classes[parent], free.take(parent, 1), chosen.take(parent, 1)
        chosen = np.vstack([chosen, count])
        free = free - bins.sizes[:, profile, None] * count
    maximal = np.ones(len(classes), np.bool_)
    for row, profile in enumerate(wanted):
        maximal &= bins.more(profile, free, limits[profile][classes] - chosen[row]) == 0
    if maximal.sum() > limit:
        return None
    patterns = np.zeros((bins.profiles, int(maximal.sum())), np.int64)
    patterns[wanted] = chosen[:, maximal]
    return PatternColumns(classes[maximal], patterns)


def relaxed_cover(
    bins: Bins, columns: PatternColumns, demand: Ints, effort: Effort
) -> tuple[PartialPacking, Cut]:
    """Solve the linear program for the largest multiple of a demand. Return it rounded down, and a cut."""
    rows = np.column_stack([-columns.patterns, demand / demand.max()])
    costs = np.append(np.zeros(len(columns.classes)), -1.0)
    relaxed = relax(Program(costs, rows, np.zeros(len(demand)), columns.classes, bins.nodes), effort)
    if relaxed is None:
        return PartialPacking.empty(bins), Cut([0] * bins.profiles, 0)
    values, duals = relaxed
    # Any prices give a valid cut, so rounding them is safe: the bound is then worked out in integers.
    prices = np.rint(duals / max(duals.max(), 1e-300) * 2**30).astype(np.int64)
    best = np.zeros(len(bins.nodes), np.int64)
    np.maximum.at(best, columns.classes, prices @ columns.patterns)
    cut = Cut(prices.tolist(), sum(map(mul, best.tolist(), bins.nodes.tolist())))
    return rounded_down(bins, columns, values[:-1]), cut


def rounded_down(bins: Bins, columns: PatternColumns, values: Floats) -> PartialPacking:
    """The whole nodes of a linear program's solution."""
    return PartialPacking.checked(bins, *columns, np.floor(values + 1e-9).astype(np.int64))
