from dataclasses import replace
from fractions import Fraction

import pytest

from tests.core.pools import (
    GBPS,
    NAT,
    PROFILES,
    THREE_CHAINS,
    WEB,
    Pool,
    chain,
    idle,
    migrations,
    profile,
    running,
    servers,
)
from vnfscale.core.decide import Change, Hold, decide
from vnfscale.core.model import MBPS, Measured, Node
from vnfscale.core.packing.problem import Effort
from vnfscale.core.placement import preplanned
from vnfscale.core.placement.corrections import Relocation
from vnfscale.core.placement.preplanning import preplan
from vnfscale.core.placement.rooms import Geometry

LONG_IDLE = {"slot": Fraction(1, 1000)}
NAMES = ("firewall", "ids", "lb")


@pytest.mark.parametrize(
    ("setting", "chains", "in_force"),
    [
        ("Auto", 1, "Preplanned"),
        ("Auto", 3, "Sticky"),
        ("Preplanned", 3, "Sticky"),
        ("Matching", 1, "Matching"),
        ("Adaptive", 1, "Adaptive"),
        ("Adaptive", 3, "Adaptive"),
    ],
)
def test_the_algorithm_in_force(setting, chains, in_force):
    pool = Pool(servers(3), (*PROFILES, NAT), THREE_CHAINS[:chains], algorithm=setting)
    assert pool.step().algorithm == in_force


@pytest.mark.parametrize("algorithm", ["Preplanned", "Sticky"])
def test_few_nodes_are_occupied_at_every_rate_up_and_down(algorithm):
    pool = Pool(servers(100), algorithm=algorithm, slot=Fraction(3600))
    for gbps in [*range(5, 88, 4), *range(88, 5, -9)]:
        decision = pool.step(web=gbps * GBPS)
        cores = sum(count * size for count, size in zip(running(decision), (4, 8, 2), strict=True))
        assert decision.nodes_in_use <= cores / 16 + 4


@pytest.mark.parametrize("algorithm", ["Preplanned", "Sticky"])
def test_two_instances_stand_on_two_nodes(algorithm):
    pool = Pool(servers(10), algorithm=algorithm, **LONG_IDLE)
    for rate in (1300 * MBPS, 8 * GBPS, 1300 * MBPS, 0, 1300 * MBPS):
        pool.step(web=rate)
        assert [len(pool.running(name)) > 1 for name in NAMES] == [rate > 0] * 3


@pytest.mark.parametrize("algorithm", ["Preplanned", "Sticky", "Matching"])
def test_a_new_state_takes_over_a_fleet_as_it_is(algorithm):
    old = Pool(servers(10), algorithm=algorithm, **LONG_IDLE)
    old.step(web=8 * GBPS)
    old.step(web=3 * GBPS)
    instances = {name: old.state.instances(name) for name in NAMES}
    new = Pool(servers(10), algorithm=algorithm, **LONG_IDLE)
    decision = new.step(2, web=3 * GBPS, instances=instances)
    assert {name: new.state.instances(name) for name in NAMES} == instances
    assert not any(outcome.launched or outcome.removed for outcome in decision.profiles.values())


def test_only_a_lost_nodes_instances_are_replaced_and_a_new_node_moves_nothing():
    pool = Pool(servers(10))
    pool.step(web=5 * GBPS)
    node, lost = pool.placed("ids").most_common(1)[0]
    decision = pool.step(web=5 * GBPS, nodes={node: None})
    assert (running(decision), migrations(decision)) == ((6, 8, 4), lost)
    assert migrations(pool.step(web=5 * GBPS, nodes={"new": Node({"cpu": 64_000})})) == 0
    assert pool.state.outdated()
    pool.state.replan(Effort())
    assert not pool.state.outdated()
    decision = pool.step(web=10 * GBPS)
    assert (decision.served["web"], migrations(decision)) == (10 * GBPS, 0)


def test_room_that_no_pattern_could_use_changes_no_class():
    geometry = Geometry([replace(each, size={**each.size, "memory": 1000}) for each in PROFILES])
    rooms = [
        {"cpu": 14_000, "memory": 64_000},
        {"cpu": 15_990, "memory": 9_000},
        {"cpu": 13_990, "memory": 9_000},
    ]
    first, second, third = (geometry.room(Node(room)) for room in rooms)
    assert first == second != third


def test_idle_instances_make_room_before_a_running_one_moves():
    chains = [chain("a", "ids"), chain("b", "lb")]
    pool = Pool(servers(2), PROFILES[1:], chains, **LONG_IDLE)
    pool.step(a=1800 * MBPS, b=0)
    assert idle(pool.step(a=0, b=0)) == (2, 0)
    decision = pool.step(a=0, b=5 * 900 * MBPS)
    assert (running(decision), idle(decision), migrations(decision)) == ((1, 5), (1, 0), 0)


