"""Runs the instances that serve a slot's traffic, with the spare ones, and says what limits them."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from vnfscale.core.model import Quota, Rate, TopologyRule
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.state import State


class Need(NamedTuple):
    """What a slot asks for."""

    rates: Mapping[str, Rate]
    wanted: Counts
    floor: Counts
    """What runs even without traffic."""
    at_ceiling: bool
    """Whether some `max_instances` keeps `wanted` below what the rates need."""

    @classmethod
    def of(cls, state: State, rates: Mapping[str, Rate], required: Counts, floor: Counts) -> Self:
        asked = tuple(map(max, required, floor))
        wanted = state.demand.capped(asked)
        return cls(rates, wanted, floor, at_ceiling=wanted != asked)


def serve(state: State, need: Need, effort: Effort) -> tuple[Mapping[str, Rate], Counts]:
    """Serve what the fleet's nodes allow. Return the served rates, and the counts wanted with any spares."""
    if state.spec.survive == "Nothing":
        return run(state, need, effort), need.wanted
    return run_with_spares(state, need, effort)


def run(state: State, need: Need, effort: Effort) -> Mapping[str, Rate]:
    """Run the instances that serve as much as can be served, and return the served rates."""
    fair_share, placement = state.fair_share, state.placement
    grant = fair_share.remembered(need.rates, need.floor)
    if grant is None:
        served, wanted = need.rates, need.wanted
        if is_capped(state, need):
            capped = fair_share.within_ceilings(need.rates, need.floor)
            served, wanted = capped.served, capped.counts
        # A pool that was full is likely still to be, and failing is the slowest way to find out.
        if not fair_share.full and placement.serve(wanted, effort):
            return served
        grant = fair_share.within_pool(need.rates, need.floor, placement.intended(), effort)
    placement.force(grant.counts, grant.packing, effort)
    return grant.served


def run_with_spares(state: State, need: Need, effort: Effort) -> tuple[Mapping[str, Rate], Counts]:
    """Like `run`, with the spare instances of `survive`. Also return the counts wanted with those."""
    spares = state.spares
    target = spares.target(need.wanted, state.demand.loaded(need.rates), state.quotas)
    # Where the spares do not all fit, trying again in every pass would turn the same ones idle and back.
    inputs = need, state.fleet.rooms_version
    served = spares.remembered(inputs)
    if served is None:
        if not is_capped(state, need) and state.placement.protect(target, effort):
            state.fair_share.full = False
            spares.remember(inputs, need.rates, complete=True)
            return need.rates, tuple(state.fleet.running_counts)
        served = run(state, need, effort)
        spares.remember(inputs, served, complete=False)
    return served, spares.add_what_fits(target)


def is_capped(state: State, need: Need) -> bool:
    return need.at_ceiling or (bool(state.quotas) and not state.quotas.allow(need.wanted))


def limit_of(state: State, profile: int) -> Quota | TopologyRule | None:
    """The quota or required rule that allows no further instance."""
    space, quota = state.quotas.tightest(profile, state.fleet.running_counts)
    if space < 1:
        return quota
    topology = state.fleet.topology
    rules = [
        (tally.rule, balance)
        for tally, balance in zip(topology.tallies[profile], topology.balances(profile, False), strict=True)
        if tally.rule.required
    ]
    nodes = list(state.placement.places(profile, 1)) if rules else []
    for rule, balance in rules if nodes else ():
        nodes = [node for node in nodes if balance.admits(rule.domains.get(node))]
        if not nodes:
            return rule
    return None
