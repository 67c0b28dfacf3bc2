"""Limits the instances that rest on an unconfirmed rise or a probe to what harms no other chain.

They may take free room and free quota, and in an elastic pool double the nodes.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from operator import le
from typing import NamedTuple

from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.model import Rate
from vnfscale.core.nodes import supply
from vnfscale.core.nodes.empty_nodes import nodes_bound
from vnfscale.core.nodes.free_room import FreeRoom, missing_instances
from vnfscale.core.nodes.growth import Growth
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.serving import Need
from vnfscale.core.state import State


class Allowed(NamedTuple):
    """What a slot may run."""

    need: Need
    """Of the confirmed rates only, where the pool may have to be shared."""
    counts: Counts
    """With the margins, and with as much of the probes and the unconfirmed rises as fits."""
    confirmed: Counts
    """The part of `counts` that rests on neither."""
    held_back: bool = False


def allow(
    state: State,
    need: Need,
    counts: Counts,
    confirmed_rates: Mapping[str, Rate],
    findings: Mapping[str, Finding],
) -> Allowed:
    """`need` and `counts`, which have the margins, are for the whole rates."""
    if not (confirmed_rates or findings):
        return Allowed(need, counts, counts)
    demand, confirmed, lasting = state.demand, counts, need
    if confirmed_rates:
        rates = {chain: min(rate, confirmed_rates.get(chain, rate)) for chain, rate in need.rates.items()}
        lasting = Need.of(state, rates, demand.required(rates), need.floor)
        loads = zip(demand.full_instances(rates), demand.full_instances(need.rates), strict=True)
        confirmed = tuple(
            max(least, math.ceil(count * (part / whole)) if whole else count)
            for least, count, (part, whole) in zip(lasting.wanted, counts, loads, strict=True)
        )
    probes = (findings.get(name, Finding()).least for name in state.position)
    wanted = demand.capped(tuple(map(max, counts, probes)))
    fitting = _within_free_room(state, confirmed, wanted)
    shared = fitting != wanted or need.at_ceiling or state.fair_share.full or not state.quotas.allow(wanted)
    return Allowed(lasting if shared else need, fitting, confirmed, held_back=fitting != wanted)


def within_doubling(state: State, growth: Growth, allowed: Allowed) -> Growth:
    """Limit the new nodes. Rules and spare instances can take more of them than the sizes suggest."""
    held_back = allowed.held_back
    only_unconfirmed = all(map(le, allowed.confirmed, state.fleet.running_counts))
    if allowed.confirmed != allowed.counts and only_unconfirmed and not state.supply.stalled:
        most = _new_nodes_allowed(state, allowed.confirmed)
        growth, held_back = growth._replace(new=growth.new[:most]), held_back or len(growth.new) > most
    if not held_back:
        state.nodes_before_rise = state.node_count
    return growth


def _within_free_room(state: State, confirmed: Counts, wanted: Counts) -> Counts:
    """The most instances from `confirmed` up to `wanted`. The profiles share the room equally."""
    fleet = state.fleet
    kept = tuple(map(max, confirmed, map(min, wanted, fleet.running_counts)))
    if kept == wanted:
        return wanted
    rooms = [*supply.offered_rooms(state), *map(fleet.geometry.room, state.standby.values())]
    more_nodes = len(state.standby) + _new_nodes_allowed(state, confirmed)

    def with_more(count: int) -> Counts:
        return tuple(min(most, least + count) for least, most in zip(kept, wanted, strict=True))

    def fits(counts: Counts) -> bool:
        if not state.quotas.allow(list(map(max, counts, fleet.running_counts))):
            return False
        left = FreeRoom(fleet).add(missing_instances(fleet, counts))
        return not any(left) or (more_nodes > 0 and nodes_bound(fleet.geometry, rooms, left) <= more_nodes)

    if fits(wanted):
        return wanted
    too_many = 1
    while fits(with_more(too_many)):
        too_many *= 2
    first_unfit = bisect_left(range(1, too_many), True, key=lambda count: not fits(with_more(count)))
    return with_more(first_unfit)


def _new_nodes_allowed(state: State, confirmed: Counts) -> int:
    """How many more nodes would double those that the pool had before the rise, or needs without it."""
    if not state.spec.elastic or state.supply.stalled:
        return 0
    needed = nodes_bound(state.fleet.geometry, supply.offered_rooms(state), confirmed)
    doubled = 2 * max(1, needed, min(state.nodes_before_rise, state.node_count))
    return max(0, min(supply.nodes_allowed(state), doubled - state.node_count))
