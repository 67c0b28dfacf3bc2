"""One slot's decision, for the operator and the simulator alike."""

import sys
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import gt
from typing import NamedTuple

from vnfscale.core.demand.margins import count_missed, count_unserved, with_margins
from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.demand.readings.unconfirmed import Allowed, allow, within_doubling
from vnfscale.core.demand.unserved import Account, Period
from vnfscale.core.model import Node, NodeSupply, Policies, PoolSpec, Quota, Rate, TopologyRule
from vnfscale.core.nodes.growth import Growth, grow
from vnfscale.core.nodes.node_plan import plan_nodes
from vnfscale.core.nodes.plan import NodePlan
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.connections import Connections
from vnfscale.core.placement.corrections import Relocation, Surge, place, trim
from vnfscale.core.placement.fleet import Instance
from vnfscale.core.placement.serving import Need, limit_of, serve
from vnfscale.core.state import State

__all__ = ["Change", "Decision", "Hold", "Instance", "Outcome", "State", "decide"]


class Hold(NamedTuple):
    """The instances that a profile keeps while some of its traffic is unknown."""

    running: int = 0
    idle: int = 0


_KEEP_ALL_IDLE = Hold(idle=sys.maxsize)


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
    allowed = _allowed(state, change, rates, required)
    served, wanted, growth = _serve(state, rates, allowed, change.effort)

    fleet = state.fleet
    for name, profile in state.position.items():
        hold = _KEEP_ALL_IDLE if name in change.awaited else change.holds.get(name)
        _keep_idle(state, profile, change.slot, hold)
    if state.quotas:
        _release_beyond_quotas(state)
    node_plan = None
    if growth:
        holding = {*change.awaited, *(name for name, hold in change.holds.items() if hold.idle)}
        node_plan = plan_nodes(state, growth, allowed.need.rates, change.slot, holding, change.effort)
    outcomes = {
        name: Outcome(
            required[p], wanted[p], fleet.running_counts[p], len(fleet.idle[p]), *fleet.take_changes(p)
        )
        for name, p in state.position.items()
    }
    surge, declined = place(state, change.requests) if change.requests else ({}, {})
    details = _NO_DETAILS
    if change.with_details:
        details = _details(state, change, allowed, outcomes, surge, declined, replanned)
    return Decision(state.algorithm.name, outcomes, served, fleet.nodes_in_use(), details, node_plan)


def _take_in(state: State, change: Change) -> None:
    """Apply what is new, apart from the rates."""
    state.account = change.account or state.account
    if change.periods:
        count_unserved(state, change.periods)
    if change.findings and state.spec.max_unserved:
        count_missed(state, change.rates, change.findings)
    for (name, node), most in change.trims.items():
        trim(state, name, node, most)
    state.supply = change.supply or state.supply
    if change.spec is None:
        state.set_nodes(change.nodes, change.policies)
    else:
        state.policies = change.policies or state.policies
        state.configure(change.spec, change.slot, change.nodes)
    if change.instances:
        state.adopt(change.instances)
    if change.instances or change.trims:
        state.spares.forget()
        state.memory.forget_instances()
    for name, record in change.records.items():
        state.retention(name).restore(record)
    if change.connections or state.placement.connections:
        state.placement.connections = {state.position[key]: each for key, each in change.connections.items()}


def _allowed(state: State, change: Change, rates: Mapping[str, Rate], required: Counts) -> Allowed:
    """From the rates to the counts to run, with the holds, the margins and the probes."""
    demand, floor = state.demand, state.demand.floor
    if change.holds:
        held = [change.holds.get(name, Hold()).running for name in state.position]
        floor = demand.capped(tuple(map(max, floor, held)))
    required = required if rates == change.rates else demand.required(rates)
    need = Need.of(state, rates, required, floor)
    counts = need.wanted
    if state.spec.max_unserved or state.with_default_margin:
        margins = with_margins(state, change.slot, rates, required, change.holds, change.findings)
        counts = tuple(map(max, counts, margins))
    return allow(state, need, counts, change.confirmed, change.findings)


