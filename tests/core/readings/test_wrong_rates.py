"""What a rate that is far too high may do to a pool, and for how long it is remembered."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from hack.synthetic_traffic import daily_cycle
from tests.core.pools import GBPS, chain, profile, servers
from tests.support.marks import slow_after
from vnfscale.core.decide import Change, Hold, Instance, State, decide
from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.model import (
    Chain,
    Elastic,
    Measured,
    Node,
    NodeSupply,
    Policies,
    PoolSpec,
    Quota,
    RateQuery,
    TopologyRule,
)
from vnfscale.core.nodes import growth
from vnfscale.core.packing.problem import Effort
from vnfscale.simulation import replay as replays
from vnfscale.simulation.replay import replay
from vnfscale.simulation.workload import Workload

OFFER = Node({"cpu": 16_000})
PER_MILLE = Fraction(1, 1000)


def measured(name, *hops, **settings):
    return replace(chain(name, *hops, **settings), measured=True, query=RateQuery(60, offered=True))


def two_chains(nodes=8, policies=None, shared=(), **settings):
    """The chain `wrong` has the higher priority. `right` runs 20 pods at 14 Gbps."""
    profiles = profile("a", 1000, 4), profile("b", 1000, 4), *shared
    first = [each.name for each in shared]
    chains = measured("wrong", *first, "a", priority=1), measured("right", *first, "b")
    state, spec, rates = (
        State(),
        PoolSpec(profiles, chains, **settings),
        {"wrong": 2 * GBPS, "right": 14 * GBPS},
    )
    supply = NodeSupply((OFFER,)) if spec.elastic else None
    decide(
        state,
        Change(
            0,
            rates,
            spec,
            nodes if isinstance(nodes, dict) else servers(nodes),
            policies=policies,
            supply=supply,
        ),
    )
    return state, rates


def spike(state, rates, slot=1, confirmed=True, **change):
    wrong = {"wrong": 1000 * rates["wrong"]}
    unconfirmed = {} if confirmed else {"wrong": rates["wrong"]}
    return decide(state, Change(slot, rates | wrong, confirmed=unconfirmed, with_details=True, **change))


def serving(state, name):
    return sorted(node for node, deadline in state.instances(name) if deadline is None)


ZONED = {name: replace(node, zone="xyz"[n % 3]) for n, (name, node) in enumerate(servers(12).items())}
CASES = {
    "plain": {},
    "no margin": {"algorithm": "Sticky"},
    "maxUnserved": {"max_unserved": PER_MILLE},
    "survive": {"nodes": ZONED, "survive": "Zone", "algorithm": "Sticky"},
    "quota": {"nodes": 20, "policies": Policies(quotas=(Quota("q", {"a": 1, "b": 1}, 30),))},
    "shared hop at its maximum": {"nodes": 20, "shared": [profile("s", 2000, 1, max_instances=14)]},
    "elastic at maxNodes": {"elastic": Elastic(8)},
}


@pytest.mark.parametrize("case", CASES)
def test_an_unconfirmed_rise_takes_the_free_room_and_no_other_chains_pods(case):
    state, rates = two_chains(**CASES[case])
    own, others = serving(state, "a"), serving(state, "b")
    for slot in range(1, 5):
        decision = spike(state, rates, slot, confirmed=False)
        assert serving(state, "b") == others
        assert decision.served["right"] == rates["right"]
    assert len(serving(state, "a")) > len(own)
    assert decision.details.held_back == {"wrong"}
    assert decision.details.confirmed["a"] <= 3 and "b" not in decision.details.confirmed
    spike(state, rates, 5)
    assert len(serving(state, "b")) < len(others)


@pytest.mark.parametrize("one_a_node", [False, True])
def test_an_unconfirmed_rise_at_most_doubles_the_nodes_also_once_they_have_come(one_a_node):
    def policies(nodes):
        rule = TopologyRule(
            "apart",
            "a",
            frozenset("a"),
            {n: n for n in nodes},
            dict.fromkeys(nodes, 0),
            1,
            True,
            True,
            "Node",
        )
        return Policies((rule,) * one_a_node)

    nodes = servers(6)
    state, rates = two_chains(nodes, policies(nodes), elastic=Elastic(100))
    assert 4 <= len(spike(state, rates, confirmed=False).node_plan.new) <= 6
    nodes = servers(12)
    assert not spike(state, rates, 2, False, nodes=nodes, policies=policies(nodes)).node_plan.new
    assert not spike(state, rates, 3, False).node_plan.new
    assert len(spike(state, rates, 4).node_plan.new) == 88


@pytest.mark.parametrize(("found", "kept"), [(8, 8), (200, 12)])
def test_a_restart_keeps_the_pods_that_it_finds_but_not_those_of_an_absurd_reading(found, kept):
    spec = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),))
    nodes = servers(20)
    pods = [Instance(node) for node in nodes for _ in range(10)][:found]
    decision = decide(State(), Change(0, {"web": 2 * GBPS}, spec, nodes, instances={"fw": pods}))
    assert decision.profiles["fw"].running == kept


def test_a_restart_does_not_keep_the_pods_of_an_absurd_reading_that_came_during_its_first_hold():
    spec = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),))
    state, nodes, usual = State(), servers(20), {"web": 2 * GBPS}
    pods, holds = [Instance(next(iter(nodes)))] * 4, {"fw": Hold(4)}
    decide(state, Change(0, usual, spec, nodes, instances={"fw": pods}, holds=holds))
    absurd = decide(state, Change(1, {"web": 2000 * GBPS}, holds=holds, confirmed=usual))
    assert absurd.profiles["fw"].running > 100
    assert decide(state, Change(2, usual)).profiles["fw"].running == 4


@pytest.mark.parametrize("measured_in", range(8))
def test_a_newly_measured_start_up_time_does_not_make_an_absurd_rate_plausible(measured_in):
    """The readings climb and slide back, twice. A margin that had learned the 7 would believe the 25."""
    spec = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),))
    state, slower = State(), {"fw": Measured(startup_time=Fraction(7))}
    decide(state, Change(0, {"web": 2 * GBPS}, spec, servers(20)))
    for step, gbps in enumerate([2, 7, 200, 200, 7, 2, 2, 2]):
        decide(
            state, Change(100 + step, {"web": gbps * GBPS}, measured=slower if step == measured_in else None)
        )
    decide(state, Change(200, {"web": 2 * GBPS}))
    decide(state, Change(201, {"web": 25 * GBPS}))
    assert decide(state, Change(202, {"web": 2 * GBPS})).profiles["fw"].running < 10


@pytest.mark.parametrize("measured_in", [2, 20, 40])
def test_a_margin_that_starts_over_for_a_much_longer_start_up_still_doubts_an_absurd_rate(measured_in):
    """Pods that waited on a bad node make the start-up so long that the margin needs a longer step."""
    spec = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),), Fraction(15))
    state, usual, slower = State(), {"web": 2 * GBPS}, {"fw": Measured(startup_time=Fraction(900))}
    decide(state, Change(0, usual, spec, servers(20)))
    decide(state, Change(1, usual))
    for slot in range(2, 80):
        decide(state, Change(slot, {"web": 200 * GBPS}, measured=slower if slot == measured_in else None))
    assert decide(state, Change(80, usual)).profiles["fw"].running == 3


def test_a_restart_during_an_absurd_reading_does_not_keep_its_pods_however_high_the_traffic_has_been():
    spec, nodes = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),)), servers(20)
    before, state, usual = State(), State(), {"web": 2 * GBPS}
    decide(before, Change(0, {"web": 50 * GBPS}, spec, nodes))
    for slot in range(1, 10):
        decision = decide(before, Change(slot, {"web": 50 * GBPS}, with_details=True, with_records=True))
    found = {"instances": {"fw": [Instance(node) for node in nodes] * 10}, "holds": {"fw": Hold(200)}}
    decide(state, Change(10, {"web": 2000 * GBPS}, spec, nodes, records=decision.details.records, **found))
    assert decide(state, Change(11, usual)).profiles["fw"].running == 3


@pytest.mark.parametrize("corrected_in", range(400, 404))
@pytest.mark.parametrize("startup", [None, Fraction(7)])
def test_a_capacity_that_was_too_low_does_not_make_an_absurd_rate_plausible(corrected_in, startup):
    """At the low capacity 2 Gbps are a load of 16. A margin that had kept the 16 would believe the 60."""
    spec = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),), Fraction(15))
    state, usual = State(), {"web": 2 * GBPS}
    decide(state, Change(0, usual, spec, servers(20), measured={"fw": Measured(GBPS // 8)}))
    for slot in range(1, 500):
        corrected = {"fw": Measured(startup_time=startup)} if slot == corrected_in else None
        decide(state, Change(slot, usual, measured=corrected, with_details=True, with_records=True))
    decide(state, Change(500, {"web": 60 * GBPS}))
    assert decide(state, Change(501, usual)).profiles["fw"].running < 10


def test_a_first_reading_after_a_restart_is_forgotten_if_it_climbs_to_an_absurd_rate():
    spec, nodes = PoolSpec((profile("fw", 1000, 1),), (measured("web", "fw"),)), servers(20)
    state, usual = State(), {"web": 2 * GBPS}
    before = decide(State(), Change(0, usual, spec, nodes, with_details=True, with_records=True))
    decide(state, Change(1, {"web": 7 * GBPS}, spec, nodes, records=before.details.records))
    for slot, gbps in [(2, 200), (100, 2), (101, 25)]:
        decide(state, Change(slot, {"web": gbps * GBPS}))
    assert decide(state, Change(102, usual)).profiles["fw"].running < 10


def test_a_probe_takes_only_free_room():
    state, rates = two_chains()
    others = serving(state, "b")
    decision = decide(state, Change(1, rates, findings={"a": Finding(1000, probing=True)}))
    assert (decision.profiles["a"].running, serving(state, "b"), decision.served) == (12, others, rates)


@pytest.fixture
def replayed(monkeypatch):
    """Replays a chain's rates in an elastic pool, and returns the run and the pool's account."""
    states = []
    monkeypatch.setattr(replays, "State", lambda kind=replays.State: states.append(kind()) or states[-1])

    def replayed(rates, target, slot=60, query_range=60):
        web = replace(measured("web", "fw"), query=RateQuery(query_range, offered=True))
        function = profile("fw", 1000, 4, startup_time=Fraction(60))
        spec = PoolSpec((function,), (web,), Fraction(slot), elastic=Elastic(200), max_unserved=target)
        return replay(Workload(spec, servers(1), {"web": rates.tolist()}), "Auto"), states[-1].margins.account

    return replayed


@pytest.mark.parametrize(
    ("target", "times", "when", "slot", "query_range"),
    slow_after(
        3,
        [
            (PER_MILLE, 100, np.argmax, 60, 60),
            # In the next ones, each reading on the way up is less than four times the one before.
            (PER_MILLE, 40, np.argmin, 60, 300),
            (None, 40, np.argmin, 60, 300),
            *[
                (target, 100, np.argmin, 15, seconds)
                for target in (PER_MILLE, None)
                for seconds in (120, 300)
            ],
            (PER_MILLE, 8, np.argmax, 60, 60),
            (None, 10**6, np.argmax, 60, 60),
        ],
    ),
)
def test_five_minutes_of_an_absurd_rate_are_forgotten_within_hours(
    replayed, target, times, when, slot, query_range
):
    day = 86_400 // slot
    rates = np.repeat(daily_cycle(3 * 288, 20 * GBPS, noise=0.05), 300 // slot)
    # It begins in the last slot of a minute, so that the margin's first step holds only its first reading.
    start = day + int(when(rates[day : 2 * day])) + 60 // slot - 1

    def nodes_later(factor):
        wrong = rates.copy()
        wrong[start : start + 300 // slot] *= factor
        run, account = replayed(wrong, target, slot, query_range)
        return run.billed_nodes.at(np.arange(start + day // 8, len(rates)) * float(slot)).mean(), account

    (usual, account), (later, later_account) = nodes_later(1), nodes_later(times)
    assert later == pytest.approx(usual, rel=0.05)
    assert later_account.unserved_share <= 1.5 * account.unserved_share


@pytest.mark.parametrize("target", [PER_MILLE, None])
def test_a_tenfold_rate_that_goes_on_gets_a_margin_at_once_and_its_loss_is_counted(replayed, target):
    run, account = replayed(np.repeat([3 * GBPS, 30 * GBPS], 120), target, query_range=120)
    # The rise must first outlast the range, since it more than doubles the nodes.
    assert run.running[0, 125:140].min() >= 30 / 0.7
    if target:
        assert account.seconds == pytest.approx(240 * 60, abs=60)
        assert account.unserved >= 20 * GBPS * 60


@pytest.mark.parametrize("seed", range(40))
def test_no_chain_that_the_api_accepts_stops_a_decision(seed):
    random = Random(seed)
    names = [f"p{n}" for n in range(random.choice([1, 8, 64]))]
    profiles = tuple(
        replace(profile(name, 1, 2), capacity=random.choice([1, GBPS, 10**24])) for name in names
    )
    gain = random.choice([Fraction(1000), Fraction(1000), Fraction(1, 10**6)])
    absurd = replace(Chain.from_hops("absurd", [(name, gain) for name in names]), measured=True)
    spec = PoolSpec(
        (*profiles, profile("fw", 1000, 4, startup_time=Fraction(30))),
        (absurd, chain("web", "fw", priority=1)),
        algorithm=random.choice(["Auto", "Auto", "Matching", "Adaptive"]),
        survive=random.choice(["Nothing", "Node", "Zone"]),
        elastic=random.choice([None, Elastic(20)]),
        max_unserved=random.choice([None, PER_MILLE]),
        headroom=random.choice([0, 0, 10]) * Fraction(1),
    )
    state, nodes = State(), {name: replace(node, room={"cpu": 64_000}) for name, node in ZONED.items()}
    supply = NodeSupply(tuple(nodes.values())[:3]) if spec.elastic else None
    decide(state, Change(0, {"web": GBPS}, spec, nodes, supply=supply))
    for slot in range(1, 4):
        rates = {"absurd": random.choice([1, GBPS, 8 * 10**24]), "web": GBPS}
        confirmed = random.choice([{}, {"absurd": 0}])
        decision = decide(state, Change(slot, rates, confirmed=confirmed, with_details=True, effort=Effort()))
        assert decision.served["web"] == GBPS


def test_an_absurd_rate_with_survive_stops_trying_more_nodes_when_the_time_is_up(monkeypatch):
    state, rates = two_chains(ZONED, elastic=Elastic(5000), survive="Zone", algorithm="Sticky")
    attempts, attempt = [], growth._try
    monkeypatch.setattr(growth, "_try", lambda *arguments: attempts.append(1) or attempt(*arguments))
    effort = Effort(seconds_left=lambda: 6 - len(attempts))
    decision = decide(state, Change(1, rates | {"wrong": 10**21}, effort=effort))
    assert decision.node_plan.new
    assert len(attempts) <= 8
