"""The margin that runs when nothing is set, against the replay's own model of an HPA."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np
import pytest

from benchmarks.default_margin import NEGLIGIBLE, compare, cost_of_probing
from benchmarks.workloads import made_up
from hack.synthetic_traffic import daily_cycle
from tests.core.adaptive.driver import noise, terms
from tests.core.pools import GBPS, Pool, chain, profile, servers
from tests.support.marks import slow_after
from vnfscale.core.demand.unserved import Account
from vnfscale.core.retention.adaptive import DefaultMargin
from vnfscale.core.retention.base import ProfileLoad

FROZEN = Path(__file__).parents[2] / "frozen"
FIREWALL = profile("fw", 1000, 1)
WEB = replace(chain("web", "fw"), measured=True)


def running(function=FIREWALL, chains=(WEB,), **settings):
    return (
        Pool(servers(9), [function], chains, **settings)
        .step(web=7 * GBPS, set=7 * GBPS)
        .profiles["fw"]
        .running
    )


def test_measured_traffic_starts_at_what_an_hpa_would_run():
    assert running() == 10


def test_any_other_margin_or_a_static_rate_or_a_named_algorithm_takes_its_place():
    assert running(chains=[chain("web", "fw")]) == 7
    assert {running(algorithm=name) for name in ("Preplanned", "Sticky", "Matching", "Adaptive")} == {7}
    assert (
        running(headroom=Fraction(1, 10))
        == running(replace(FIREWALL, target_utilization=Fraction(9, 10)))
        == 8
    )
    assert running(replace(FIREWALL, headroom=Fraction(0)), headroom=Fraction(1)) == 7
    assert running(replace(FIREWALL, headroom=Fraction(1, 2))) == 11
    assert running(chains=[WEB, chain("set", "fw")]) == 10 + 7


def test_a_profiles_own_headroom_leaves_the_pools_to_the_others():
    profiles = [
        replace(FIREWALL, headroom=Fraction(0)),
        replace(FIREWALL, name="ids"),
        replace(FIREWALL, name="lb", headroom=Fraction(1)),
    ]
    hops = replace(WEB, loads=dict.fromkeys(("fw", "ids", "lb"), Fraction(1)))
    decision = Pool(servers(9), profiles, [hops], headroom=Fraction(1, 5)).step(web=10 * GBPS)
    assert [each.running for each in decision.profiles.values()] == [10, 12, 20]


def test_the_papers_algorithm_still_places_and_keeps_the_instances():
    pool = Pool(servers(9), [replace(FIREWALL, deployment_cost=Fraction(36_000))], [WEB])
    pool.step(web=14 * GBPS)
    outcomes = [pool.step(web=7 * GBPS) for _ in range(8)]
    assert {each.algorithm for each in outcomes} == {"Preplanned"}
    assert [each.profiles["fw"].running for each in outcomes] == [20] * 5 + [10] * 3
    assert outcomes[-1].profiles["fw"].idle > 0


def test_level_traffic_goes_to_nine_tenths_after_a_day_and_no_further():
    pool = Pool(servers(9), [FIREWALL], [WEB], slot=Fraction(300))
    counts = [pool.step(web=28 * GBPS).profiles["fw"].running for _ in range(400)]
    assert (set(counts[:280]), set(counts[300:])) == ({40}, {32})


@pytest.mark.parametrize(
    ("spread", "offered"), slow_after(2, [(0.02, False), (0.25, True), (0.02, True), (0.25, False)])
)
def test_it_loses_no_more_than_an_hpa_and_costs_about_the_same_or_less(spread, offered):
    traffic = made_up("", daily_cycle(3 * 288, GBPS, noise=spread, seed=3))
    ours, theirs, cost = compare(traffic, 30, 120, offered)
    assert ours <= 1.25 * max(theirs, NEGLIGIBLE)
    # Noisy traffic behind a capped query pays for probes as well as for the margin.
    assert cost < (0.97 if spread < 0.1 else 1.05 if offered else 1.15)


@pytest.mark.parametrize(
    ("instances", "spread"), slow_after(1, [(2.05, 0), (27, 0), (2.05, 0.02), (27, 0.02)])
)
def test_probing_level_traffic_costs_little(instances, spread):
    assert 1 < cost_of_probing(instances, spread, 120, seed=1, days=2) <= 1.03


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_noise_that_touches_the_cap_once_does_not_widen_the_margin_for_days(seed):
    assert 1 < cost_of_probing(27, 0.05, 120, seed) <= 1.03


def counts(margin, loads, first=0):
    return [
        margin.margin(slot, ProfileLoad(0, n, 30, 30), Account()).instances
        for slot, n in enumerate(loads, first)
    ]


def restored(record):
    margin = DefaultMargin(terms(1, Fraction(2, 5)), Random(1))
    margin.restore(record)
    return margin


def test_no_pod_is_planned_above_nine_tenths():
    loads = noise(600)
    assert (np.array(counts(restored(""), loads)) * 0.9 >= np.array(loads) - 1e-6).all()


def test_a_restart_does_not_begin_the_first_day_again():
    margin = restored("")
    counts(margin, [28] * 200)
    assert counts(restored(margin.record()), [28] * 120, 200)[-1] == 32
    assert counts(restored(""), [28] * 120, 200)[-1] == 40


def test_the_frozen_record_opens_whole():
    """It is of two days at a load of 28."""
    record = (FROZEN / "learned-v3.json").read_text().strip()
    margin = restored(record)
    assert margin.record() == record
    assert counts(margin, [28] * 3, 576) == [32] * 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5])
def test_small_steps_during_probes_are_not_taken_for_ever_lower_caps(seed):
    traffic = made_up("", daily_cycle(3 * 288, GBPS, noise=0.12, seed=seed))
    assert compare(traffic, 30, 120, offered=False)[2] < 1.15