def test_an_absurd_reading_cannot_starve_its_equal():
    pool = Pool(servers(2), PROFILES[1:], [chain("a", "ids"), chain("b", "lb")])
    assert pool.step(a=10**24, b=GBPS).served == {"a": 1800 * MBPS, "b": GBPS}
    assert pool.step(a=GBPS, b=GBPS).served == {"a": GBPS, "b": GBPS}


def test_a_higher_priority_is_served_first_but_leaves_the_minimum():
    pool = Pool(servers(2), PROFILES[1:], [chain("a", "ids"), chain("b", "lb", priority=1)])
    assert pool.step(a=9 * GBPS, b=90 * GBPS).served == {"a": 600 * MBPS, "b": 12 * 900 * MBPS}


def test_headroom_gives_way_to_traffic_of_a_lower_priority():
    chains = [chain("a", "ids"), chain("b", "lb", priority=1)]
    rates = {"a": 1800 * MBPS, "b": 2700 * MBPS}
    decision = Pool(servers(2), PROFILES[1:], chains, headroom=Fraction(1)).step(**rates)
    assert (decision.served, running(decision)) == (rates, (3, 4))


def test_a_maximum_holds_the_other_hops_in_proportion():
    decision = Pool(servers(10), (replace(PROFILES[0], max_instances=3), *PROFILES[1:])).step(web=5 * GBPS)
    assert (running(decision), decision.served["web"]) == ((3, 5, 3), 2700 * MBPS)
    assert decision.profiles["firewall"][:2] == (6, 3)


def test_minimums_that_cannot_fit_take_only_what_traffic_leaves():
    greedy = profile("greedy", 1, 1, min_instances=10**6)
    decision = Pool(servers(10), (*PROFILES, greedy)).step(web=5 * GBPS)
    assert (decision.served["web"], running(decision)) == (5 * GBPS, (6, 8, 4, 160 - 96))


def test_a_profile_that_fits_nowhere_stops_no_other_chain():
    pool = Pool(servers(10), (*PROFILES, profile("huge", 900, 17)), (WEB, chain("other", "huge")))
    assert pool.step(web=5 * GBPS, other=GBPS).served == {"web": 5 * GBPS, "other": 0}


def test_a_hold_keeps_running_and_idle_instances():
    pool = Pool(servers(10))
    pool.step(web=5 * GBPS)
    decision = pool.step(web=0, holds={"ids": Hold(running=4, idle=3)})
    decision = pool.step(100, web=0, holds={"ids": Hold(running=4, idle=3)})
    assert (running(decision), idle(decision)) == ((1, 4, 1), (0, 3, 0))


def test_a_changed_spec_reaches_instances_that_are_idle_already():
    pool = Pool(servers(10), **LONG_IDLE)
    pool.step(web=5 * GBPS)
    assert idle(pool.step(web=GBPS)) == (4, 6, 3)
    firewall, ids, lb = PROFILES
    changed = (replace(firewall, deployment_cost=Fraction(0)), replace(ids, max_instances=3), lb)
    assert idle(pool.step(web=GBPS, spec=replace(pool.spec, profiles=changed))) == (0, 1, 3)
    decision = pool.step(spec=replace(pool.spec, chains=()))
    assert running(decision) == idle(decision) == (0, 0, 0)


def test_an_instance_that_cannot_start_is_given_another_node():
    pool = Pool(servers(10))
    pool.step(web=GBPS)
    node = next(iter(pool.placed("lb")))
    for targets, declined in (({node: 1}, {"lb": {node}}), ({"node-5": 1}, {})):
        change = Change(0, {"web": GBPS}, requests=[Relocation("lb", targets, {node: 0})], with_details=True)
        assert decide(pool.state, change).details.declined == declined
    assert pool.running("lb") == {"node-5": 1}


def test_a_new_capacity_is_planned_for_only_when_the_caller_asks(monkeypatch):
    pool, plans = Pool(servers(10)), []
    pool.step(web=GBPS)
    pool.state.replan(Effort())
    monkeypatch.setattr(preplanned, "preplan", lambda *given: plans.append(1) or preplan(*given))
    change = Change(1, {"web": 5 * GBPS}, measured={"ids": Measured(500 * MBPS)}, with_details=True)
    decision = decide(pool.state, change)
    assert (running(decision), plans) == ((6, 9, 4), [])
    assert (decision.details.plan_outdated, decision.details.awaiting_first_plan) == (True, False)
    assert (decide(pool.state, replace(change, replan=True)).details.plan_outdated, plans) == (False, [1])
