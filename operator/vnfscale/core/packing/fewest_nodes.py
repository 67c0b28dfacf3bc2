"""Packs a demand on the fewest nodes."""

from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import Menu, Tariff, can_generate
from vnfscale.core.packing.generation.search import cheapest_cover, first_prices
from vnfscale.core.packing.listing import exact_cover, relaxed_fewest
from vnfscale.core.packing.patterns import Columns
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Packed, Packing, Sizes

_LOYALTY = 0.05
"""The share of its worth that moving an instance of the known packing must gain."""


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
    wanted, first_fit = np.array(demand, np.int64), Draft.empty(bins)
    fewest = _fewest_possible(bins, wanted)
    found = [first_fit] if first_fit.top_up(wanted) else []
    if found and first_fit.nodes_in_use() <= fewest:
        return Packed(first_fit.packing(), proven=True)

    start = Draft.of(bins, known) if known else Draft.empty(bins)
    capacity = Capacity(bins, wanted, effort, start)
    if not found and capacity.fit(wanted) and capacity.draft.make(wanted):
        found.append(capacity.draft)
    if not found:
        return Packed(None, capacity.proven)
    # A demand that took a search to fit at all leaves few nodes to spare.
    if not (capacity.searched or effort.expired()):
        if capacity.columns is not None:
            return _by_programs(capacity.columns, found[0], wanted, effort)
        if can_generate(bins, wanted) and (tight := _by_search(start, wanted, fewest, effort)).make(wanted):
            found.insert(0, tight)
    best = min(found, key=Draft.nodes_in_use)
    return Packed(best.packing(), best.nodes_in_use() <= fewest)


def _by_programs(columns: Columns, best: Draft, demand: Ints, effort: Effort) -> Packed:
    rounded, fewest = relaxed_fewest(best.bins, columns, demand)
    if rounded.make(demand):
        best = min(rounded, best, key=Draft.nodes_in_use)
    spare = best.nodes_in_use() - fewest
    # Branching over many patterns can take seconds, which the last hundredth of the nodes is not worth.
    if spare > 0 and (len(columns.classes) <= 2 * effort.steps or spare * effort.steps > fewest):
        exact, proven = exact_cover(best.bins, columns, demand, effort.steps, fewest_nodes=True)
        if exact is not None and exact.make(demand):
            best = min(best, exact, key=Draft.nodes_in_use)
            fewest = exact.nodes_in_use() if proven else fewest
    return Packed(best.packing(), best.nodes_in_use() <= fewest)


def _by_search(start: Draft, demand: Ints, fewest: int, effort: Effort) -> Draft:
    """A packing on few nodes that covers the demand, or nearly does."""
    start.trim(demand)
    prices = first_prices(start, demand) * fewest / demand.sum()
    menu = Menu(start, demand, Tariff(prices * _LOYALTY, prices * 0, opening=1), prices)
    menu.include(np.zeros((len(demand), len(menu.classes)), np.int64))
    heats = np.geomspace(0.04, 0.005, max(2, effort.steps // 14))
    return cheapest_cover(menu, demand, heats, 6, effort)


def _fewest_possible(bins: Bins, demand: Ints) -> int:
    """The nodes that it takes to offer enough of each resource, and enough places for each profile."""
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
