from fractions import Fraction

import numpy as np
import pytest

from tests.core.adaptive.driver import Run, noise, optimum, pulses, terms
from tests.core.pools import Pool, idle, servers
from vnfscale.core.model import MBPS
from vnfscale.core.retention.adaptive import Adaptive
from vnfscale.core.retention.ski_rental import SkiRental


def excess_ratio(needs, delta):
    adaptive, ski_rental = (Run(kind, terms(delta)).play(needs).cost for kind in (Adaptive, SkiRental))
    return (adaptive - optimum(needs, delta)) / (ski_rental - optimum(needs, delta))


def late(needs, held):
    """The need that instances launched a slot earlier did not cover."""
    return sum(max(0, need - ready) for need, ready in zip(needs[1:], held, strict=False))


@pytest.mark.parametrize(
    ("needs", "delta", "most"),
    [
        (pulses(4, 150), 5, 0.15),
        (pulses(20, 40), 5, 0.15),
        (pulses(6, 100, high=1, low=0), 5, 0.15),
        (pulses(30, 100), 100, 0.3),
        (noise(800), 2, 0.7),
        (noise(800), 10, 0.7),
    ],
    ids=["short", "long", "single", "steps", "noise-2", "noise-10"],
)
def test_it_learns_a_habit(needs, delta, most):
    assert excess_ratio(needs, delta) < most


@pytest.mark.parametrize(("old", "new"), [(4, 19), (19, 2)])
def test_after_a_change_of_habit_it_stays_near_ski_rental_and_then_learns_the_new_one(old, new):
    phases = [
        pulses(gap, slots // (gap + 1)) for gap, slots in ((old, 400), (new, 300), (new, 300), (new, 100))
    ]
    runs = [Run(kind, terms(5)) for kind in (Adaptive, SkiRental)]
    adaptive, ski_rental = (np.diff([run.play(needs).cost for needs in phases]) for run in runs)
    assert adaptive[0] < 1.1 * ski_rental[0]
    assert adaptive[-1] < 0.85 * ski_rental[-1]


@pytest.mark.parametrize(("delta", "startup"), [(5, 0), (5, 1), (40, 3)])
def test_it_never_sees_the_future(delta, startup):
    past = noise(150)
    one, other = (
        Run(Adaptive, terms(delta, startup)).play(past + future).held for future in ([0] * 50, noise(50, 2))
    )
    assert one[:150] == other[:150]
    assert one[150:] != other[150:]


def test_with_a_startup_time_it_launches_ahead_of_a_rise_that_it_knows():
    needs = pulses(11, 60)
    run = Run(Adaptive, terms(2, startup=1)).play(needs)
    assert late(needs[-240:], run.held[-240:]) < 0.1 * late(needs[-240:], needs[-240:])
    assert sum(run.held[-240:]) < 0.6 * 30 * 240


def test_more_headroom_buys_less_lateness():
    loads = noise(600)
    lateness = [
        late(loads, Run(Adaptive, terms(5, 1, share)).play(int(load * (1 + share)) for load in loads).held)
        for share in (0, Fraction(1, 2))
    ]
    assert lateness[1] < 0.6 * lateness[0] < 0.1 * late(loads, loads)


def test_without_a_startup_time_it_launches_only_what_is_needed():
    needs = noise(300)
    held = Run(Adaptive, terms(5)).play(needs).held
    assert all(need <= now <= max(need, was) for need, now, was in zip(needs, held, [0, *held], strict=False))


@pytest.mark.parametrize("delta", [0, Fraction(1, 2), 1])
def test_a_launch_no_dearer_than_a_slot_keeps_nothing_idle(delta):
    needs = noise(50)
    assert Run(Adaptive, terms(delta)).play(needs).held == needs


@pytest.mark.parametrize(("delta", "startup"), [(5, 0), (5, 2), (240, 0), (0, 1)])
@pytest.mark.parametrize(("before", "after"), [(60, 0), (6, 1), (2, 60)])
def test_after_one_step_it_comes_to_rest_at_the_need(delta, startup, before, after):
    run = Run(Adaptive, terms(delta, startup)).play([before] * 30 + [after] * (2 * delta + 30))
    assert run.held[-20:] == [after] * 20
    assert run.launches <= max(before, after) * (1.05 if startup else 1)


def test_a_delta_of_millions_keeps_what_was_needed():
    needs = noise(100)
    run = Run(Adaptive, terms(36_000_000, slot=Fraction(1, 10))).play(needs)
    assert run.launches == run.held[-1] == max(needs)


@pytest.mark.parametrize("delta", [5, 40])
def test_deciding_again_within_a_slot_changes_nothing(delta):
    needs = noise(300)
    again = Run(Adaptive, terms(delta))
    for need in needs:
        for advance in (1, 0, 0):
            again.decide(need, advance)
    assert again.held == Run(Adaptive, terms(delta)).play(needs).held


@pytest.mark.parametrize("jump", [10**8, -(10**8)])
def test_it_goes_on_learning_after_the_clock_jumps(jump):
    adaptive = Run(Adaptive, terms(5)).play(pulses(3, 50)).retention
    held = launches = 30
    for slot, need in enumerate(pulses(3, 200), start=jump):
        launches = 0 if slot < jump + 600 else launches + max(0, need - held)
        held = max(held, need)
        adaptive.observe(slot, need, held)
        held -= len(adaptive.due(slot, need, [slot] * (held - need)))
    assert launches == 0


def test_a_full_pool_does_not_use_up_the_credit_on_launches_that_never_happen():
    needs = [min(need, 40) for need in noise(400)]
    run = Run(Adaptive, terms(5, startup=1), ceiling=40).play(needs)
    assert run.held[-100:] == [40] * 100


def test_in_a_pool_it_keeps_the_idle_instances_that_the_next_pulse_needs():
    pool = Pool(servers(10), algorithm="Adaptive")
    decisions = [pool.step(web=mbps * MBPS) for mbps in pulses(3, 60, high=5400, low=600)]
    assert not any(outcome.launched for late in decisions[-40:] for outcome in late.profiles.values())
    assert idle(decisions[-1]) == (5, 8, 4)
