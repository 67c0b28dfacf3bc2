"""Decides exactly whether a demand fits, by programs over all maximal patterns."""

from operator import mul

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.bounds import Cut
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.patterns import Columns
from vnfscale.core.packing.solver import Program, relax, solve


def relaxed_cover(bins: Bins, columns: Columns, demand: Ints) -> tuple[Draft, Cut]:
    """The linear program for the largest multiple of a demand: its whole nodes, and what it proves."""
    count = len(columns.classes)
    rows = np.column_stack([-columns.patterns, demand / demand.max()])
    costs = np.append(np.zeros(count), -1.0)
    relaxed = relax(Program(costs, rows, np.zeros(len(demand)), columns.classes, bins.nodes))
    if relaxed is None:
        return Draft.empty(bins), Cut([0] * bins.profiles, 0)
    # Any prices give a valid cut, so floats do no harm: the bound is worked out anew in integers.
    prices = np.rint(relaxed.prices / max(relaxed.prices.max(), 1e-300) * 2**30).astype(np.int64)
    best = np.zeros(len(bins.nodes), np.int64)
    np.maximum.at(best, columns.classes, prices @ columns.patterns)
    cut = Cut(prices.tolist(), sum(map(mul, best.tolist(), bins.nodes.tolist())))
    whole = np.floor(relaxed.values[:count] + 1e-9).astype(np.int64)
    return Draft.checked(bins, *columns, whole), cut


def exact_cover(
    bins: Bins, columns: Columns, demand: Ints, steps: int, fewest_nodes: bool = False
) -> tuple[Draft | None, bool]:
    """A packing that covers a demand, and whether the answer is proven."""
    costs = np.full(len(columns.classes), float(fewest_nodes))
    rows, bounds = -columns.patterns.astype(np.float64), -demand.astype(np.float64)
    values, proven = solve(Program(costs, rows, bounds, columns.classes, bins.nodes), steps)
    return (None if values is None else Draft.checked(bins, *columns, values)), proven


def relaxed_fewest(bins: Bins, columns: Columns, demand: Ints) -> tuple[Draft, int]:
    """The linear program for the fewest nodes: its whole nodes, and how many any packing needs."""
    rows, bounds = -columns.patterns.astype(np.float64), -demand.astype(np.float64)
    relaxed = relax(Program(np.ones(len(columns.classes)), rows, bounds, columns.classes, bins.nodes))
    if relaxed is None:
        return Draft.empty(bins), 0
    whole = np.floor(relaxed.values + 1e-9).astype(np.int64)
    return Draft.checked(bins, *columns, whole), int(np.ceil(relaxed.values.sum() - 1e-4))
