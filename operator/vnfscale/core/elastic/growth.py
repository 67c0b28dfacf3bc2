"""Runs a slot's instances in an elastic pool, and works out which nodes are missing for the rest."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

from vnfscale.core.elastic import supply
from vnfscale.core.elastic.empty_nodes import Filling, fill, nodes_bound
from vnfscale.core.elastic.free_room import FreeRoom, missing_instances
from vnfscale.core.elastic.plan import OTHER_ZONE, NewNode
from vnfscale.core.elastic.trial import Attempt, Trial
from vnfscale.core.model import Node, Rate
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.serving import Need, is_capped, serve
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


def has_rules(state: State) -> bool:
    """Whether it matters on which nodes the instances run, and not only that they fit."""
    return state.spec.survive != "Nothing" or any(rule.required for rule in state.policies.rules)


def trial_for(state: State, counts: Counts, loaded: Sequence[int]) -> Trial:
    zones = {name: node.zone for name, node in state.nodes.items()}
    return Trial(state.fleet, state.spec, zones, state.policies.rules, counts, loaded, state.quotas)


def must_remain(state: State, rates: Mapping[str, Rate], counts: Counts) -> Counts:
    """The instances that must be left after the loss that the pool is to survive."""
    if state.spec.survive == "Nothing":
        return (0,) * len(counts)
    return tuple(map(min, state.demand.loaded(rates), counts))


def grow(state: State, need: Need, effort: Effort) -> Growth:
    """Use the nodes in use first, then the empty ones, and ask for new ones last."""
    served, counts = need.rates, need.wanted
    if is_capped(state, need):
        capped = state.fair_share.within_ceilings(need.rates, need.floor)
        served, counts = capped.served, capped.counts
    if has_rules(state):
        return _within_rules(state, need, counts, effort)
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


def _within_rules(state: State, need: Need, counts: Counts, effort: Effort) -> Growth:
    """Best fit on more and more nodes shows how many are missing, and in which zones."""
    loaded = must_remain(state, need.rates, counts)
    if not state.memory.full and _fits(state, counts, loaded, effort):
        state.fair_share.full = False
        return Growth(*serve(state, need, effort), counts)
    trial, offers = trial_for(state, counts, loaded), list(state.supply.offers)
    attempt, added = _fewest_added(state, trial, offers)
    if any(attempt.score) and offers and all(offer.zone for offer in offers):
        wider = _fewest_added(state, trial, [*offers, replace(offers[0], zone=OTHER_ZONE)])
        attempt, added = min((attempt, added), wider, key=lambda each: each[0].score)
    planned = {name: node for name, node in added.items() if name not in state.standby}
    new = [
        NewNode(supply.by_name(state, attempt.changes[name]), node, True) for name, node in planned.items()
    ]
    if new and not _zones_are_ruled(state):
        # A node that the traffic needs is welcome in any zone, since one zone may have none to give.
        _, for_traffic = _fewest_added(state, trial_for(state, counts, (0,) * len(counts)), offers)
        urgent = len(for_traffic.keys() - state.standby.keys()) if state.spec.survive == "Zone" else len(new)
        new[:urgent] = (each._replace(zone_required=False) for each in new[:urgent])
    allowed = supply.nodes_allowed(state)
    makes_do = any(attempt.score) or len(new) > max(0, allowed) or (bool(new) and state.supply.stalled)
    state.use_nodes([name for name in added if name in state.standby])
    if not (new or any(attempt.score) or _fits(state, counts, loaded, effort)):
        state.placement.apply(attempt.changes)
    state.fair_share.full = False
    served, wanted = serve(state, need, effort)
    unfit = _unfit(state, counts)
    missing = len(new) + any(unfit)
    new = [*supply.one_by_one(state, unfit, allowed), *new][: max(0, allowed)]
    state.memory.full = makes_do and bool(missing)
    return Growth(served, wanted, counts, new, missing, at_limit=missing > max(0, allowed))


def _fits(state: State, counts: Counts, loaded: Counts, effort: Effort) -> bool:
    """Run the instances with their spares on the nodes in use, or change nothing and return False."""
    if not _might_fit(state, counts):
        return False
    if state.spec.survive == "Nothing":
        return state.placement.serve(counts, effort)
    target = state.spares.target(counts, loaded, state.quotas)
    return target.remaining == loaded and state.placement.protect(target, effort)


def _fewest_added(state: State, trial: Trial, offers: Sequence[Node]) -> tuple[Attempt, dict[str, Node]]:
    """The best result that more nodes can give, and the fewest nodes that give it."""

    def first(count: int) -> dict[str, Node]:
        return dict(islice(supply.candidates(state, offers), count))

    attempt = cache(lambda count: trial.attempt(first(count)))
    # One node past the limit shows that the limit is what holds the pool back.
    most = len(state.standby) + len(offers) * (max(0, supply.nodes_allowed(state)) + 1)
    enough = min(most, len(state.standby) + 2 * len(offers))
    while any(attempt(enough).score) and attempt(min(most, 2 * enough)).score < attempt(enough).score:
        enough = min(most, 2 * enough)
    fewest = bisect_left(range(enough), True, key=lambda count: attempt(count).score <= attempt(enough).score)
    best = attempt(fewest)
    return best, {name: node for name, node in first(fewest).items() if name in best.changes}


def _unfit(state: State, counts: Counts) -> Counts:
    """The missing instances that no known kind of new node can hold."""
    rooms = supply.offered_rooms(state)
    missing = FreeRoom(state.fleet).add(missing_instances(state.fleet, counts))
    return tuple(0 if any(room.limits[p] for room in rooms) else count for p, count in enumerate(missing))


def _zones_are_ruled(state: State) -> bool:
    return any(rule.required and rule.scope == "Zone" for rule in state.policies.rules)
