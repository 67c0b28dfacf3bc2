"""Packs a demand on the fewest nodes."""

from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.column_generation import can_generate, cheapest_cover, first_prices
from vnfscale.core.packing.column_pool import ColumnPool, Penalties
from vnfscale.core.packing.exact import PatternColumns, exact_cover, relaxed_fewest
from vnfscale.core.packing.feasibility import Feasibility
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Packed, Packing, Sizes

_MOVE_PENALTY = 0.05
"""What it costs to move an instance of the known packing, as a share of its price."""


def pack(
    sizes: Sizes,
    classes: Classes,
    demand: Counts,
    effort: Effort = USUAL_EFFORT,
    known: Packing | None = None,
) -> Packed:
    """Place exactly `demand` on as few nodes as can be found.

    Where the patterns are too many for an exact answer, the search keeps near to a `known` packing.
    """
    bins = Bins.of(sizes, classes)
    if not bins.might_hold(demand):
        return Packed(None, proven=True)
    wanted, first_fit = np.array(demand, np.int64), PartialPacking.empty(bins)
    fewest = _fewest_possible(bins, wanted)
    found = [first_fit] if first_fit.top_up(wanted) else []
    if found and first_fit.nodes_in_use() <= fewest:
        return Packed(first_fit.packing(), proven=True)

    start = PartialPacking.of(bins, known)
    pool = Feasibility(bins, wanted, effort, start)
    if not found and pool.fits(wanted) and pool.incumbent.adjust_to(wanted):
        found.append(pool.incumbent)
    if not found:
        return Packed(None, pool.proven)
    # If it took column generation to fit the demand at all, a second search would free few nodes.
    if not (pool.generation or effort.expired()):
        if pool.columns is not None:
            return _by_programs(pool.columns, found[0], wanted, effort)
        if can_generate(bins, wanted) and (tight := _by_search(start, wanted, fewest, effort)):
            found.insert(0, tight)
    best = min(found, key=PartialPacking.nodes_in_use)
    return Packed(best.packing(), best.nodes_in_use() <= fewest)


def _by_programs(columns: PatternColumns, best: PartialPacking, demand: Ints, effort: Effort) -> Packed:
    """Improve on `best` by the linear program, and then by the integer program."""
    rounded, fewest = relaxed_fewest(best.bins, columns, demand)
    if rounded.adjust_to(demand):
        best = min(rounded, best, key=PartialPacking.nodes_in_use)
    spare = best.nodes_in_use() - fewest
    # Branching over many patterns can take seconds, so it is skipped if it could save 1% at most.
    if spare > 0 and (len(columns.classes) <= 2 * effort.steps or spare * effort.steps > fewest):
        exact, proven = exact_cover(best.bins, columns, demand, effort.steps, node_cost=1.0)
        if exact is not None and exact.adjust_to(demand):
            best = min(best, exact, key=PartialPacking.nodes_in_use)
            fewest = exact.nodes_in_use() if proven else fewest
    return Packed(best.packing(), best.nodes_in_use() <= fewest)


def _by_search(start: PartialPacking, demand: Ints, fewest: int, effort: Effort) -> PartialPacking | None:
    """Column generation in which each node in use costs 1."""
    start.trim(demand)
    prices = first_prices(start.bins, demand) * fewest / demand.sum()
    pool = ColumnPool(start, demand, Penalties(prices * _MOVE_PENALTY, prices * 0, opening=1), prices)
    pool.include(np.zeros((len(demand), len(pool.classes)), np.int64))
    temperatures = np.geomspace(0.04, 0.005, max(2, effort.steps // 14))
    found = cheapest_cover(pool, demand, temperatures, 6, effort)
    return found if found.adjust_to(demand) else None


def _fewest_possible(bins: Bins, demand: Ints) -> int:
    """A lower bound: the nodes needed for the total of each resource, and for each profile's count."""
    counts, nodes = demand.tolist(), bins.nodes.tolist()
    needs = [sum(map(mul, sizes, counts)) for sizes in bins.sizes.tolist()] + counts
    fewest = 0
    for need, offers in zip(needs, bins.amounts.tolist() + bins.limits.tolist(), strict=True):
        used = 0
        for offer, count in sorted(zip(offers, nodes, strict=True), reverse=True):
            if need <= 0 or not offer:
                break
            used += min(count, -(-need // offer))
            need -= offer * count
        fewest = max(fewest, used)
    return fewest
