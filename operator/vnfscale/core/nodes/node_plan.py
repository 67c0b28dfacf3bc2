"""Finishes an elastic pool's decision: frees the nodes that are not needed, and adds the spare ones."""

from collections.abc import Collection, Mapping
from operator import gt, le

from vnfscale.core.model import Rate
from vnfscale.core.nodes import release, supply
from vnfscale.core.nodes.empty_nodes import nodes_bound
from vnfscale.core.nodes.growth import Growth
from vnfscale.core.nodes.plan import NewNode, NodePlan
from vnfscale.core.nodes.retiring import replace_retiring
from vnfscale.core.nodes.ruled import must_remain
from vnfscale.core.packing.problem import Effort
from vnfscale.core.state import State


def plan_nodes(
    state: State, growth: Growth, rates: Mapping[str, Rate], slot: int, held: Collection[str], effort: Effort
) -> NodePlan:
    """`held` are the profiles that must keep their idle instances."""
    elastic, fleet = state.spec.elastic, state.fleet
    assert elastic
    new, replacing = list(growth.new), 0
    # A node that only spare instances wait for may never come, and must not keep the pool from shrinking.
    short = any(map(gt, growth.counts, fleet.running_counts))
    if growth.missing and (short or not (growth.at_limit or state.supply.stalled)):
        state.memory.hold.missed(slot)
        state.memory.rent, state.memory.could_empty = 0.0, False
    else:
        loaded = must_remain(state, rates, growth.counts)
        state.set_aside(fleet.empty_nodes())
        release.release_idle_nodes(state, slot, held)
        if state.supply.retiring & state.nodes.keys():
            # A replacement adds no node for good, so `max_nodes` does not hold it back.
            new += replace_retiring(state, growth.counts, loaded, effort)
            replacing = len(new) - len(growth.new)
        else:
            release.consolidate(state, slot, growth.counts, loaded, held)
    allowed = supply.nodes_allowed(state) - len(new) + replacing
    warm, coming = _spare_nodes(state, allowed)
    wanted = len(state.nodes) + growth.missing + elastic.spare_nodes
    needed = tuple(map(max, growth.counts, fleet.running_counts))
    fewest = nodes_bound(fleet.geometry, supply.offered_rooms(state), needed)
    return NodePlan(
        wanted=max(wanted, fewest),
        fewest=min(fewest, elastic.max_nodes),
        new=[*new, *coming],
        kept=[*fleet.empty_nodes(), *warm],
        at_limit=growth.at_limit,
        may_add=allowed > 0,
    )


def _spare_nodes(state: State, allowed: int) -> tuple[list[str], list[NewNode]]:
    """The empty nodes that are kept as spares, and the further ones to ask for."""
    assert state.spec.elastic
    count, rooms = state.spec.elastic.spare_nodes, supply.offered_rooms(state)
    # The autoscaler would take an empty node that is retiring for the spare, and so never remove it.
    if not (count and state.position) or state.supply.retiring & state.standby.keys():
        return [], []
    empty = supply.empty_nodes(state, supply.standby_order(state))
    least = [(limit + 1) // 2 for limit in rooms[0].limits] if rooms else []
    large = [name for name, node in empty.items() if all(map(le, least, node.room.limits))]
    warm = large[: max(0, min(count, len(large) + allowed))]
    chooser = supply.ZoneChooser(state)
    coming = range(min(count - len(warm), allowed))
    return warm, [chooser.new_node(rooms[0], {}) if rooms else NewNode({}, None) for _ in coming]
