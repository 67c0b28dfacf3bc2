import math
from fractions import Fraction
from random import Random

from tests.core.pools import GBPS, NAT, PROFILES, THREE_CHAINS, WEB, profile, random_profiles
from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import MBPS, Chain, PoolSpec


def test_the_papers_chain_at_5_gbps():
    assert Demand(PoolSpec(PROFILES, (WEB,))).required({"web": 5 * GBPS}) == (6, 8, 4)


def test_a_load_of_exactly_one_instance_needs_one():
    demand = Demand(PoolSpec(PROFILES, (WEB,)))
    assert demand.required({"web": 1250 * MBPS})[2] == 1
    assert demand.required({"web": 1250 * MBPS + 1})[2] == 2


def test_shared_profiles_round_up_once():
    rates = dict.fromkeys(["nat", "ids", "web"], 300 * MBPS)
    assert Demand(PoolSpec((*PROFILES, NAT), THREE_CHAINS)).required(rates) == (1, 1, 1, 1)


def test_headroom_is_a_share_of_the_rate():
    demand = Demand(PoolSpec(PROFILES, (WEB,), headroom=Fraction(1, 5)))
    assert demand.required({"web": 4500 * MBPS}) == (6, 9, 5)


def test_the_minimum_is_one_only_while_a_chain_uses_the_profile():
    profiles = (
        *PROFILES[:2],
        profile("lb", 900, 2, min_instances=0),
        NAT,
        profile("x", 1, 1, min_instances=2),
    )
    assert Demand(PoolSpec(profiles, (WEB,))).required({"web": 0}) == (1, 1, 0, 0, 2)


def test_required_equals_following_the_traffic_hop_by_hop():
    random = Random(1)
    for _ in range(200):
        profiles = random_profiles(random, 4)
        load, chains, rates = {member.name: Fraction(0) for member in profiles}, [], {}
        for name in "abc":
            hops = [(random.choice(profiles).name, Fraction(random.randint(1, 150), 100)) for _ in range(4)]
            chains.append(Chain.from_hops(name, hops))
            rate = rates[name] = random.randint(1, 10_000) * MBPS
            for hop, gain in hops:
                load[hop] += rate
                rate *= gain
        expected = tuple(math.ceil(load[member.name] / member.capacity) for member in profiles)
        assert Demand(PoolSpec(tuple(profiles), tuple(chains))).required(rates) == expected
