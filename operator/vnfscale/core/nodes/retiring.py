"""Moves the instances off nodes that are to be replaced, such as those that Karpenter finds drifted."""

from collections.abc import Collection

from vnfscale.core.model import Node, NodeSupply
from vnfscale.core.nodes.growth import Addition, add_nodes
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.nodes.release import trial_without, vacate
from vnfscale.core.nodes.supply import zones_are_ruled
from vnfscale.core.packing.problem import Effort, fits
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.rules import beside_old_pods
from vnfscale.core.placement.target import Target


def replace_retiring(placement: BestFit, target: Target, supply: NodeSupply, effort: Effort) -> list[NewNode]:
    """Empty the retiring nodes whose instances fit elsewhere, and return the nodes that the others need."""
    fleet = placement.fleet
    new: list[NewNode] = []
    for node in sorted(supply.retiring & fleet.nodes.keys()):
        if (replacement := _replacement(fleet, node, target, supply, effort)) is None:
            continue
        new += replacement.new
        # Also while they wait. A request would otherwise be taken to fit one of these, and bring no node.
        fleet.take(replacement.patterns)
        if not (replacement.missing or supply.unsettled):
            vacate(placement, node, replacement.patterns)
    return new


def _replacement(
    fleet: Fleet, node: str, target: Target, supply: NodeSupply, effort: Effort
) -> Addition | None:
    """Where best fit puts the node's instances. If that fails or takes several nodes, one like it."""
    pattern, without = fleet.running_on(node), _without(fleet, node, supply.retiring)
    trial = trial_without(without, (), target)
    found = add_nodes(trial, target, supply, sum(pattern), effort)
    found = found._replace(patterns=trial.changes_from(fleet) | found.patterns)
    if found.new and fleet.rules:
        # Nothing moves until the new nodes are there, and as empty domains they can bar what fitted before.
        trial = without.copy()
        trial.set_planned({f"new/{number}": each.offer for number, each in enumerate(found.new)})
        BestFit(trial).reach(target)
        found = found._replace(shortfall=target.shortfall(trial).totals)
    suffices = found.shortfall <= target.shortfall(fleet).totals
    if suffices and found.missing + len(found.patterns.keys() & fleet.standby.keys()) <= 1:
        return found

    def is_alike(other: Node) -> bool:
        """Whether it can take the node's place. Where best fit has an answer, the rules must allow that."""
        geometry = fleet.geometry
        if other.zone != fleet.nodes[node].zone or not fits(geometry.sizes, geometry.room(other), pattern):
            return False
        if not suffices:
            return True
        trial = without.copy()
        trial.set_planned({"new": other})
        BestFit(trial).follow({"new": pattern}, tuple(fleet.running_counts))
        return trial.running_on("new") == pattern

    for name, other in without.standby.items():
        if is_alike(other):
            return Addition({name: pattern}, [], 0)
    if offer := next(filter(is_alike, supply.offers), None):
        in_zone = zones_are_ruled(fleet) or fleet.spreading.survive == "Zone"
        return Addition({}, [NewNode(fleet.geometry.by_name(pattern), offer, in_zone)], 1)
    return found if suffices or found.missing else None


def _without(fleet: Fleet, node: str, retiring: Collection[str]) -> Fleet:
    """A copy from which the node is gone, and in which no other retiring node takes a further instance."""
    trial = fleet.running_only({node, *(fleet.standby.keys() & retiring)})
    trial.add_rules(beside_old_pods(fleet.rules, node, fleet.geometry.by_name(fleet.running_on(node))))
    for name in sorted(trial.nodes.keys() & retiring):
        group = trial.groups.of[name]
        trial.set_room(name, group.room._replace(limits=group.pattern))
    return trial