def _serve(
    state: State, rates: Mapping[str, Rate], allowed: Allowed, effort: Effort
) -> tuple[Mapping[str, Rate], Counts, Growth | None]:
    """Run the instances. Return the served rates, the counts wanted, and an elastic pool's growth."""
    demand, elastic, (need, counts, *_) = state.demand, state.spec.elastic, allowed
    state.fair_share.running = tuple(state.fleet.running_counts)
    if elastic and counts != need.wanted and any(map(gt, need.wanted, state.fleet.running_counts)):
        # The room that is there goes to the traffic first, and the margin waits for new nodes.
        state.fair_share.with_margin = ()
        grow(state, need, effort)
    state.fair_share.with_margin = counts if counts != need.wanted else ()
    need = need._replace(wanted=counts)
    growth = within_doubling(state, grow(state, need, effort), allowed) if elastic else None
    served, wanted = (growth.served, growth.wanted) if growth else serve(state, need, effort)
    if need.rates != rates:
        carried = demand.carried(rates, state.fleet.running_counts)
        served = {chain: max(rate, carried.get(chain, 0)) for chain, rate in served.items()}
    if state.spec.max_unserved:
        room_comes = growth and growth.missing and not (growth.at_limit or state.supply.stalled)
        state.turned_away = 0 if room_comes else demand.total(rates) - demand.total(served)
    return served, wanted, growth


def _details(
    state: State,
    change: Change,
    allowed: Allowed,
    outcomes: Mapping[str, Outcome],
    surge: Mapping[str, Counter[str]],
    declined: Mapping[str, Collection[str]],
    replanned: bool,
) -> Details:
    highest, need = state.highest, allowed.need
    loaded = state.demand.loaded(need.rates) if state.spec.survive != "Nothing" else ()
    return Details(
        instances={name: state.instances(name) for name in state.position},
        surge=surge,
        declined=declined,
        holds=change.holds,
        records={name: state.retention(name).record() for name in state.position if change.with_records},
        highest_rate=None if highest is None else highest.amount // (1 + state.demand.headroom),
        highest_rate_proven=None if highest is None else highest.proven,
        replanned=replanned,
        plan_outdated=state.outdated(),
        awaiting_first_plan=state.awaiting_first_plan,
        loaded=dict(zip(state.position, loaded, strict=False)),
        cut_short=state.fair_share.full and state.fair_share.cut_short,
        account=None if state.spec.max_unserved is None else state.account,
        margins={
            name: margin
            for name, margin in zip(state.position, state.margins, strict=False)
            if state.spec.max_unserved or name in state.with_default_margin
        },
        held_back={chain for chain, rate in change.confirmed.items() if need.rates.get(chain) == rate},
        confirmed={
            name: allowed.confirmed[p]
            for name, p in state.position.items()
            if allowed.confirmed[p] < allowed.counts[p]
        },
        limited_by={
            name: limit
            for name, outcome in outcomes.items()
            if outcome.running < outcome.wanted and (limit := limit_of(state, state.position[name]))
        },
    )


def _keep_idle(state: State, profile: int, slot: int, hold: Hold | None) -> None:
    """Launch ahead and release, as the profile's retention says."""
    fleet, retention = state.fleet, state.retentions[profile]
    running, held = fleet.running_counts[profile], fleet.held(profile)
    ahead = retention.observe(slot, running, held)
    if (ceiling := state.demand.ceiling[profile]) is not None:
        ahead = min(ahead, ceiling)
    if ahead > held and state.quotas:
        ahead = min(ahead, held + state.quotas.space(profile, fleet.held_counts()))
    if ahead > held:
        for node, count in state.placement.launch(profile, ahead - held):
            fleet.rest(profile, [node] * count)
    deadlines = fleet.deadlines[profile]
    if not deadlines:
        return
    fleet.date(profile, retention.deadline, slot)
    free = state.spec.elastic is not None and retention.keeps_on_paid_nodes
    due = [] if free else retention.due(slot, running, deadlines)
    if hold:
        due = due[: max(0, len(deadlines) - hold.idle)]
    state.placement.release(profile, due)
    if ceiling is not None:
        state.placement.release(profile, range(fleet.held(profile) - ceiling))


def _release_beyond_quotas(state: State) -> None:
    """Idle instances give up the quota that running ones need."""
    fleet = state.fleet
    for profile, idle in enumerate(fleet.idle):
        if idle and (space := state.quotas.space(profile, fleet.held_counts())) < 0:
            state.placement.release(profile, range(min(len(idle), -space)))
