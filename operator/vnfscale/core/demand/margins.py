"""Asks each profile for its margin, and keeps the account of a pool with `max_unserved`."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import sub

from vnfscale.core.demand.counts import MOST_INSTANCES
from vnfscale.core.demand.doubted import climb_seconds
from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.demand.unserved import Account, Period
from vnfscale.core.model import Rate
from vnfscale.core.nodes.supply import offered_rooms
from vnfscale.core.packing.problem import Counts
from vnfscale.core.retention.base import Margin, ProfileLoad
from vnfscale.core.state import State

_COUNTED_OVERLOAD = 2
"""A load counts up to this multiple of what the whole pool could carry."""


def count_unserved(state: State, periods: Iterable[Period]) -> None:
    """Call before the state changes, since the periods passed under its spec."""
    demand, most = state.demand, _most_loads(state)
    climb = climb_seconds(max((chain.query.lag for chain in state.spec.chains if chain.query), default=0))
    for seconds, read, serving in periods:
        rates = demand.within_any_pool(read)
        loads = dict(zip(state.position, demand.full_instances(rates), strict=True))
        rates = demand.carried(rates, most)
        carried = demand.carried(rates, [serving.get(name, 0) for name in state.position])
        offered = demand.total(rates)
        lost = offered - demand.total(carried)
        passed = Account(seconds, offered * seconds, lost * seconds, min(lost, state.turned_away) * seconds)
        doubted = [name for name, p in state.position.items() if state.retentions[p].doubts(loads[name])]
        state.account = state.doubted.count(state.account, passed, loads, doubted, climb)


def count_missed(state: State, rates: Mapping[str, Rate], findings: Mapping[str, Finding]) -> None:
    """Count the traffic that a capped rate had hidden, once a probe has found it."""
    if state.account.seconds and any(each.missed for each in findings.values()):
        seconds = [findings.get(name, Finding()).missed for name in state.position]
        missed = _worst_hops(state, rates, seconds)
        state.account = state.account.plus(Account(offered=missed, unserved=missed))


def with_margins(
    state: State,
    slot: int,
    rates: Mapping[str, Rate],
    required: Counts,
    holding: Collection[str],
    findings: Mapping[str, Finding],
) -> Counts:
    """How many instances each profile should run, within its maximum.

    The `holding` profiles' rates are not known. They learn nothing, and keep the margin that they have.
    """
    fleet, demand, spec = state.fleet, state.demand, state.spec
    loads, most = demand.full_instances(rates), _most_loads(state)
    last = state.margins or tuple(map(sub, fleet.running_counts, required))
    # A static rate gets no default margin, also where it shares a profile with measured traffic.
    static = {
        each.name: rates.get(each.name, 0) for each in spec.chains if not (each.measured or spec.max_unserved)
    }
    static_loads = demand.full_instances(static) if static else [0.0] * len(loads)
    margins = []
    for name, p in state.position.items():
        if not (spec.max_unserved or name in state.with_default_margin):
            margins.append(Margin(required[p]))
        elif name in holding:
            margins.append(Margin(required[p] + last[p]))
        else:
            fixed, hidden = math.ceil(static_loads[p]), findings.get(name, Finding()).hidden
            running, held = (max(0, count - fixed) for count in (fleet.running_counts[p], fleet.held(p)))
            seen = ProfileLoad(
                required[p], max(0.0, loads[p] - static_loads[p]), running, held, most[p], hidden
            )
            margin = state.retentions[p].margin(slot, seen, state.account)
            margins.append(margin._replace(instances=margin.instances + fixed) if fixed else margin)
    if any(margin.predicted for margin in margins):
        predicted = _worst_hops(state, rates, [margin.predicted for margin in margins])
        unavoidable = _worst_hops(state, rates, [margin.unavoidable for margin in margins])
        state.account = state.account.plus(Account(unavoidable=unavoidable, predicted=predicted))
    counts = demand.capped(
        tuple(max(need, each.instances) for need, each in zip(required, margins, strict=True))
    )
    state.margins = tuple(max(0, count - need) for count, need in zip(counts, required, strict=True))
    return counts


def _most_loads(state: State) -> list[int]:
    """For each profile, the highest load that is learned from and counted."""
    profiles, elastic = range(len(state.position)), state.spec.elastic
    if elastic:
        nodes = [(room, elastic.max_nodes) for room in offered_rooms(state)]
        most = [max((room.limits[p] * count for room, count in nodes), default=0) for p in profiles]
    else:
        most = [
            sum([group.room.limits[p] * len(group.nodes) for group in state.fleet.groups]) for p in profiles
        ]
    # While the pool has no node, it is not known what it will hold.
    return [_COUNTED_OVERLOAD * count or MOST_INSTANCES for count in most]


def _worst_hops(state: State, rates: Mapping[str, Rate], seconds: Sequence[float]) -> float:
    """The traffic lost, if each profile loses so many seconds' worth. A chain loses as its worst hop."""
    demand = state.demand
    return sum(
        rate
        * demand.weights[chain]
        * max((seconds[p] for p, load in demand.loads[chain].items() if load), default=0)
        for chain, rate in demand.carried(rates, _most_loads(state)).items()
    )
