"""Finds the fewest empty and new nodes for the instances that have no room on the nodes in use."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from vnfscale.core.model import Node, NodeSupply
from vnfscale.core.nodes.empty_nodes import Filling
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode
from vnfscale.core.nodes.supply import Supply, one_by_one, zones_are_ruled
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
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

    trial, added = _within_rules(fleet, target, supply, most, effort)
    patterns, lacking = trial.changes_from(fleet), target.shortfall(trial)
    by_name = fleet.geometry.by_name
    new = [each._replace(instances=by_name(patterns.pop(n))) for n, each in added.items() if n in patterns]
    addition = Addition(patterns, new[:most], len(new), lacking.totals)
    rooms = list(map(fleet.geometry.room, supply.offers))
    unfit = (0 if any(room.limits[p] for room in rooms) else n for p, n in enumerate(lacking.instances))
    return _with_unfit(fleet, addition, tuple(unfit), most)


def _within_rules(
    fleet: Fleet, target: Target, supply: NodeSupply, most: int, effort: Effort
) -> tuple[Fleet, dict[str, NewNode]]:
    """A copy of the fleet with the nodes that bring it nearest to the target, and the new ones among them.

    Nodes that do not help are tried again together with some of another zone. For example, three zones with
    3 instances each leave 6 after a loss, and to leave 7 takes a further instance in two of them.
    """
    trial, added = fleet.running_only(), dict[str, NewNode]()
    names = (f"new/{number}" for number in count())
    standby: Patterns = {}
    planned: dict[str, NewNode] = {}
    # One node past the limit shows that the limit is what holds the pool back.
    while any((lacking := target.shortfall(trial)).totals) and len(added) <= most:
        left = tuple(own or spare for own, spare in zip(*lacking, strict=True))
        offers = _untried(supply.offers, planned.values())
        filling, new = _pack(trial, left, offers, supply, standby, most + 1 - len(added), effort)
        if not (filling.existing or new) or (added and effort.expired()):
            break
        # A node that the traffic needs is welcome in any zone, since one zone may have none to give.
        in_zone = zones_are_ruled(fleet) or (fleet.spreading.survive == "Zone" and not any(lacking.instances))
        standby |= filling.existing
        planned |= {next(names): each._replace(zone_required=in_zone) for each in new}
        attempt = _try(trial, target, standby, planned)
        if target.shortfall(attempt).totals < lacking.totals:
            added |= {name: each for name, each in planned.items() if name in attempt.nodes}
            trial, standby, planned = attempt, {}, {}
    return trial, added


def _pack(
    fleet: Fleet,
    instances: Counts,
    offers: Sequence[Node],
    supply: NodeSupply,
    passed_over: Collection[str],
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


def _untried(offers: Sequence[Node], tried: Iterable[NewNode]) -> Sequence[Node]:
    """The offers in other zones, and last one in a zone that the pool has not had. No zone stands for any."""
    zones = {each.offer.zone for each in tried if each.offer}
    if not zones.isdisjoint(["", OTHER_ZONE]):
        return []
    others = [offer for offer in offers if offer.zone not in zones]
    return others or [replace(offer, zone=OTHER_ZONE) for offer in offers[:1]]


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
