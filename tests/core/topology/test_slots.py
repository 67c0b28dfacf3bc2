"""Zones, rules, spare instances and quotas from slot to slot."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from tests.core.pools import GBPS, NAT, PROFILES, THREE_CHAINS, Pool, chain, idle, migrations, running
from tests.core.topology.cases import by_zone, holds, spread, zoned
from vnfscale.core.decide import Instance
from vnfscale.core.model import MBPS, Policies, Quota

ALGORITHMS = ["Preplanned", "Sticky", "Matching", "Adaptive"]
NAMES = ("firewall", "ids", "lb")
LONG_IDLE = {"slot": Fraction(1, 1000)}
FIREWALL = {"profiles": PROFILES[:1], "chains": [chain("web", "firewall")]}


def walk(seed, highest, slots=50):
    random = Random(seed)
    return [random.randint(0, highest) * 100 * MBPS for _ in range(slots)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("each", [5, 30])
def test_running_instances_stay_even_and_cost_what_they_do_without_zones(algorithm, each):
    nodes = zoned(3, each)
    even, packed = (Pool(nodes, algorithm=algorithm, zones=zones) for zones in ("Spread", "Ignore"))
    for rate in walk(each, 18 * each):
        decision, without = even.step(web=rate), packed.step(web=rate)
        assert (running(decision), idle(decision)) == (running(without), idle(without))
        assert algorithm == "Matching" or not migrations(decision)
        for name in NAMES:
            counts = by_zone(nodes, even.running(name))
            assert counts[-1] - counts[0] <= 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_spreading_does_not_lower_the_highest_rate(algorithm):
    pool = Pool(zoned(3, 2), algorithm=algorithm)
    for mbps in range(500, 5001, 250):
        assert pool.step(web=mbps * MBPS).served == {"web": mbps * MBPS}


def test_an_uneven_fleet_is_not_moved_but_launches_and_releases_even_it_out():
    nodes = zoned(3, 2)
    pool = Pool(nodes, **FIREWALL, slot=Fraction(3600))
    found = {"firewall": [Instance(node) for node in ["a0", "a1"] * 3]}
    steps = [(6, found, [0, 0, 6]), (8, None, [1, 1, 6]), (4, None, [1, 1, 2])]
    for count, instances, expected in steps:
        assert not migrations(pool.step(web=count * 900 * MBPS, instances=instances))
        assert by_zone(nodes, pool.placed("firewall")) == expected


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(6))
def test_required_rules_hold_for_running_and_idle_instances_together(algorithm, seed):
    random, nodes = Random(seed), zoned(3, 2)
    kinds = [{}, {"skew": 2}, {"key": "node"}, {"from_zero": True, "skew": 2}, {"absent": "x", "skew": 3}]
    rules = [spread(name, nodes, **random.choice(kinds)) for name in NAMES] + [spread("lb", nodes, "node")]
    pool = Pool(nodes, (*PROFILES, NAT), THREE_CHAINS, algorithm=algorithm)
    pool.step(policies=Policies(tuple(rules)))
    for _ in range(20):
        pool.step(**{each.name: random.randint(0, 25) * 100 * MBPS for each in THREE_CHAINS})
        placed = {name: pool.placed(name) for name in NAMES}
        assert [rule.name for rule in rules if not holds(rule, placed)] == []


def test_other_pods_count_and_a_domain_that_takes_none_limits_the_rest():
    nodes = zoned(3, 2)
    pool = Pool(nodes, **FIREWALL)
    pool.step(web=2700 * MBPS, policies=Policies((spread("firewall", nodes, others={"a": 3}),)))
    assert {node[0] for node in pool.placed("firewall")} == {"b", "c"}
    rule = spread("firewall", nodes, absent="x", skew=2)
    assert running(pool.step(web=9 * GBPS, policies=Policies((rule,)))) == (6,)


def test_a_rule_that_is_broken_already_takes_no_instance():
    nodes = zoned(2, 2)
    pool, found = Pool(nodes, **FIREWALL), {"firewall": [Instance("a0")] * 4}
    policies = Policies((spread("firewall", nodes, absent="x"),))
    decision = pool.step(web=9 * GBPS, instances=found, policies=policies)
    assert (by_zone(nodes, pool.running("firewall")), migrations(decision)) == ([1, 4], 0)


def test_a_preference_spreads_but_limits_nothing():
    nodes = zoned(1, 4)
    pool = Pool(nodes, **FIREWALL)
    pool.step(
        web=3600 * MBPS, policies=Policies((spread("firewall", nodes, "node", required=False, absent="x"),))
    )
    assert set(pool.placed("firewall").values()) == {1}
    assert running(pool.step(web=20 * GBPS)) == (16,)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_papers_chain_survives_a_zone_with_27_instances(algorithm):
    nodes = zoned(3, 3)
    pool = Pool(nodes, survive="Zone", algorithm=algorithm)
    assert running(pool.step(web=5 * GBPS)) == (9, 12, 6)
    assert [by_zone(nodes, pool.running(name)) for name in NAMES] == [[3] * 3, [4] * 3, [2] * 3]

    # The six nodes that are left hold the rate's 18 instances and no more.
    decision = pool.step(web=5 * GBPS, nodes=dict.fromkeys(["a0", "a1", "a2"]))
    assert (running(decision), decision.served, migrations(decision)) == ((6, 8, 4), {"web": 5 * GBPS}, 0)
    assert running(pool.step(web=5 * GBPS, nodes=nodes)) == (9, 12, 6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("survive", "domains"), [("Zone", 3), ("Node", 12)])
def test_the_fewest_instances_survive_at_every_rate(algorithm, survive, domains):
    nodes = zoned(3, 4, cores=64)
    pool = Pool(nodes, survive=survive, algorithm=algorithm)
    for rate in walk(1, 150, slots=25):
        for name, outcome in pool.step(web=rate + 1).profiles.items():
            placed = pool.running(name)
            lost = max(by_zone(nodes, placed) if survive == "Zone" else placed.values())
            assert outcome.running - lost >= outcome.required
            assert outcome.running == outcome.required - -outcome.required // (domains - 1)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_spares_give_way_to_traffic_and_then_nothing_changes(algorithm):
    pool = Pool(zoned(3, 3), survive="Zone", algorithm=algorithm)
    pool.step(web=5 * GBPS)
    assert pool.step(web=7 * GBPS).served == {"web": 7 * GBPS}
    before = [pool.running(name) for name in NAMES]
    for _ in range(3):
        pool.step(web=7 * GBPS)
        assert [pool.running(name) for name in NAMES] == before


def test_setting_survive_on_a_fleet_in_one_zone_launches_in_the_others():
    nodes = zoned(3, 2)
    pool = Pool(nodes, **FIREWALL, survive="Zone", **LONG_IDLE)
    decision = pool.step(
        web=5400 * MBPS, instances={"firewall": [Instance(node) for node in ["a0", "a1"] * 3]}
    )
    assert (by_zone(nodes, pool.running("firewall")), idle(decision)) == ([3, 3, 3], (3,))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [({"min_instances": 3}, 3), ({"min_instances": 1}, 2), ({"max_instances": 1}, 1)],
)
def test_a_minimum_counts_towards_the_spares_and_a_maximum_bounds_them(limits, expected):
    pool = Pool(zoned(3, 1), [replace(PROFILES[0], **limits)], FIREWALL["chains"], survive="Zone")
    assert running(pool.step(web=500 * MBPS)) == (expected,)


def cores(limit):
    return Policies(quotas=(Quota("cores", {"firewall": 4, "ids": 8, "lb": 2, "nat": 2}, limit),))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_quota_is_shared_as_a_full_pool_is(algorithm):
    pool = Pool(zoned(1, 20), algorithm=algorithm)
    decision = pool.step(web=50 * GBPS, policies=cores(96))
    assert (running(decision), decision.served) == ((6, 8, 4), {"web": 5 * GBPS})


def test_idle_instances_and_spares_give_up_their_quota():
    chains = [chain("a", "ids"), chain("b", "lb")]
    pool = Pool(zoned(3, 4), PROFILES[1:], chains, **LONG_IDLE)
    pool.step(a=2400 * MBPS, b=0, policies=cores(34))
    assert idle(pool.step(a=0, b=0)) == (3, 0)
    decision = pool.step(a=0, b=5 * 900 * MBPS)
    assert (running(decision), idle(decision)) == ((1, 5), (2, 0))
    decision = pool.step(a=1200 * MBPS, b=4 * 900 * MBPS, spec=replace(pool.spec, survive="Zone"))
    assert (running(decision), decision.served) == ((3, 5), {"a": 1200 * MBPS, "b": 3600 * MBPS})


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("survive", ["Nothing", "Zone", "Node"])
@pytest.mark.parametrize("hard", [False, True])
def test_an_absurd_rate_fills_the_pool_and_no_nodes_serve_nothing(algorithm, survive, hard):
    nodes = zoned(3, 2)
    pool = Pool(nodes, **FIREWALL, survive=survive, algorithm=algorithm)
    policies = Policies((spread("firewall", nodes),) * hard)
    assert running(pool.step(web=10**24, policies=policies)) == (24,)
    assert pool.step(web=GBPS, nodes=dict.fromkeys(nodes)).served == {"web": 0}
    assert pool.step(web=GBPS, nodes=nodes).served == {"web": GBPS}
