"""The margin that keeps `max_unserved`: its shadow runs, its record, and what it does to a pool."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np
import pytest

from hack.synthetic_traffic import daily_cycle
from tests.core.adaptive.driver import Run, noise, terms
from tests.core.adaptive.test_record import numbers_of
from tests.core.pools import GBPS, Pool, chain, profile, servers
from vnfscale.core.decide import Hold
from vnfscale.core.demand.unserved import DAY, MEMORY, Account
from vnfscale.core.model import Elastic, PoolSpec
from vnfscale.core.retention.adaptive import Adaptive, AdaptiveMargin
from vnfscale.core.retention.adaptive.forecast import Forecast
from vnfscale.core.retention.adaptive.margin_rules import MarginRules
from vnfscale.core.retention.adaptive.record import MOST_BYTES
from vnfscale.core.retention.base import ProfileLoad
from vnfscale.simulation import replay as replays
from vnfscale.simulation.measure import measure
from vnfscale.simulation.replay import replay
from vnfscale.simulation.workload import Workload

FROZEN = Path(__file__).parents[2] / "frozen"
TERMS = terms(1, Fraction(2, 5))
FIREWALL = profile("fw", 1000, 4, startup_time=Fraction(120))
PER_MILLE = Fraction(1, 1000)


def workload(gbps, target, nodes=50, **settings):
    spec = PoolSpec((FIREWALL,), (chain("web", "fw"),), Fraction(300), max_unserved=target, **settings)
    return Workload(spec, servers(nodes), {"web": [round(each * GBPS) for each in gbps]})


def played(gbps, target, algorithm="Auto", **settings):
    load = workload(gbps, target, **settings)
    return measure(load, replay(load, algorithm))


def week(seed=0, noise=0.15):
    return [rate / 1000 for rate in daily_cycle(7 * 288, 20_000, noise=noise, seed=seed)]


def counts(margin, loads, first=0):
    return [
        margin.margin(slot, ProfileLoad(math.ceil(load), load, 30, 30), Account()).instances
        for slot, load in enumerate(loads, first)
    ]


def restored(record, terms=TERMS):
    margin = AdaptiveMargin(replace(terms, max_unserved=PER_MILLE), Random(1))
    margin.restore(record)
    return margin


@pytest.mark.parametrize("delay", [0.25, 1, 1.5, 3])
def test_a_rules_shadow_loss_is_what_pods_with_that_delay_would_lose(delay):
    forecast, rules = Forecast(Fraction(60)), MarginRules(1, delay, 1000)
    rules.start(forecast, 0)
    ran = []
    for step, load in enumerate(noise(60)):
        forecast.learn(step, math.sqrt(load))
        predicted = rules.play(forecast, load, load).predicted
        ran += [rules.count] * 4
        lag = round(4 * delay)
        ready = [min(ran[end - lag : end + 1]) if end >= lag else 0 for end in range(len(ran) - 4, len(ran))]
        assert predicted * load == pytest.approx(sum(max(0, load - count) for count in ready) / 4)


@pytest.mark.parametrize("seed", range(3))
def test_a_lower_target_is_met_and_costs_more(seed):
    targets = [None, Fraction(1, 200), PER_MILLE]
    none, loose, tight = (played(week(seed), target) for target in targets)
    assert (
        none.unserved_fraction > targets[1] >= loose.unserved_fraction > targets[2] >= tight.unserved_fraction
    )
    assert loose.cost < tight.cost < 1.5 * none.cost


def test_an_elastic_pool_keeps_the_target_although_nodes_take_time():
    results = [played(week(), target, elastic=Elastic(50)) for target in (None, PER_MILLE)]
    assert results[0].unserved_fraction > 5 * PER_MILLE
    assert results[1].unserved_fraction <= PER_MILLE


@pytest.mark.parametrize("before", [0, 1])
def test_a_step_from_nothing_is_unavoidable_and_the_margin_does_not_run_away(before, monkeypatch):
    states = []
    monkeypatch.setattr(replays, "State", lambda kind=replays.State: states.append(kind()) or states[-1])
    random = Random(1)
    gbps = [level * random.gauss(1, 0.02) for level in [before] * 288 + [30] * 144]
    result = played(gbps, PER_MILLE)
    account = states[0].margins.account
    assert account.unserved_share == pytest.approx(result.unserved_fraction, rel=0.01)
    assert account.unserved_share > PER_MILLE > account.unserved_share - account.unavoidable_share
    assert result.run.running[0, 288:].max() <= 45
    assert result.run.running[0, -100:].mean() <= 35


def test_steady_traffic_needs_no_margin_and_headroom_is_the_least():
    assert set(played([9.5] * 300, PER_MILLE).run.running[0]) == {10}
    padded = played(week(), Fraction(1, 10), headroom=Fraction(1, 2)).run.running[0]
    assert (padded >= 1.5 * np.array(week()) - 1e-6).all()


@pytest.mark.parametrize("algorithm", ["Preplanned", "Sticky", "Matching"])
def test_another_algorithm_runs_no_margin(algorithm):
    assert played(week()[:300], PER_MILLE, algorithm).cost == played(week()[:300], None, algorithm).cost


def noisy_pool(nodes, profiles=(FIREWALL,), chains=("fw",)):
    pool = Pool(servers(nodes), profiles, [chain(name, name) for name in chains], max_unserved=PER_MILLE)
    random = Random(1)
    for _ in range(200):
        pool.step(fw=round(random.uniform(2, 8) * GBPS))
    return pool


def test_the_margin_gives_way_to_another_chains_traffic():
    pool = noisy_pool(3, (FIREWALL, replace(FIREWALL, name="ids")), ("fw", "ids"))
    assert pool.step(fw=3 * GBPS).profiles["fw"].running > 6
    decision = pool.step(fw=3 * GBPS, ids=8 * GBPS)
    assert decision.served == {"fw": 3 * GBPS, "ids": 8 * GBPS}
    assert [(each.required, each.running) for each in decision.profiles.values()] == [(3, 4), (8, 8)]


def test_the_margin_stays_within_max_instances_and_turns_no_traffic_away():
    decision = noisy_pool(9, [replace(FIREWALL, max_instances=5)]).step(fw=3 * GBPS)
    assert (decision.profiles["fw"].running, decision.served) == (5, {"fw": 3 * GBPS})


def test_the_margin_stays_while_the_rate_is_unknown():
    pool = noisy_pool(9)
    before = pool.step(fw=3 * GBPS).profiles["fw"].running
    during = {pool.step(fw=3 * GBPS, holds={"fw": Hold()}).profiles["fw"].running for _ in range(500)}
    assert during == {before} != {3}


def test_the_allowance_falls_with_debt_but_not_with_what_was_unavoidable():
    def allowance(unserved, unavoidable=0.0, peak_to_mean=2):
        return Account(10 * DAY, 1000, unserved, unavoidable, unserved).allowance(0.01, peak_to_mean)

    assert allowance(0) > allowance(10) > allowance(11) > 0
    assert allowance(7, peak_to_mean=10) < 0.6 * allowance(7)
    assert allowance(500, unavoidable=500) == pytest.approx(allowance(2.5))


def test_a_deep_debt_ends_the_allowance_only_if_the_margin_could_have_prevented_it():
    by_the_rules, by_failing_pods = (Account(10 * DAY, 1000, 60, 0, predicted) for predicted in (60, 5))
    assert by_the_rules.allowance(0.01, 2) < 0.0001 < 0.001 < by_failing_pods.allowance(0.01, 2)


def test_the_account_forgets_what_is_older_than_its_memory():
    account = Account(DAY, DAY, DAY)
    for _ in range(150):
        account = account.plus(Account(DAY, DAY))
    assert account.seconds == pytest.approx(MEMORY)
    assert 0 < account.unserved_share < 0.001


def test_after_a_restart_it_goes_on_as_before_also_with_another_start_up_time():
    unbroken = restored("")
    counts(unbroken, noise(500))
    record, later = unbroken.record(), noise(50, seed=2)
    expected = counts(unbroken, later, 500)
    assert counts(restored(record), later, 500)[5:] == expected[5:] != counts(restored(""), later, 500)[5:]
    assert restored(record, terms(1, Fraction(3, 5))).record() == record


@pytest.mark.parametrize(
    ("delta", "startup", "slot"), [(1, 1, 300), (20, 12, 15), (10**7, 3000, Fraction(1, 10))]
)
def test_the_record_does_not_grow(delta, startup, slot):
    margin = restored("", terms(delta, startup, slot=slot))
    sizes = []
    for first, slots in ((0, 600), (600, 3000)):
        counts(margin, noise(slots), first)
        sizes.append(numbers_of(margin.record()).nbytes)
    assert sizes[0] == sizes[1] < MOST_BYTES / 4


def test_steady_traffic_leaves_the_record_as_it_is():
    margin = restored("")
    counts(margin, [*noise(20), 5, 5])
    record = margin.record()
    counts(margin, [5] * 100, 22)
    assert margin.record() == record is not None


def test_each_kind_of_record_is_ignored_by_the_other_learner():
    assert restored((FROZEN / "learned-v1.json").read_text()).record() is None
    assert Run(Adaptive, TERMS).restart((FROZEN / "learned-v2.json").read_text()).retention.record() is None


def test_the_frozen_record_opens_whole():
    """It is of `noise(500)`, whose loads average 30 and reach 147."""
    record = (FROZEN / "learned-v2.json").read_text().strip()
    margin = restored(record)
    assert margin.record() == record
    assert min(counts(margin, [30] * 3, 500)) > 60
    assert counts(restored(""), [30] * 3, 500) == [30] * 3
