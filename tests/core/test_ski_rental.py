import math
from collections import Counter
from fractions import Fraction

import pytest

from tests.core.pools import GBPS, Pool, chain, idle, profile, running, servers
from vnfscale.core.model import MBPS
from vnfscale.core.retention.ski_rental import deadline_law


def distribution(delta, draws=20_000):
    counts = Counter(deadline_law(delta)((step + 0.5) / draws) for step in range(draws))
    return {deadline: count / draws for deadline, count in counts.items()}


@pytest.mark.parametrize("delta", [2, 5, 10, 40])
def test_deadlines_follow_the_papers_distribution(delta):
    scale = delta * (1 - (1 - 1 / delta) ** delta)
    expected = {j: ((delta - 1) / delta) ** (delta - j) / scale for j in range(1, delta + 1)}
    assert distribution(delta) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("delta", [0, 1, 2, 10**7, 10**12])
def test_deadlines_stay_within_one_and_delta(delta):
    assert deadline_law(delta)(0.0) == 1
    assert deadline_law(delta)(math.nextafter(1, 0)) == pytest.approx(max(1, delta), rel=1e-9)


@pytest.mark.parametrize("spell", [1, 2, 4, 5, 9])
def test_every_idle_spell_costs_the_classic_ratio(spell):
    delta, count = 5, 4000
    function = profile("f", 1, 1, deployment_cost=Fraction(60 * delta), min_instances=0)
    pool = Pool(servers(1, count), [function], [chain("web", "f")], algorithm="Sticky")
    pool.step(web=count * MBPS)
    paid = sum(pool.step(web=0).profiles["f"].idle for _ in range(spell))
    paid += delta * pool.step(web=count * MBPS).profiles["f"].launched
    assert paid / (count * min(spell, delta)) == pytest.approx(1 / (1 - (1 - 1 / delta) ** delta), rel=0.06)


def test_a_launch_cheaper_than_two_slots_keeps_nothing():
    pool = Pool(servers(10), slot=Fraction(151))
    pool.step(web=5 * GBPS)
    assert idle(pool.step(web=GBPS)) == (0, 0, 0)


def test_the_last_to_idle_wakes_first_and_nothing_is_launched_meanwhile():
    pool = Pool(servers(10), slot=Fraction(1, 1000))
    pool.step(web=5 * GBPS)
    pool.step(web=3 * GBPS)
    first_idled = [instance for instance in pool.state.instances("ids") if instance.deadline]
    pool.step(web=GBPS)
    decision = pool.step(web=3 * GBPS)
    assert [instance for instance in pool.state.instances("ids") if instance.deadline] == first_idled
    assert (running(decision), idle(decision)) == ((4, 5, 3), (2, 3, 1))
    assert not any(outcome.launched for outcome in decision.profiles.values())


def test_deciding_again_within_a_slot_releases_nothing_more():
    pool = Pool(servers(100))
    pool.step(web=50 * GBPS)
    kept = idle(pool.step(web=GBPS))
    assert {idle(pool.step(0, web=GBPS)) for _ in range(10)} == {kept}
    assert idle(pool.step(4, web=GBPS)) == (0, 0, 0) != kept
