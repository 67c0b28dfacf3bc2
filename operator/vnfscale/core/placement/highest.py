"""The highest rate that the required rules, the spare instances and the quotas allow."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from vnfscale.core.demand.counts import Demand
from vnfscale.core.packing.parametric import ParametricDemand, linear_load
from vnfscale.core.packing.problem import Counts, Effort, Reach, totals
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.target import Target


def highest_within_rules(
    fleet: Fleet, demand: Demand, loads: Mapping[int, Fraction], reach: Reach, effort: Effort
) -> Reach | None:
    """Lower `reach`, the highest multiple of `loads` that fits the nodes' room, until it obeys the rest.

    The fleet's instances play no part. None if not even the minimums are allowed.
    """
    fleet, quotas = fleet.emptied(), fleet.quotas
    fleet.expect(reach.counts)
    if not (quotas or fleet.topology.restricts):
        return reach
    search = DomainSearch(fleet, effort) if fleet.topology.restricts else None
    found: list[Patterns] = []

    def accepts(loaded: Counts) -> bool:
        least = tuple(map(max, demand.floor, loaded))
        if search is None or not quotas.allow(least):
            return quotas.allow(least)
        patterns = search.any(Target.protecting(fleet, least, loaded, demand.ceiling))
        found.extend([] if patterns is None else [patterns])
        return patterns is not None

    nothing = np.zeros(len(demand.floor), np.int64)
    if not accepts(tuple(nothing.tolist())):
        return None
    rising = ParametricDemand(
        nothing, {p: linear_load(Fraction(0), load) for p, load in loads.items() if load}
    )
    amount = rising.bisect(0, reach.amount, lambda counts: accepts(tuple(counts.tolist())))
    proven = (search is None or search.proven) and (reach.proven or amount < reach.amount)
    bound = float(amount) if proven else reach.bound
    if search is None:
        counts = tuple(max(low, math.ceil(loads.get(p, 0) * amount)) for p, low in enumerate(demand.floor))
        return Reach(amount, counts, reach.packing, proven, bound)
    packing = fleet.packing_of(found[-1])
    return Reach(amount, totals(packing, len(demand.floor)), packing, proven, bound)
