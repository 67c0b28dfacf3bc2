"""Keeps `max_unserved`: counts what went unserved, and asks each profile for its margin."""

from collections.abc import Collection, Iterable, Mapping
from operator import sub

from vnfscale.core.model import Rate
from vnfscale.core.packing.problem import Counts
from vnfscale.core.retention import Margin
from vnfscale.core.state import State
from vnfscale.core.unserved import Account, Period


def count_unserved(state: State, periods: Iterable[Period]) -> None:
    """Call before the state changes, since the periods passed under its spec."""
    for seconds, rates, serving in periods:
        carried = state.demand.carried(rates, [serving.get(name, 0) for name in state.position])
        offered = state.demand.total({chain: rates.get(chain, 0) for chain in carried})
        lost = offered - state.demand.total(carried)
        without_room = min(lost, state.turned_away)
        state.account = state.account.plus(
            Account(seconds, offered * seconds, lost * seconds, without_room * seconds)
        )


def with_margins(
    state: State, slot: int, rates: Mapping[str, Rate], required: Counts, holding: Collection[str]
) -> Counts:
    """How many instances each profile should run, within its maximum.

    The `holding` profiles' rates are not known. They learn nothing, and keep the margin that they have.
    """
    fleet, demand = state.fleet, state.demand
    loads = demand.full_instances(rates)
    last = state.margins or tuple(map(sub, fleet.running_counts, required))
    margins = [
        Margin(required[p] + last[p])
        if name in holding
        else state.retentions[p].margin(slot, required[p], loads[p], fleet.held(p), state.account)
        for name, p in state.position.items()
    ]
    if any(margin.predicted for margin in margins):
        _count_predicted_losses(state, rates, margins)
    counts = demand.capped(
        tuple(max(need, each.instances) for need, each in zip(required, margins, strict=True))
    )
    state.margins = tuple(max(0, count - need) for count, need in zip(counts, required, strict=True))
    return counts


def _count_predicted_losses(state: State, rates: Mapping[str, Rate], margins: list[Margin]) -> None:
    """A chain loses what its worst hop does."""
    predicted = unavoidable = 0.0
    for chain, loads in state.demand.loads.items():
        hops = [margins[profile] for profile, load in loads.items() if load]
        rate = rates.get(chain, 0) * state.demand.weights[chain]
        predicted += rate * max((hop.predicted for hop in hops), default=0)
        unavoidable += rate * max((hop.unavoidable for hop in hops), default=0)
    state.account = state.account.plus(Account(unavoidable=unavoidable, predicted=predicted))
