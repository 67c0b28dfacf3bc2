"""Limits the instances that rest on an unconfirmed rise or a probe to what harms no other chain.

They may take free room and free quota, and in an elastic pool double the nodes.
"""

from bisect import bisect_left

from vnfscale.core.elastic import supply
from vnfscale.core.elastic.empty_nodes import nodes_bound
from vnfscale.core.elastic.free_room import FreeRoom, missing_instances
from vnfscale.core.packing.problem import Counts
from vnfscale.core.state import State


def within_free_room(state: State, confirmed: Counts, wanted: Counts) -> Counts:
    """The most instances from `confirmed` up to `wanted`. The profiles share the room equally."""
    fleet = state.fleet
    kept = tuple(map(max, confirmed, map(min, wanted, fleet.running_counts)))
    if kept == wanted:
        return wanted
    rooms = [*supply.offered_rooms(state), *map(fleet.geometry.room, state.standby.values())]
    more_nodes = len(state.standby) + new_nodes_allowed(state, confirmed)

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


def new_nodes_allowed(state: State, confirmed: Counts) -> int:
    """How many more nodes would double those that the pool had before the rise, or needs without it."""
    if not state.spec.elastic or state.supply.stalled:
        return 0
    needed = nodes_bound(state.fleet.geometry, supply.offered_rooms(state), confirmed)
    doubled = 2 * max(1, needed, min(state.nodes_before_rise, state.node_count))
    return max(0, min(supply.nodes_allowed(state), doubled - state.node_count))
