"""Frees nodes for the autoscaler to remove, once their rent has matched the cost of doing without them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from heapq import nsmallest
from itertools import chain, filterfalse
from operator import le, mul, sub

from vnfscale.core.model import Profile
from vnfscale.core.nodes.node_hold import NodeHold
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.release_order import running_bulk
from vnfscale.core.placement.target import Target

_LAUNCHES_A_MOVE = 4
"""A move also breaks connections, and the node may be needed again soon, so it counts as several launches."""
_CANDIDATES = 3
"""So many of the emptiest nodes are tried, since the emptiest may hold the one instance that fits nowhere."""


def idle_only_nodes(fleet: Fleet) -> list[str]:
    nodes: Iterable[str] = dict.fromkeys(chain.from_iterable(fleet.idle))
    for running in fleet.running:
        nodes = filterfalse(running.__contains__, nodes)
    return list(nodes)


def trial_without(fleet: Fleet, nodes: Collection[str], target: Target) -> Fleet:
    """What best fit makes of the target without these nodes."""
    trial = fleet.running_only(without=nodes)
    BestFit(trial).reach(target)
    return trial


def vacate(placement: BestFit, node: str, patterns: Patterns) -> None:
    placement.fleet.set_aside([node])
    placement.apply(patterns)


class IdleNodes:
    """Releases each node that runs nothing when it is due."""

    def __init__(self, hold: NodeHold) -> None:
        self.hold = hold
        self.deadlines: dict[str, int] = {}
        """For each node with idle instances only, the slot at whose start it is released."""

    def release(
        self, placement: BestFit, slot: int, retiring: Collection[str], unwanted: Callable[[int], int]
    ) -> None:
        """`unwanted` says how many of a profile's idle instances may go."""
        fleet, known = placement.fleet, self.deadlines
        self.deadlines = {
            node: known[node] if node in known else self.hold.deadline(slot)
            for node in idle_only_nodes(fleet)
        }
        if not self.deadlines:
            return
        releasable = list(map(unwanted, range(len(fleet.idle))))
        going, measured = [], placement.connections.values()
        for node, deadline in self.deadlines.items():
            if any(each.staying.get(node) for each in measured):
                continue
            pattern = fleet.groups.of[node].pattern
            if (deadline <= slot or node in retiring) and all(map(le, pattern, releasable)):
                releasable = list(map(sub, releasable, pattern))
                going.append(node)
        if going:
            self.hold.released(slot)
            fleet.set_aside(going)


class Consolidation:
    """Moves the emptiest node's instances to the other nodes, once the rent has matched their relaunch."""

    def __init__(self) -> None:
        self.could_empty = False
        """Whether the instances could do with a node less, as of the last decision."""
        self._rent = 0.0
        """The seconds for which that has been so."""
        self._second = 0.0
        self._failed_for: object = None

    def start_over(self) -> None:
        self._rent, self.could_empty = 0.0, False

    def count_rent(self, second: float) -> None:
        self._rent += self.could_empty * max(0, second - self._second)
        self._second, self.could_empty = second, False

    def empty_nodes(
        self,
        placement: BestFit,
        target: Target,
        surplus: int,
        held: Collection[str],
        profiles: Sequence[Profile],
    ) -> None:
        """Empty up to `surplus` nodes. The `held` ones keep their instances."""
        fleet = placement.fleet
        idle_only = idle_only_nodes(fleet)
        staying = {*idle_only, *held}
        # Under a strict rule, an instance might have to stop before its replacement could start.
        strict = (fleet.geometry.position[rule.profile] for rule in fleet.rules if rule.strict)
        staying.update(node for profile in strict for node in fleet.running[profile])
        for _ in range(surplus - len(idle_only)):
            if (inputs := (fleet, fleet.version, target, staying)) == self._failed_for:
                break
            if (found := _node_to_empty(fleet, target, staying, idle_only)) is None:
                self._failed_for = inputs
                break
            node, trial = found
            if (cost := _LAUNCHES_A_MOVE * _relaunch_seconds(fleet, node, profiles)) > self._rent:
                self.could_empty = True
                return
            self._rent -= cost
            vacate(placement, node, trial.changes_from(fleet))
        self._rent = 0.0


def _node_to_empty(
    fleet: Fleet, target: Target, staying: Collection[str], idle_only: Collection[str]
) -> tuple[str, Fleet] | None:
    """One of the emptiest nodes, and the fleet without it, if that serves and protects as much."""
    candidates = filterfalse(staying.__contains__, fleet.nodes)
    for node in nsmallest(_CANDIDATES, candidates, key=running_bulk(fleet)):
        trial = trial_without(fleet, {node, *idle_only}, target)
        if all(map(le, target.shortfall(trial).totals, target.shortfall(fleet).totals)):
            return node, trial
    return None


def _relaunch_seconds(fleet: Fleet, node: str, profiles: Sequence[Profile]) -> float:
    """What it costs to launch the node's running instances again, in seconds of the node's rent.

    An instance pays the share of the rent that it takes of the node's scarcest resource. An old instance runs
    on while the new one starts, so that time is paid for too.
    """
    amounts = fleet.groups.of[node].room.amounts
    shares = (
        max((size / amounts[resource] for resource, size in needs), default=0) if count else 0
        for count, needs in zip(fleet.running_on(node), fleet.geometry.needs, strict=True)
    )
    seconds = (float(each.deployment_cost) + float(each.startup_time) for each in profiles)
    return float(sum(map(mul, fleet.running_on(node), map(mul, shares, seconds))))
