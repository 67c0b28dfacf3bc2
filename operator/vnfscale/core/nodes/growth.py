"""Finds the fewest empty and new nodes for the instances that have no room on the nodes in use."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from vnfscale.core.model import Node, NodeSupply
from vnfscale.core.nodes.empty_nodes import Filling
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode
from vnfscale.core.nodes.supply import Supply, one_by_one, zones_are_ruled
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet, Patterns
from vnfscale.core.placement.target import Target


class Addition(NamedTuple):
    """The nodes to add, and what then runs on those that exist."""

    patterns: Patterns
    """The running instances of each node in use or on standby where they change."""
    new: list[NewNode]
    missing: int
    """How many new nodes it takes, even if that is more than were allowed."""
    shortfall: tuple[int, int] = (0, 0)
    """What the target lacks even so, as `Shortfall.totals`."""


def add_nodes(fleet: Fleet, target: Target, supply: NodeSupply, most: int, effort: Effort) -> Addition:
    """Best fit must have run on the fleet, which is not changed. At most `most` new nodes are named.

    What is missing is packed on empty nodes. Rules and spare instances can take more nodes than sizes do. So
    under those the packing is tried on a copy, and what the copy still lacks is packed in turn. If the time
    runs out, the nodes found so far are asked for, and later decisions find the rest.
    """
    lacking = target.shortfall(fleet)
    if not any(lacking.totals):
        return Addition({}, [], 0)
    if not (fleet.rules or any(target.remaining)):
        filling, new = _pack(fleet, lacking.instances, supply.offers, supply, (), most, effort)
        return _with_unfit(fleet, Addition(filling.existing, new, filling.new_nodes), filling.unfit, most)

    trial, added = fleet.running_only(), dict[str, NewNode]()
    names = (f"new/{number}" for number in count())
    useless_nodes, useless_zones = set[str](), set[str]()
    # One node past the limit shows that the limit is what holds the pool back.
    while any(lacking.totals) and len(added) <= most and not (added and effort.expired()):
        left = tuple(own or spare for own, spare in zip(*lacking, strict=True))
        offers = _offers(supply.offers, useless_zones)
        filling, new = _pack(trial, left, offers, supply, useless_nodes, most + 1 - len(added), effort)
        if not (filling.existing or new):
            break
        # A node that the traffic needs is welcome in any zone, since one zone may have none to give.
        in_zone = zones_are_ruled(fleet) or (fleet.spreading.survive == "Zone" and not any(lacking.instances))
        planned = {next(names): each._replace(zone_required=in_zone) for each in new}
        attempt = _try(trial, target, filling.existing, planned)
        if (still := target.shortfall(attempt)).totals < lacking.totals:
            trial, lacking, useless_nodes, useless_zones = attempt, still, set(), set()
            added |= {name: each for name, each in planned.items() if name in trial.nodes}
        else:
            useless_nodes.update(filling.existing)
            useless_zones.update(_zones_tried(offers, new))
    patterns = trial.changes_from(fleet)
    by_name = fleet.geometry.by_name
    new = [
        each._replace(instances=by_name(patterns.pop(name)))
        for name, each in added.items()
        if name in patterns
    ]
    addition = Addition(patterns, new[: max(0, most)], len(new), lacking.totals)
    rooms = list(map(fleet.geometry.room, supply.offers))
    unfit = (0 if any(room.limits[p] for room in rooms) else n for p, n in enumerate(lacking.instances))
    return _with_unfit(fleet, addition, tuple(unfit), most)


def _pack(
    fleet: Fleet,
    instances: Counts,
    offers: Sequence[Node],
    supply: NodeSupply,
    passed_over: Sequence[str] | set[str],
    most: int,
    effort: Effort,
) -> tuple[Filling, list[NewNode]]:
    """On the standby nodes first, of which retiring ones come last, and then on new ones."""
    nodes = Supply(fleet, offers)
    empty = nodes.empty_nodes(name for name in fleet.standby if name not in passed_over)
    if supply.retiring:
        empty = {name: empty[name] for name in sorted(empty, key=supply.retiring.__contains__)}
    filling = nodes.fill(instances, empty, effort)
    return filling, nodes.new_nodes(filling, most)


def _offers(known: Sequence[Node], useless_zones: set[str]) -> Sequence[Node]:
    """A zone that the pool has not had yet is tried last."""
    offers = [offer for offer in known if offer.zone not in useless_zones]
    if offers or OTHER_ZONE in useless_zones or not all(offer.zone for offer in known):
        return offers
    return [replace(offer, zone=OTHER_ZONE) for offer in known[:1]]


def _zones_tried(offers: Sequence[Node], new: Sequence[NewNode]) -> set[str]:
    """A node that is asked for in no certain zone stands for all of them."""
    zones = {each.offer.zone for each in new if each.offer}
    return {"", OTHER_ZONE, *(offer.zone for offer in offers)} if "" in zones else zones


def _try(fleet: Fleet, target: Target, standby: Patterns, new: dict[str, NewNode]) -> Fleet:
    """A copy with those of the nodes that best fit has a use for. Each first takes what is packed on it."""
    trial = fleet.running_only()
    trial.take(standby)
    trial.set_planned({name: each.offer for name, each in new.items()})
    packed = {
        name: tuple(each.instances.get(profile, 0) for profile in fleet.geometry.names)
        for name, each in new.items()
    }
    placement = BestFit(trial)
    placement.follow(standby | packed, target.least)
    placement.reach(target)
    trial.set_planned({name: None for name in new if not any(trial.running_on(name))})
    trial.set_aside([name for name in standby if not any(trial.running_on(name))])
    return trial


def _with_unfit(fleet: Fleet, addition: Addition, unfit: Counts, most: int) -> Addition:
    """Until a node shows what it holds, instances that fit no known node are taken to need one together."""
    if not any(unfit):
        return addition
    requests = one_by_one(fleet.geometry.by_name(unfit), most - len(addition.new))
    return addition._replace(new=addition.new + requests, missing=addition.missing + 1)
