"""One slot's decision, for the operator and the simulator alike."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.demand.unserved import Account, Period
from vnfscale.core.demand.wanted import Wanted
from vnfscale.core.model import Measured, Node, NodeSupply, Policies, PoolSpec, Quota, Rate, TopologyRule
from vnfscale.core.nodes.plan import NodePlan
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.connections import Connections
from vnfscale.core.placement.corrections import Relocation, Surge, answer
from vnfscale.core.placement.instances import Instance
from vnfscale.core.placement.ladder import NodeSource, Placed
from vnfscale.core.placement.unconfirmed import within_free_room
from vnfscale.core.retention.release import KEEP_ALL_IDLE, Hold, release
from vnfscale.core.state import State

__all__ = ["Change", "Decision", "Hold", "Instance", "Outcome", "State", "decide"]

_NO_MORE_NODES = NodeSource()


@dataclass(frozen=True, slots=True)
class Change:
    """The slot and its rates, and whatever else is new since the last decision."""

    slot: int
    """Deciding again within a slot does not advance idle clocks."""
    rates: Mapping[str, Rate]
    spec: PoolSpec | None = None
    nodes: Mapping[str, Node | None] = field(default_factory=dict)
    """Nodes that joined or changed; None for those that left."""
    instances: Mapping[str, Collection[Instance]] = field(default_factory=dict)
    """For these profiles, the instances that really exist, in place of what was decided."""
    records: Mapping[str, str] = field(default_factory=dict)
    """What these profiles' retentions had learned before a restart."""
    holds: Mapping[str, Hold] = field(default_factory=dict)
    effort: Effort = field(default_factory=Effort)
    awaited: Collection[str] = ()
    """Profiles whose rate is still being read. It may wake an idle instance, so none is released."""
    trims: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """By profile and node, how many of the last decision's instances are kept. Idle ones go first."""
    requests: Sequence[Relocation | Surge] = ()
    replan: bool = False
    """Plan anew first, if the plan is outdated. That can be slow, so the caller chooses when."""
    with_details: bool = False
    """Details take time in proportion to the instances, and a replay needs none."""
    with_records: bool = False
    policies: Policies | None = None
    supply: NodeSupply | None = None
    periods: Sequence[Period] = ()
    """With `max_unserved`, the traffic and the serving pods since the last decision."""
    account: Account | None = None
    """What had gone unserved before a restart."""
    connections: Mapping[str, Connections] = field(default_factory=dict)
    """For the profiles that measure them. They hold for this decision only."""
    confirmed: Mapping[str, Rate] = field(default_factory=dict)
    """For the chains whose rate has just risen, the part of it that has lasted."""
    findings: Mapping[str, Finding] = field(default_factory=dict)
    """For the profiles whose pods may cap the rate that is read."""
    measured: Mapping[str, Measured] | None = None
    """By profile, in place of all that was measured before."""


class Outcome(NamedTuple):
    """One profile's part of a decision."""

    required: int
    """What its traffic, headroom and minimum call for."""
    wanted: int
    """The same, within its maximum, with what it holds, its margin and the spare instances for `survive`."""
    running: int
    idle: int
    launched: int
    removed: int

    @property
    def migrations(self) -> int:
        return min(self.launched, self.removed)


@dataclass(frozen=True, slots=True)
class Details:
    """What the operator needs to carry a decision out and to report it, copied from the state."""

    instances: Mapping[str, Sequence[Instance]] = field(default_factory=dict)
    surge: Mapping[str, Counter[str]] = field(default_factory=dict)
    """For each profile that asked for a `Surge`, the pods by node."""
    declined: Mapping[str, Collection[str]] = field(default_factory=dict)
    """For each profile, the nodes that its requests offered and on which the decision has no space left."""
    holds: Mapping[str, Hold] = field(default_factory=dict)
    records: Mapping[str, str | None] = field(default_factory=dict)
    """What each profile's retention has learned, if the change asked for it."""
    highest_rate: Rate | None = None
    """Of the only chain, with its headroom kept, as of the last plan."""
    highest_rate_proven: bool | None = None
    replanned: bool = False
    plan_outdated: bool = False
    awaiting_first_plan: bool = False
    """Whether the highest rate has not been planned for this spec yet."""
    loaded: Mapping[str, int] = field(default_factory=dict)
    """With `survive`, how many of each profile's instances must remain after a loss."""
    filled: Mapping[str, int] = field(default_factory=dict)
    """How many of each profile's instances its traffic fills, without any minimum, headroom or margin."""
    limited_by: Mapping[str, Quota | TopologyRule] = field(default_factory=dict)
    """What keeps a profile from the instances that it wants, unless that is the nodes' room."""
    cut_short: bool = False
    """Whether traffic was turned away by a search that ran out of time, so that more might fit."""
    account: Account | None = None
    """With `max_unserved`, what has gone unserved so far."""
    margins: Mapping[str, int] = field(default_factory=dict)
    """For the profiles that run a margin, how many instances they want beyond those required."""
    held_back: Collection[str] = ()
    """The chains whose rise is not confirmed yet, and gets only the room that is free."""
    confirmed: Mapping[str, int] = field(default_factory=dict)
    """For the profiles that run more for a probe or such a rise, how many instances they want without it."""


