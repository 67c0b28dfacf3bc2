"""One slot's decision, for the operator and the simulator alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from vnfscale.core.fleet import Instance
from vnfscale.core.model import Node, PoolSpec, Rate
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.state import State

__all__ = ["Change", "Decision", "Hold", "Instance", "Outcome", "State", "decide"]


class Hold(NamedTuple):
    """The instances that a profile keeps while some of its traffic is unknown."""

    running: int = 0
    idle: int = 0


@dataclass(frozen=True, slots=True)
class Change:
    """The slot and its rates, and whatever else is new since the last decision."""

    slot: int
    """Deciding again within a slot does not advance idle clocks."""
    rates: Mapping[str, Rate]
    spec: PoolSpec | None = None
    nodes: Mapping[str, Node | None] = field(default_factory=dict)
    """Nodes that joined or changed; None for those that left."""
    instances: Mapping[str, Iterable[Instance]] = field(default_factory=dict)
    """For these profiles, the instances that really exist, in place of what was decided."""
    records: Mapping[str, str] = field(default_factory=dict)
    """What these profiles' retentions had learned before a restart."""
    holds: Mapping[str, Hold] = field(default_factory=dict)
    effort: Effort = field(default_factory=Effort)


class Outcome(NamedTuple):
    """One profile's part of a decision."""

    required: int
    """What its traffic, headroom and minimum call for."""
    wanted: int
    """The same, within its maximum and with what it holds."""
    running: int
    idle: int
    launched: int
    removed: int

    @property
    def migrations(self) -> int:
        return min(self.launched, self.removed)


@dataclass(frozen=True, slots=True)
class Decision:
    algorithm: str
    profiles: Mapping[str, Outcome]
    served: Mapping[str, Rate]
    """How much of each chain's rate the running instances can carry."""
    nodes_in_use: int


def decide(state: State, change: Change) -> Decision:
    """Advance the state to serve the rates, and return the difference."""
    if change.spec is None:
        state.set_nodes(change.nodes)
    else:
        state.configure(change.spec, change.slot, change.nodes)
    if change.instances:
        state.adopt(change.instances)
    for name, record in change.records.items():
        state.retention(name).restore(record)

    required = asked = state.demand.required(change.rates)
    floor = state.demand.floor
    if change.holds:
        held = [change.holds.get(name, Hold()).running for name in state.position]
        floor = state.demand.capped(tuple(map(max, floor, held)))
        asked = tuple(map(max, required, floor))
    wanted = state.demand.capped(asked)
    served = _run(state, change, wanted, floor, at_ceiling=wanted != asked)

    fleet = state.fleet
    outcomes = {}
    for name, profile in state.position.items():
        _keep_idle(state, profile, change.slot, change.holds.get(name))
        running, idle = fleet.running_counts[profile], len(fleet.idle[profile])
        outcomes[name] = Outcome(
            required[profile], wanted[profile], running, idle, *fleet.take_changes(profile)
        )
    return Decision(state.algorithm.name, outcomes, served, fleet.nodes_in_use())


def _run(state: State, change: Change, wanted: Counts, floor: Counts, at_ceiling: bool) -> Mapping[str, Rate]:
    """Run the instances that serve as much as can be served, and return the served rates."""
    admission, placement = state.admission, state.placement
    grant = admission.remembered(change.rates, floor)
    if grant is None:
        served = change.rates
        if at_ceiling:
            capped = admission.within_ceilings(change.rates, floor)
            served, wanted = capped.served, capped.counts
        # A pool that was full is likely still to be, and failing is the slowest way to find out.
        if not admission.full and placement.serve(wanted, change.effort):
            return served
        grant = admission.within_pool(change.rates, floor, placement.intended(), change.effort)
    placement.force(grant.counts, grant.packing, change.effort)
    return grant.served


def _keep_idle(state: State, profile: int, slot: int, hold: Hold | None) -> None:
    """Launch ahead and release, as the profile's retention says."""
    fleet, retention = state.fleet, state.retentions[profile]
    running, held = fleet.running_counts[profile], fleet.held(profile)
    ahead = retention.observe(slot, running, held)
    if (ceiling := state.demand.ceiling[profile]) is not None:
        ahead = min(ahead, ceiling)
    if ahead > held:
        for node, count in state.placement.launch(profile, ahead - held):
            fleet.rest(profile, [node] * count)
    deadlines = fleet.deadlines[profile]
    if not deadlines:
        return
    fleet.date(profile, retention.deadline, slot)
    due = retention.due(slot, running, deadlines)
    if hold:
        due = due[: max(0, len(deadlines) - hold.idle)]
    fleet.release(profile, due)
    if ceiling is not None:
        fleet.release(profile, range(fleet.held(profile) - ceiling))
