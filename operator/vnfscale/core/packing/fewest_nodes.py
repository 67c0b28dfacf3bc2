"""Packs a demand on the fewest nodes."""

from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.capacity import Capacity
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.problem import Classes, Counts, Effort, Packed, Sizes
from vnfscale.core.packing.solver import Program, solve


def pack(sizes: Sizes, classes: Classes, demand: Counts, effort: Effort = Effort()) -> Packed:
    """Place exactly `demand` on as few nodes as can be found."""
    bins = Bins(sizes, list(classes), list(classes.values()))
    if any(count > most for count, most in zip(demand, (bins.limits @ bins.nodes).tolist(), strict=True)):
        return Packed(None, proven=True)
    wanted = np.array(demand, np.int64)
    capacity = Capacity(bins, wanted, effort)
    if not capacity.fit(wanted):
        return Packed(None, capacity.proven)
    draft = capacity.draft
    proven = draft.nodes_in_use() <= _fewest_possible(bins, wanted)
    if not proven and (columns := capacity.columns):
        rows, bounds = -columns.patterns.astype(np.float64), -wanted.astype(np.float64)
        solved = solve(
            Program(np.ones(rows.shape[1]), rows, bounds, columns.classes, bins.nodes), effort.steps
        )
        if solved.values is not None:
            better = Draft.checked(bins, *columns, solved.values)
            better.trim(wanted)
            draft, proven = min(draft, better, key=Draft.nodes_in_use), solved.proven
    return Packed(draft.packing(), proven)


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