_NO_DETAILS = Details()
_UNUSED = Outcome(0, 0, 0, 0, 0, 0)


@dataclass(frozen=True, slots=True)
class Decision:
    """How many instances each profile has in this slot, and what they serve."""

    algorithm: str
    profiles: Mapping[str, Outcome]
    served: Mapping[str, Rate]
    """How much of each chain's rate the running instances can carry."""
    nodes_in_use: int
    details: Details = _NO_DETAILS
    node_plan: NodePlan | None = None
    """In an elastic pool."""


def decide(state: State, change: Change) -> Decision:
    """Advance the state to serve the rates, and return the difference."""
    _take_in(state, change)
    replanned = change.replan and state.outdated()
    if replanned:
        state.replan(change.effort)

    required, rates = state.demand.required(change.rates), state.demand.within_any_pool(change.rates)
    whole, confirmed = _demand(state, change, rates, required)
    wanted, placed = _place(state, whole, confirmed, change.effort)
    holds = {
        position: KEEP_ALL_IDLE if name in change.awaited else change.holds[name]
        for name, position in state.fleet.geometry.position.items()
        if name in change.awaited or name in change.holds
    }
    release(state.placement, state.retentions, state.demand.ceiling, holds, change.slot)
    node_plan = _plan_nodes(state, change, placed, holds)

    fleet = state.fleet
    outcomes = dict.fromkeys([each.name for each in state.stated.profiles], _UNUSED)
    for name, p in fleet.geometry.position.items():
        running, idle = fleet.running_counts[p], len(fleet.idle[p])
        outcomes[name] = Outcome(required[p], placed.wanted[p], running, idle, *fleet.take_changes(p))
    surge, declined = answer(state.placement, change.requests) if change.requests else ({}, {})
    details = _NO_DETAILS
    if change.with_details:
        details = _details(state, change, wanted, confirmed, placed)
        details = replace(details, surge=surge, declined=declined, replanned=replanned)
    return Decision(state.algorithm.name, outcomes, placed.served, fleet.nodes_in_use(), details, node_plan)


def _take_in(state: State, change: Change) -> None:
    """Apply what is new, apart from the rates."""
    margins, fleet = state.margins, state.fleet
    fleet.groups.prune()
    margins.account = change.account or margins.account
    if change.periods:
        margins.count_unserved(change.periods)
    if change.findings:
        margins.count_missed(change.rates, change.findings)
    for (name, node), most in change.trims.items():
        if name in fleet.geometry.position:
            fleet.trim(fleet.geometry.position[name], node, most)
    state.supply = change.supply or state.supply
    with_instances = [name for name, found in change.instances.items() if found]
    with_instances += [name for name, hold in change.holds.items() if hold.running]
    if (
        change.spec
        or change.measured is not None
        or any(n not in fleet.geometry.position for n in with_instances)
    ):
        state.stated = change.spec or state.stated
        state.measured = state.measured if change.measured is None else change.measured
        state.configure(change.slot, with_instances, change.nodes)
    elif change.nodes:
        fleet.set_nodes(change.nodes)
    if change.policies:
        state.fleet.set_policies(state.spec, change.policies)
    if state.node_planner:
        state.node_planner.supply = state.supply
    if change.instances:
        state.adopt(change.instances)
    position = state.fleet.geometry.position
    for name in change.records.keys() & position.keys():
        state.retentions[position[name]].restore(change.records[name])
    if change.connections or state.placement.connections:
        measured = change.connections.items()
        state.placement.connections = {position[name]: each for name, each in measured if name in position}


