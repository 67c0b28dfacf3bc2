"""Chains that count different things share a pool as if they all counted instances."""

import pytest

from vnfscale.api.pool import PoolSettings
from vnfscale.api.translate import to_pool_spec
from vnfscale.api.units import kind_of, parse_rate
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import Chain, Node, Profile

CAPACITIES = {"proxy": parse_rate("500rps"), "firewall": parse_rate("2Mpps"), "ids": parse_rate("1Gbps")}


def spec(**settings):
    profiles = [Profile(name, rate, {"cpu": 1}, kind=kind_of(rate)) for name, rate in CAPACITIES.items()]
    chains = [Chain.from_hops(name, [(name, 1)]) for name in CAPACITIES]
    return to_pool_spec(PoolSettings.model_validate(settings), profiles, chains)


def filling(**instances):
    return {name: count * CAPACITIES[name] for name, count in instances.items()}


@pytest.mark.parametrize("greedy", CAPACITIES)
def test_an_absurd_rate_of_any_kind_gets_only_its_fair_share(greedy):
    rates = filling(**dict.fromkeys(CAPACITIES, 4) | {greedy: 10**6})
    decision = decide(State(), Change(0, rates, spec(), {"node": Node({"cpu": 13})}))
    running = {name: outcome.running for name, outcome in decision.profiles.items()}
    assert running == dict.fromkeys(CAPACITIES, 4) | {greedy: 5}
    assert decision.served == filling(**running)


def test_the_loss_of_a_chain_with_small_numbers_counts_towards_max_unserved():
    state, rates = State(), filling(proxy=4, firewall=4, ids=4)
    decide(state, Change(0, rates, spec(maxUnserved="1%"), {"node": Node({"cpu": 99})}))
    decide(state, Change(1, rates, periods=[Period(15, rates, {"proxy": 1, "firewall": 4, "ids": 4})]))
    assert state.margins.account.unserved_share == pytest.approx(3 / 12)
