"""Moves the instances off nodes that are to be replaced, such as those that Karpenter finds drifted."""

from itertools import chain, islice

from vnfscale.core.model import Node
from vnfscale.core.nodes import supply
from vnfscale.core.nodes.empty_nodes import fill
from vnfscale.core.nodes.free_room import FreeRoom
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.nodes.release import vacate
from vnfscale.core.nodes.ruled import fewest_added, has_rules, trial_for
from vnfscale.core.packing.problem import Counts, Effort, fits
from vnfscale.core.placement.draft import Patterns
from vnfscale.core.state import State


def replace_retiring(state: State, counts: Counts, loaded: Counts, effort: Effort) -> list[NewNode]:
    """Empty the retiring nodes whose instances fit elsewhere, and return the nodes that the others need."""
    new: list[NewNode] = []
    for node in sorted(state.supply.retiring & state.nodes.keys()):
        if has_rules(state):
            patterns, missing = _replacement_within_rules(state, node, counts, loaded)
        else:
            patterns, missing = _replacement(state, node, effort)
        new += missing
        if patterns is not None and not (missing or state.supply.unsettled):
            vacate(state, node, patterns)
        else:
            # Kept for later. A request would otherwise be taken to fit one of these, and bring no node.
            state.use_nodes([name for name in patterns or () if name in state.standby])
    return new


def _replacement(state: State, node: str, effort: Effort) -> tuple[Patterns, list[NewNode]]:
    fleet, retiring = state.fleet, state.supply.retiring
    room = FreeRoom(fleet, without=retiring)
    left = room.add(fleet.running_on(node), leaving=node)
    standby = supply.empty_nodes(
        state, (name for name in supply.standby_order(state) if name not in retiring)
    )
    filling = fill(fleet, left, standby, supply.offered_rooms(state), supply.running_by_zone(state), effort)
    return room.patterns | filling.existing, supply.ZoneChooser(state, node).new_nodes(filling, sum(left))


def _replacement_within_rules(
    state: State, node: str, counts: Counts, loaded: Counts
) -> tuple[Patterns | None, list[NewNode]]:
    """One node should take its place: the one that best fit finds, or else one like it in its zone."""
    trial = trial_for(state, counts, loaded)
    pattern, zone = state.fleet.running_on(node), state.nodes[node].zone
    closed = {node, *(state.supply.retiring & state.standby.keys())}
    found = fewest_added(state, trial, state.supply.offers, 1, closed)
    # Where a rule does not hold now, it admits no replacement in the same domain.
    topology = state.fleet.topology
    skewed = not all(
        tally.is_even(tally.running) for tally in chain(*topology.tallies) if tally.rule.required
    )
    if found.score <= trial.attempt({}).score and (skewed or len(found.standby) + len(found.new) <= 1):
        return found.changes, found.new
    geometry = state.fleet.geometry

    def is_alike(other: Node) -> bool:
        return other.zone == zone and fits(geometry.sizes, geometry.room(other), pattern)

    for name, other in state.standby.items():
        if name not in closed and is_alike(other):
            return {name: pattern}, []
    offers = filter(is_alike, state.supply.offers)
    return None, [NewNode(state.by_name(pattern), offer, True) for offer in islice(offers, 1)]