def _demand(
    state: State, change: Change, rates: Mapping[str, Rate], required: Counts
) -> tuple[Wanted, Wanted]:
    """What the rates want, with holds, margins and probes. And the part of that which is confirmed."""
    demand, fleet, floor = state.demand, state.fleet, state.demand.floor
    if change.holds:
        held = (change.holds.get(name, Hold()).running for name in fleet.geometry.names)
        floor = demand.capped(tuple(map(max, floor, held)))
    required = required if rates == change.rates else demand.required(rates)
    wanted = Wanted.of(demand, rates, required, floor, state.spec.survive != "Nothing")
    if state.margins.profiles:
        most = (state.node_planner or _NO_MORE_NODES).most_instances(fleet)
        counts = state.margins.counts(
            change.slot, rates, required, fleet, most, change.holds, change.findings
        )
        wanted = wanted.at_least(demand, counts)
    confirmed = wanted.confirmed_part(demand, change.confirmed)
    if change.findings:
        probes = (change.findings.get(name, Finding()).least for name in fleet.geometry.names)
        wanted = wanted.at_least(demand, probes)
    return wanted, confirmed


def _place(state: State, whole: Wanted, confirmed: Wanted, effort: Effort) -> tuple[Wanted, Placed]:
    """Run the instances. Return what was allowed to run, and what came of it."""
    demand, fleet, planner = state.demand, state.fleet, state.node_planner
    nodes, wanted = planner or _NO_MORE_NODES, whole
    if confirmed is not whole:
        wanted = within_free_room(fleet, whole, confirmed, nodes, state.ladder.last.full)
    placed = state.ladder.place(state.placement, wanted, nodes, effort)
    if planner:
        placed = planner.limit_unconfirmed(
            placed, confirmed.counts, wanted.counts, wanted.counts != whole.counts
        )
    if wanted.rates != whole.rates:
        carried = demand.carried(whole.rates, fleet.running_counts)
        placed = placed._replace(
            served={c: max(rate, carried.get(c, 0)) for c, rate in placed.served.items()}
        )
    if state.spec.max_unserved:
        lost = demand.total(whole.rates) - demand.total(placed.served)
        state.margins.turned_away = 0 if placed.growth.coming else lost
    return wanted, placed


def _plan_nodes(state: State, change: Change, placed: Placed, holds: Mapping[int, Hold]) -> NodePlan | None:
    if state.node_planner is None:
        return None
    fleet, slot = state.fleet, change.slot

    def unwanted(profile: int) -> int:
        return state.retentions[profile].unwanted(
            slot, fleet.running_counts[profile], fleet.deadlines[profile]
        )

    held = [profile for profile, hold in holds.items() if hold.idle]
    return state.node_planner.plan(state.placement, placed, slot, held, unwanted, change.effort)


def _details(state: State, change: Change, wanted: Wanted, confirmed: Wanted, placed: Placed) -> Details:
    fleet, spec = state.fleet, state.spec
    highest = state.highest if len(spec.chains) == 1 else None
    names, position = [each.name for each in state.stated.profiles], fleet.geometry.position
    records = {name: state.retentions[p].record() for name, p in position.items() if change.with_records}
    loaded = dict.fromkeys(names, 0) | fleet.geometry.by_name(wanted.loaded)
    return Details(
        instances={name: state.instances(name) for name in names},
        holds=change.holds,
        records={name: records.get(name) for name in names if change.with_records},
        highest_rate=None if highest is None else highest.amount // (1 + state.demand.headroom),
        highest_rate_proven=None if highest is None else highest.proven,
        plan_outdated=state.outdated(),
        awaiting_first_plan=state.awaiting_first_plan,
        loaded={} if spec.survive == "Nothing" else loaded,
        filled=dict(zip(position, state.demand.full.rounded_up(change.rates), strict=True)),
        cut_short=placed.cut_short,
        account=None if spec.max_unserved is None else state.margins.account,
        margins=(dict.fromkeys(names, 0) if spec.max_unserved else {}) | state.margins.wanted,
        held_back={chain for chain, rate in change.confirmed.items() if wanted.rates.get(chain) == rate},
        confirmed={
            name: confirmed.counts[p]
            for name, p in position.items()
            if confirmed.counts[p] < wanted.counts[p]
        },
        limited_by={
            name: limit
            for name, p in position.items()
            if fleet.running_counts[p] < placed.wanted[p] and (limit := state.placement.limit_of(p))
        },
    )
