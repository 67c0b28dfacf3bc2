"""Packs a demand on the fewest nodes."""

from typing import NamedTuple, Self

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.bound import fewest_nodes
from vnfscale.core.packing.column_generation import can_generate, cheapest_cover, first_prices
from vnfscale.core.packing.column_pool import ColumnPool, Penalties
from vnfscale.core.packing.exact import PatternColumns
from vnfscale.core.packing.feasibility import Feasibility
from vnfscale.core.packing.local_search import MOST_NODES, LocalSearch
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Packed, Packing, Sizes
from vnfscale.core.packing.program import PatternProgram

_MOVE_PENALTY = 0.05
"""What it costs to move an instance of the known packing, as a share of its price."""
_FEW_PATTERNS = 200
"""Programs over more patterns than this are too slow to solve in every slot."""


class Found(NamedTuple):
    """The best packing found, if any. `proven`: none has fewer nodes, or none exists."""

    best: PartialPacking | None
    proven: bool
    searched: bool = False
    """Whether it took a slow search, because the patterns were many."""

    @classmethod
    def of(cls, best: PartialPacking, fewest: int, searched: bool = False) -> Self:
        """`fewest` is a lower bound on the nodes."""
        return cls(best, best.nodes_in_use() <= fewest, searched)


def pack(sizes: Sizes, classes: Classes, demand: Counts, effort: Effort = USUAL_EFFORT) -> Packed:
    """Place exactly `demand` on as few nodes as can be found."""
    fewest = fewest_nodes(sizes, classes, demand)
    found = find_fewest(Bins.of(sizes, classes), demand, fewest, effort, known=None)
    return Packed(found.best.packing() if found.best else None, found.proven)


def find_fewest(bins: Bins, demand: Counts, fewest: int, effort: Effort, known: Packing | None) -> Found:
    """Like `pack`, but the result is a packing that can still be changed. `fewest` is a lower bound.

    Where the patterns are too many for an exact answer, the search keeps near to a `known` packing.
    """
    if not bins.might_hold(demand):
        return Found(None, proven=True)
    wanted, best = np.array(demand, np.int64), PartialPacking.empty(bins)
    fitted = best.top_up(wanted)
    if fitted and best.nodes_in_use() <= fewest:
        return Found(best, proven=True)

    start, search = PartialPacking.of(bins, known), LocalSearch(effort)
    pool = Feasibility(bins, wanted, effort, start, search)
    if not fitted:
        if not (pool.fits(wanted) and pool.incumbent.adjust_to(wanted)):
            return Found(None, pool.proven)
        best = pool.incumbent
    if effort.expired():
        return Found.of(best, fewest)
    if pool.columns is not None:
        return _by_programs(pool.columns, best, fewest, wanted, search, effort)
    # If it took column generation to fit the demand at all, a second run would free few nodes.
    if not pool.generation:
        # Its time grows with the nodes, so it gets only a few more than `best` uses.
        start = PartialPacking.of(bins.with_at_most(best.nodes_in_use() * 9 // 8 + 1), known)
        if can_generate(start.bins, wanted) and (tight := _by_search(start, wanted, fewest, effort)):
            best = min(tight, best, key=PartialPacking.nodes_in_use)
    # In a large pool one node matters less, and so gets less effort.
    steps = effort.exchanges * MOST_NODES // max(best.nodes_in_use(), MOST_NODES)
    return Found.of(search.free_nodes(best, fewest, steps), fewest, searched=True)


def _by_programs(
    columns: PatternColumns,
    best: PartialPacking,
    fewest: int,
    demand: Ints,
    search: LocalSearch,
    effort: Effort,
) -> Found:
    """Improve on `best` by the linear program, the local search, and then the integer program."""
    program = PatternProgram(best.bins, columns, demand)
    rounded, bound = program.relaxed_fewest(effort)
    fewest = max(fewest, bound)
    if rounded.adjust_to(demand):
        best = min(rounded, best, key=PartialPacking.nodes_in_use)
    best = search.free_nodes(best, fewest, columns.local_search_steps)
    spare = best.nodes_in_use() - fewest
    # Branching over many patterns can take seconds, so it is skipped if it could save 1% at most.
    if spare > 0 and (len(columns.classes) <= 2 * effort.steps or spare * effort.steps > fewest):
        exact, proven, _ = program.solve([program.nodes_in_use()], effort)
        if exact is not None and exact.adjust_to(demand):
            best = min(best, exact, key=PartialPacking.nodes_in_use)
            fewest = exact.nodes_in_use() if proven else fewest
    return Found.of(best, fewest, searched=len(columns.classes) > _FEW_PATTERNS)


def _by_search(start: PartialPacking, demand: Ints, fewest: int, effort: Effort) -> PartialPacking | None:
    """Column generation in which each node in use costs 1."""
    start.trim(demand)
    prices = first_prices(start.bins, demand) * fewest / demand.sum()
    pool = ColumnPool(start, demand, Penalties(prices * _MOVE_PENALTY, prices * 0, opening=1), prices)
    pool.include(np.zeros((len(demand), len(pool.classes)), np.int64))
    temperatures = np.geomspace(0.04, 0.005, max(2, effort.steps // 14))
    found = cheapest_cover(pool, demand, temperatures, 6, effort)
    return found if found.adjust_to(demand) else None
