"""Packs a demand on the fewest nodes."""

from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.listing import exact_cover
from vnfscale.core.packing.menu import Menu, Tariff, can_generate
from vnfscale.core.packing.problem import USUAL_EFFORT, Classes, Counts, Effort, Packed, Packing, Sizes
from vnfscale.core.packing.search import cheapest_cover, first_prices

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
    tight, proven = (
        (None, False) if capacity.searched or effort.expired() else _tighten(capacity, start, wanted)
    )
    if tight is not None and tight.make(wanted):
        found.insert(0, tight)
        fewest = tight.nodes_in_use() if proven else fewest
    best = min(found, key=Draft.nodes_in_use)
    return Packed(best.packing(), best.nodes_in_use() <= fewest)


def _tighten(capacity: Capacity, start: Draft, demand: Ints) -> tuple[Draft | None, bool]:
    """A packing on few nodes that covers the demand or nearly does, and whether that is the last word."""
    bins, effort = capacity.bins, capacity.effort
    if capacity.columns is not None:
        return exact_cover(bins, capacity.columns, demand, effort.steps, fewest_nodes=True)
    if not can_generate(start, demand):
        return None, False
    start = start.copy()
    start.trim(demand)
    prices = first_prices(start, demand) * _fewest_possible(bins, demand) / demand.sum()
    menu = Menu(start, demand, Tariff(prices * _LOYALTY, prices * 0, opening=1), prices)
    menu.include(np.zeros((bins.profiles, len(menu.classes)), np.int64))
    return cheapest_cover(
        menu, demand, np.geomspace(0.04, 0.005, max(2, effort.steps // 14)), 6, effort
    ), False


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
