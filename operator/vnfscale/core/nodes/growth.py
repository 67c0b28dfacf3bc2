"""Runs a slot's instances in an elastic pool, and works out which nodes are missing for the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter, sub
from typing import NamedTuple

from vnfscale.core.model import Rate
from vnfscale.core.nodes import supply
from vnfscale.core.nodes.empty_nodes import Filling, fill, nodes_bound
from vnfscale.core.nodes.free_room import FreeRoom, missing_instances
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode
from vnfscale.core.nodes.ruled import (
    Addition,
    fewest_added,
    has_rules,
    must_remain,
    trial_for,
    zones_are_ruled,
)
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.serving import Need, is_capped, serve
from vnfscale.core.state import State


class Growth(NamedTuple):
    """What runs now, and what waits for nodes."""

    served: Mapping[str, Rate]
    wanted: Counts
    """As `serve` gives them."""
    counts: Counts
    """The instances for the traffic, within each `max_instances` and the quotas."""
    new: Sequence[NewNode] = ()
    missing: int = 0
    """The nodes that are needed besides those in use, without regard to `max_nodes`."""
    at_limit: bool = False


def grow(state: State, need: Need, effort: Effort) -> Growth:
    """Use the nodes in use first, then the empty ones, and ask for new ones last."""
    served, counts = need.rates, need.wanted
    if is_capped(state, need):
        capped = state.fair_share.within_ceilings(need.rates, need.floor)
        served, counts = capped.served, capped.counts
    no_node_comes = state.supply.offers and (state.supply.stalled or supply.nodes_allowed(state) <= 0)
    if not (no_node_comes and any(unfit := _unfit(state, counts))):
        return _grow(state, need, served, counts, effort)
    # A profile that gets no node to fit it must not keep the pool from shrinking, or have its chains'
    # other hops hold nodes. One request for it stands, in case such a node can be had later.
    most = tuple(map(sub, counts, unfit))
    floor = tuple(map(min, need.floor, most))
    rest = state.fair_share.within_ceilings(need.rates, floor, most)
    growth = _grow(state, Need(rest.served, rest.counts, floor, False), rest.served, rest.counts, effort)
    allowed = supply.nodes_allowed(state) - len(growth.new)
    return growth._replace(
        wanted=tuple(map(max, need.wanted, growth.wanted)),
        new=[*growth.new, *supply.one_by_one(state, tuple(min(1, count) for count in unfit), allowed)],
        at_limit=growth.at_limit or allowed <= 0,
    )


def _grow(state: State, need: Need, served: Mapping[str, Rate], counts: Counts, effort: Effort) -> Growth:
    """`counts` carry the `served` rates, if they all find room."""
    if has_rules(state):
        return _within_rules(state, need, served, counts, effort)
    memory = state.memory
    if not memory.full:
        if _might_fit(state, counts) and state.placement.serve(counts, effort):
            return Growth(served, need.wanted, counts)
        filling = _without_moves(state, counts, effort)
        if not (filling.new or any(filling.unfit)):
            return Growth(served, need.wanted, counts)
        growth = _growth(
            state, state.demand.carried(served, state.fleet.running_counts), need, counts, filling
        )
        if not (growth.at_limit or state.supply.stalled):
            return growth
    # No node is coming for some of the demand, so the pool is shared as one of a fixed size is.
    state.use_nodes(list(state.standby))
    served, _ = serve(state, need, effort)
    left = FreeRoom(state.fleet).add(missing_instances(state.fleet, counts))
    growth = _growth(state, served, need, counts, _fill(state, left, [], effort))
    memory.full = growth.at_limit or (state.supply.stalled and bool(growth.missing))
    return growth


def _might_fit(state: State, counts: Counts) -> bool:
    """A quick test, since failing is the slowest way for a placement to find out."""
    rooms = list({group.room for group in state.fleet.groups})
    return nodes_bound(state.fleet.geometry, rooms, counts) <= len(state.nodes)


def _without_moves(state: State, counts: Counts, effort: Effort) -> Filling:
    """Run as many as fit. A move would break connections for the minutes until a node is there."""
    fleet, placement = state.fleet, state.placement
    for profile, count in enumerate(counts):
        placement.run(profile, count)
    room = FreeRoom(fleet)
    left = room.add(missing_instances(fleet, counts))
    fleet.set_patterns(room.patterns)
    filling = _fill(state, left, supply.standby_order(state) if any(left) else [], effort)
    state.use_nodes(filling.existing)
    fleet.set_patterns(filling.existing)
    return filling


def _fill(state: State, instances: Counts, standby: Sequence[str], effort: Effort) -> Filling:
    if not any(instances):
        return Filling({}, [], instances)
    existing, in_zones = supply.empty_nodes(state, standby), supply.running_by_zone(state) if standby else {}
    return fill(state.fleet, instances, existing, supply.offered_rooms(state), in_zones, effort)


def _growth(state: State, served: Mapping[str, Rate], need: Need, counts: Counts, filling: Filling) -> Growth:
    allowed = supply.nodes_allowed(state)
    new = supply.ZoneChooser(state).new_nodes(filling, allowed)
    # Until a node shows what it holds, instances of an unknown fit are taken to need one node together.
    missing = filling.new_nodes + any(filling.unfit)
    return Growth(served, need.wanted, counts, new, missing, at_limit=missing > max(0, allowed))


def _within_rules(
    state: State, need: Need, served: Mapping[str, Rate], counts: Counts, effort: Effort
) -> Growth:
    """Best fit on more and more nodes shows how many are missing, and in which zones."""
    loaded = must_remain(state, need.rates, counts)
    state.fair_share.full = False
    if not state.memory.full and _fits(state, counts, loaded, effort):
        state.spares.forget()
        return Growth(served, tuple(map(max, need.wanted, state.fleet.running_counts)), counts)
    state.memory.protected = None
    allowed = supply.nodes_allowed(state)
    score, changes, standby, new = _addition(state, counts, loaded, allowed, effort)
    makes_do = any(score) or len(new) > max(0, allowed) or (bool(new) and state.supply.stalled)
    state.use_nodes(standby)
    if not (new or any(score) or _fits(state, counts, loaded, effort)):
        state.placement.apply(changes)
    served, wanted = serve(state, need, effort)
    unfit = _unfit(state, counts)
    missing = len(new) + any(unfit)
    new = [*new, *supply.one_by_one(state, unfit, allowed)][: max(0, allowed)]
    state.memory.full = makes_do and bool(missing)
    return Growth(served, wanted, counts, new, missing, at_limit=missing > max(0, allowed))


def _addition(state: State, counts: Counts, loaded: Counts, allowed: int, effort: Effort) -> Addition:
    # One node past the limit shows that the limit is what holds the pool back.
    trial, offers, most = trial_for(state, counts, loaded), state.supply.offers, max(0, allowed) + 1
    best = fewest_added(state, trial, offers, most, effort=effort)
    if any(best.score) and offers and all(offer.zone for offer in offers):
        wider = fewest_added(
            state, trial, [*offers, replace(offers[0], zone=OTHER_ZONE)], most, effort=effort
        )
        best = min(best, wider, key=attrgetter("score"))
    if best.new and state.spec.survive == "Zone" and not zones_are_ruled(state):
        # A node that the traffic needs is welcome in any zone, since one zone may have none to give.
        without_spares = trial_for(state, counts, (0,) * len(counts))
        urgent = len(fewest_added(state, without_spares, offers, most, effort=effort).new)
        best.new[:urgent] = (each._replace(zone_required=False) for each in best.new[:urgent])
    return best


def _fits(state: State, counts: Counts, loaded: Counts, effort: Effort) -> bool:
    """Run the instances with their spares on the nodes in use, or change nothing and return False."""
    if not _might_fit(state, counts):
        return False
    if state.spec.survive == "Nothing":
        return state.placement.serve(counts, effort)
    # Placing again with nothing changed would undo where the rollout planner had an instance moved to.
    if state.memory.protected != (counts, loaded, tuple(state.fleet.running_counts)):
        target = state.spares.target(counts, loaded, state.quotas)
        if not (target.remaining == loaded and state.placement.protect(target, effort)):
            return False
        state.memory.protected = counts, loaded, tuple(state.fleet.running_counts)
    return True


def _unfit(state: State, counts: Counts) -> Counts:
    """The missing instances that fit neither a known kind of new node nor a node that the pool has."""
    rooms = {*supply.offered_rooms(state), *map(state.fleet.geometry.room, state.standby.values())}
    fitting = [any(room.limits[profile] for room in rooms) for profile in range(len(counts))]
    if all(fitting):
        return (0,) * len(counts)
    missing = FreeRoom(state.fleet).add(missing_instances(state.fleet, counts))
    return tuple(0 if fits else count for fits, count in zip(fitting, missing, strict=True))
