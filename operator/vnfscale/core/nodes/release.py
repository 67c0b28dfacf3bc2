"""Frees nodes for the autoscaler to remove, once their rent has matched the cost of doing without them."""

from collections.abc import Collection
from heapq import nsmallest
from itertools import chain
from operator import le, mul, sub

from vnfscale.core.nodes.empty_nodes import nodes_bound
from vnfscale.core.nodes.free_room import FreeRoom
from vnfscale.core.nodes.ruled import has_rules, trial_for
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.draft import Patterns
from vnfscale.core.placement.elastic import running_bulk
from vnfscale.core.state import State

_LAUNCHES_A_MOVE = 4
"""A move also breaks connections, and the node may be needed again soon, so it counts as several launches."""
_CANDIDATES = 3
"""So many of the emptiest nodes are tried, since the emptiest may hold the one instance that fits nowhere."""


def idle_only_nodes(state: State) -> list[str]:
    nodes: Collection[str] = dict.fromkeys(chain.from_iterable(state.fleet.idle))
    for running in state.fleet.running:
        nodes = [node for node in nodes if node not in running]
    return list(nodes)


def release_idle_nodes(state: State, slot: int, held: Collection[str]) -> None:
    """Release each node that runs nothing when it is due. `held` profiles keep their idle instances."""
    fleet, memory = state.fleet, state.memory
    known = memory.deadlines
    memory.deadlines = {
        node: known[node] if node in known else memory.hold.deadline(slot) for node in idle_only_nodes(state)
    }
    if not memory.deadlines:
        return
    releasable = [
        0 if name in held else retention.unwanted(slot, fleet.running_counts[p], fleet.deadlines[p])
        for (name, p), retention in zip(state.position.items(), state.retentions, strict=True)
    ]
    going, measured = [], state.placement.connections.values()
    for node, deadline in memory.deadlines.items():
        if any(each.staying.get(node) for each in measured):
            continue
        pattern = fleet.groups.of[node].pattern
        if (deadline <= slot or node in state.supply.retiring) and all(map(le, pattern, releasable)):
            releasable = list(map(sub, releasable, pattern))
            going.append(node)
    if going:
        memory.hold.released(slot)
        state.set_aside(going)


def consolidate(state: State, slot: int, counts: Counts, loaded: Counts, held: Collection[str]) -> None:
    """Move the emptiest node's instances to the other nodes, once the rent has matched their relaunch."""
    fleet, memory = state.fleet, state.memory
    memory.rent += memory.could_empty * max(0, slot - memory.slot) * float(state.spec.slot)
    memory.slot, memory.could_empty = slot, False
    idle_only = memory.deadlines.keys() & state.nodes.keys()
    rooms = list({group.room for group in fleet.groups})
    surplus = len(state.nodes) - len(idle_only)
    surplus -= nodes_bound(fleet.geometry, rooms, tuple(fleet.running_counts))
    inputs = fleet.rooms_version, tuple(fleet.running_counts), loaded, set(held)
    if state.supply.unsettled:
        return
    keeping = {node for name in held if name in state.position for node in fleet.idle[state.position[name]]}
    # Under a strict rule, an instance might have to stop before its replacement could start.
    strict = (rule.profile for rule in state.policies.rules if rule.strict and rule.profile in state.position)
    keeping.update(node for name in strict for node in fleet.running[state.position[name]])
    while surplus > 0 and inputs != memory.cannot_empty:
        candidates = (node for node in state.nodes if node not in idle_only and node not in keeping)
        emptiest = nsmallest(_CANDIDATES, candidates, key=running_bulk(fleet))
        plans = ((node, _elsewhere(state, node, counts, loaded, idle_only)) for node in emptiest)
        node, patterns = next((plan for plan in plans if plan[1] is not None), ("", None))
        if patterns is None:
            memory.cannot_empty = inputs
            break
        if (cost := _LAUNCHES_A_MOVE * _relaunch_seconds(state, node)) > memory.rent:
            memory.could_empty = True
            return
        memory.rent, surplus = memory.rent - cost, surplus - 1
        vacate(state, node, patterns)
    memory.rent = 0.0


def _elsewhere(
    state: State, node: str, counts: Counts, loaded: Counts, without: Collection[str]
) -> Patterns | None:
    """The new running patterns of the nodes in use that take this node's instances. None if not all fit."""
    if has_rules(state):
        trial = trial_for(state, counts, loaded)
        attempt = trial.attempt({}, {node, *without})
        return attempt.changes if attempt.score <= trial.attempt({}).score else None
    room = FreeRoom(state.fleet, without={node, *without})
    return None if any(room.add(state.fleet.running_on(node), leaving=node)) else room.patterns


def vacate(state: State, node: str, patterns: Patterns) -> None:
    state.use_nodes([name for name in patterns if name in state.standby])
    state.set_aside([node])
    state.placement.apply(patterns)
    state.spares.forget()
    state.memory.forget_instances()


def _relaunch_seconds(state: State, node: str) -> float:
    """What it costs to launch the node's running instances again, in seconds of the node's rent.

    The rent is the most that one profile's instances on it could cost. An old instance runs on while the
    new one starts, so that time is paid for too.
    """
    profiles = state.spec.profiles
    prices = [float(each.hourly_cost) for each in profiles]
    costs = map(mul, prices, (float(each.deployment_cost) + float(each.startup_time) for each in profiles))
    rent = max(map(mul, state.fleet.groups.of[node].room.limits, prices))
    return float(sum(map(mul, state.fleet.running_on(node), costs)) / rent)
