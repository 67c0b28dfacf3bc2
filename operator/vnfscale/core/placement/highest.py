"""The highest rate that the nodes' room, the required rules, the spare instances and the quotas allow."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from vnfscale.core.demand.counts import Demand
from vnfscale.core.packing import highest_amount
from vnfscale.core.packing.parametric import ParametricDemand, linear_load
from vnfscale.core.packing.problem import Classes, Counts, Effort, Reach, Sizes, totals
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.target import Target

_MAX_MULTIPLE = 10**18


def highest_rate(fleet: Fleet, demand: Demand, loads: Mapping[int, Fraction], effort: Effort) -> Reach | None:
    """The highest whole multiple of `loads` that the fleet could run. None if its minimums do not fit."""
    reach = highest_in_room(fleet.geometry.sizes, fleet.classes(), demand, loads, effort)
    return reach and highest_within_rules(fleet, demand, loads, reach, effort)


def highest_in_room(
    sizes: Sizes,
    classes: Classes,
    demand: Demand,
    loads: Mapping[int, Fraction],
    effort: Effort,
    placed: Counts | None = None,
) -> Reach | None:
    """Without regard to rules and quotas. Instances that are already `placed` count, and take no room."""
    placed = placed or (0,) * len(sizes)
    caps = [most // load for p, load in loads.items() if load and (most := demand.ceiling[p]) is not None]
    base = {profile: Fraction(-placed[profile]) for profile in loads}
    floor = tuple(max(0, least - count) for least, count in zip(demand.floor, placed, strict=True))
    limit = min(caps, default=_MAX_MULTIPLE)
    return highest_amount(sizes, classes, loads, base=base, floor=floor, limit=limit, effort=effort)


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
