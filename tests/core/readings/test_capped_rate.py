"""Probes in a closed loop, with a query that counts what the pods handled."""

from fractions import Fraction
from random import Random

import pytest

from tests.core.readings.cluster import SLOT, Cluster, MeasuredCluster
from tests.support.marks import slow_after
from vnfscale.core.demand.readings.capped_rate import CapDetector
from vnfscale.core.model import RateQuery

SETTINGS = [{}, {"algorithm": "Sticky"}, {"max_unserved": Fraction(1, 1000)}]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("startup", [5, 30, 120])
@pytest.mark.parametrize("ceiling", [0.95, 0.75])
def test_a_tripling_is_served_after_two_start_ups_although_the_pods_cap_the_rate(ceiling, startup, settings):
    cluster = Cluster(2.05, ceiling, startup, **settings).run(30)
    assert cluster.serving == 3
    cluster.offered *= 3
    assert 0 < cluster.seconds_to_recover() <= 2 * startup + 105


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("load", [2.7, 20])
def test_a_function_that_becomes_half_as_fast_gets_twice_the_pods(load, settings):
    cluster = Cluster(load, startup=30, **settings).run(90)
    before, cluster.ceiling = cluster.serving, 0.5
    assert 0 < cluster.seconds_to_recover(40) <= 300
    assert cluster.capacity == pytest.approx(0.5, abs=0.04)
    assert 1.6 * before <= cluster.serving <= 2.4 * before


@pytest.mark.parametrize("load", [2.05, 9.5, 20])
@pytest.mark.parametrize("hidden", [0.04, 0.07])
def test_a_slower_function_is_noticed_where_the_margin_hides_most_of_the_fall(load, hidden):
    cluster = Cluster(load, startup=30).run(20)
    cluster.ceiling = (1 - hidden) * load / cluster.serving
    seconds_with_loss = sum(share > 0.01 for share in cluster.run(40).lost)
    assert 0 < seconds_with_loss <= 420


@pytest.mark.parametrize(("load", "startup"), [(2.05, 30), (2.7, 120), (20, 120)])
def test_a_slower_function_is_noticed_also_after_many_harmless_steps_of_the_traffic(load, startup):
    cluster = Cluster(load, startup=startup, window=120).run(30)
    for factor in (0.6, 1, 1.3, 1, 0.6, 1):
        cluster.offered = factor * load
        cluster.run(15)
    cluster.ceiling = 0.5
    assert 0 < cluster.seconds_to_recover(45) <= 420 + 3 * startup


@pytest.mark.parametrize("seed", slow_after(12, range(60)))
def test_whatever_the_pods_really_carry_the_traffic_is_served_in_the_end(seed):
    random = Random(seed)
    cluster = Cluster(
        random.uniform(2, 20),
        ceiling=random.uniform(0.3, 1.1),
        startup=random.choice([5, 30, 120]),
        window=random.choice([60, 120]),
        scrape=random.choice([5, 15, 30]),
        noise=random.choice([0, 0.01, 0.03]),
        seed=seed,
        **random.choice(SETTINGS),
    ).run(40)
    cluster.offered *= random.uniform(0.5, 3)
    # A rise from just below the cap does not show, and is found only when the level is looked at again.
    cluster.run(140)
    assert sum(cluster.lost[-3600:]) / 3600 < 0.02
    assert sum(cluster.held[-3600:]) / 3600 < 3 * cluster.offered / cluster.ceiling + 2


def test_traffic_that_creeps_into_the_cap_is_not_left_there():
    cluster = Cluster(12, ceiling=0.72)
    for _ in range(6 * 60):
        cluster.offered *= 1.002
        cluster.run(1)
    assert sum(cluster.lost) / len(cluster.lost) < 0.005


@pytest.mark.parametrize(("load", "ceiling", "startup"), [(10.4, 0.674, 5), (23.4, 0.67, 120)])
def test_a_cap_that_hides_under_three_percent_is_found_within_an_hour(load, ceiling, startup):
    cluster = Cluster(load, ceiling, startup, window=120).run(12 * 60)
    assert max(cluster.lost[:3600]) > 0.01
    assert max(cluster.lost[3600:]) == 0


def test_a_passing_slowness_is_forgotten():
    cluster = Cluster(10).run(30)
    before, cluster.ceiling = cluster.serving, 0.5
    assert cluster.run(20).serving > 1.6 * before
    cluster.ceiling = 1
    assert (cluster.run(8 * 60).capacity, cluster.serving <= before + 1) == (1, True)


@pytest.mark.parametrize(
    ("load", "settings", "probes"), [(2.05, {}, 3), (20, {}, 3), (3, {"algorithm": "Sticky"}, 4)]
)
def test_level_traffic_is_probed_a_few_times_in_its_first_twelve_hours(load, settings, probes):
    """Pods that are full from the start get one more probe, before the query's range has filled."""
    cluster = Cluster(load, **settings).run(12 * 60)
    assert (cluster.probes, cluster.capacity, max(cluster.lost)) == (probes, 1, 0)
    assert len(set(cluster.held[4 * 3600 :])) == 1


def test_a_restart_repeats_no_probe():
    cluster = Cluster(2.05).run(60)
    cluster.detector, cluster.probes = CapDetector(None, cluster.detector.cleared_at), 0
    assert cluster.run(60).probes == 0
    cluster.offered, cluster.ceiling = 6, 0.75
    assert cluster.seconds_to_recover() < 300


@pytest.mark.parametrize(("saturated", "probed"), [(False, False), (None, True), (True, True)])
def test_utilization_with_slack_spares_the_probe(saturated, probed):
    detector = CapDetector()
    findings = [detector.observe(SLOT * n, 3.9, 4, RateQuery(60), SLOT, saturated) for n in range(20)]
    assert any(each.least > 4 for each in findings) == probed


@pytest.mark.parametrize("startup", [5, 30, 120])
@pytest.mark.parametrize(("load", "ceiling"), [(2.75, 0.6), (5.5, 0.65), (9.5, 0.67)])
def test_a_probe_keeps_the_pods_that_ended_the_saturation_until_the_rate_shows_them(load, ceiling, startup):
    """Utilization falls at once, and the rate rises only over the query's range."""
    cluster = MeasuredCluster(load, startup=startup, window=120)
    cluster.run(30).ceiling = ceiling
    assert cluster.seconds_to_recover() == startup


def test_it_says_that_the_rate_is_capped_and_then_how_much_was_missed():
    cluster, findings = Cluster(2.05, 0.75).run(30), []
    cluster.offered *= 3
    for _ in range(60):
        findings.append(cluster.run(SLOT / 60).finding)
    assert any(each.capped for each in findings)
    assert sum(each.missed for each in findings) == pytest.approx(sum(cluster.lost), rel=0.35)
