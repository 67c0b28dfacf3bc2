"""The learner of a capacity, in a closed loop with pods whose real capacity it does not know."""

import math
from itertools import groupby, pairwise
from random import Random
from statistics import fmean

import pytest

from vnfscale.core.demand.measured.capacity import BOUND, CapacityLearner, Doubt, Settings
from vnfscale.core.demand.measured.load_history import Load
from vnfscale.core.demand.measured.utilization import Utilization

STATED, TARGET = 10**9, 0.8


class Loop:
    """Rates and capacities are in multiples of the stated capacity, and `lag` and `startup` in slots."""

    def __init__(self, real, rate, slot=15, lag=0, startup=0, overhead=0.0, power=1, noise=0.0, seed=0):
        self.real, self.rate, self.least, self.most = real, rate, 1, math.inf
        self.settings = Settings(STATED, TARGET, slot, 0)
        self.learner, self.random = CapacityLearner(STATED), Random(seed)
        self.lag, self.startup, self.overhead, self.power, self.noise = lag, startup, overhead, power, noise
        self.counts, self.loads, self.rates, self.rate_window = [], [], [], 1
        self.distort, self.reliable = lambda values: values, True
        self.counts_handled = False

    @property
    def capacity(self):
        return self.learner.capacity / STATED

    @property
    def right(self):
        share = ((TARGET - self.overhead) / (1 - self.overhead)) ** (1 / self.power)
        return math.ceil(self.rate / self.real / share)

    def run(self, slots):
        for _ in range(slots):
            now = len(self.counts) * self.settings.slot
            handled = self.counts[-1] * self.real if self.counts_handled and self.counts else math.inf
            self.rates.append(min(self.rate, handled))
            read = fmean(self.rates[-self.rate_window :])
            self.counts.append(min(self.most, max(self.least, math.ceil(read / self.capacity / TARGET))))
            pods = min(self.counts[-1 - self.startup :])
            self.learner.record_load(now, Load(read * STATED, pods, self.reliable), self.settings)
            self.loads.append(
                self.overhead + (1 - self.overhead) * (self.rate / pods / self.real) ** self.power
            )
            shown = self.loads[max(0, len(self.loads) - 1 - self.lag)]
            values = {str(n): min(1, shown * self.random.gauss(1, self.noise)) for n in range(pods)}
            values = self.distort(values)
            self.learner.learn(now, values, Utilization.of(values, pods, TARGET), self.settings)
        return self

    def is_right(self, count):
        return abs(count - self.right) <= max(1, 0.1 * self.right)

    def reversals(self):
        steps = [after > before for before, after in pairwise(self.counts) if after != before]
        return len(list(groupby(steps))) - 1


@pytest.mark.parametrize("rate", [1.3, 4.1, 15.3])
@pytest.mark.parametrize(("lag", "startup"), [(0, 0), (4, 0), (4, 4)])
@pytest.mark.parametrize("real", [0.25, 0.5, 0.7, 0.9, 1, 1.3, 2, 4])
def test_the_count_settles_at_the_right_one_and_turns_at_most_once(real, lag, startup, rate):
    loop = Loop(real, rate, lag=lag, startup=startup).run(300)
    assert loop.is_right(loop.counts[-1])
    assert len(set(loop.counts[200:])) == 1
    assert loop.reversals() <= 1
    assert loop.counts[30] >= loop.right - max(1, 0.1 * loop.right)


@pytest.mark.parametrize("real", [0.5, 2])
def test_a_minute_of_lag_is_allowed_for_at_short_slots_too(real):
    loop = Loop(real, 10.1, slot=1, lag=60).run(900)
    assert loop.is_right(loop.counts[-1])
    assert loop.reversals() == 0


@pytest.mark.parametrize("seed", range(60))
def test_it_settles_with_noise_overhead_and_a_load_that_grows_faster_than_the_rate(seed):
    random = Random(seed)
    plant = {"overhead": random.uniform(0, 0.3), "power": random.choice([1, 1, 1.5, 2]), "noise": 0.05}
    real, rate = 2 ** random.uniform(-1.5, 1.5), random.uniform(4, 20)
    loop = Loop(real, rate, lag=random.randint(0, 4), startup=random.randint(0, 4), seed=seed, **plant).run(
        600
    )
    assert all(map(loop.is_right, loop.counts[400:]))
    assert max(loop.counts[400:]) - min(loop.counts[400:]) <= max(1, 0.05 * loop.right)


@pytest.mark.parametrize(("lag", "startup", "rate_window"), [(4, 4, 1), (0, 0, 4), (2, 1, 4)])
def test_jumps_of_the_rate_teach_nothing_although_all_lags_and_pods_saturate(lag, startup, rate_window):
    loop = Loop(1, 4, lag=lag, startup=startup).run(20)
    loop.rate_window = rate_window
    for loop.rate in (20, 3, 12, 30, 2, 9):
        loop.run(15)
    assert (loop.capacity, loop.learner.measured) == (pytest.approx(1, abs=0.04), True)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("real", [0.5, 0.85, 1, 1.3, 2])
def test_it_learns_from_traffic_that_is_never_level(real, seed):
    loop, capacities = Loop(real, 10, lag=2, startup=1, seed=seed), []
    for _ in range(500):
        loop.rate = 10 * loop.random.uniform(0.85, 1.15)
        capacities.append(loop.run(1).capacity)
    assert capacities[30] <= 1.2 * real
    assert 0.9 * real <= min(capacities[300:]) <= max(capacities[300:]) <= 1.07 * real


def test_instances_are_taken_away_slowly():
    counts = Loop(4, 30).run(200).counts
    assert all(later >= 0.9 * earlier - 1 for earlier, later in zip(counts, counts[4:], strict=False))


@pytest.mark.parametrize("overhead", [0, 0.1, 0.3])
@pytest.mark.parametrize("rate", [0, 0.05, 0.6])
def test_a_low_load_teaches_nothing(rate, overhead):
    loop = Loop(1, rate, overhead=overhead, noise=0.05)
    loop.least = 3
    assert loop.run(100).capacity == 1


def test_one_hot_pod_adds_no_instance():
    loop = Loop(1, 4.7)
    loop.distort = lambda values: values | {"0": 1.0}
    assert loop.run(100).capacity == 1
    assert Utilization.of({"a": 0.7, "b": 1, "c": 0.6}, 3, TARGET).hot_pod == "b"
    assert Utilization.of({"a": 0.94, "b": 0.96, "c": 0.9}, 3, TARGET).hot_pod is None


def test_pods_that_are_full_because_no_more_can_run_lower_the_capacity_once_at_most():
    explained, unexplained = Loop(1, 10), Loop(0.5, 3.2)
    explained.most = unexplained.most = 4
    assert (explained.run(100).capacity, unexplained.run(100).capacity) == (1, 0.5)


def test_a_metric_that_always_shows_full_is_followed_only_to_the_bound():
    loop = Loop(1, 4)
    loop.distort = lambda values: dict.fromkeys(values, 1.0)
    assert loop.run(200).capacity == 1 / BOUND


@pytest.mark.parametrize("rate", [2, 20])
def test_frozen_values_teach_nothing_when_the_load_changes(rate):
    loop = Loop(1, 6).run(20)
    loop.least = loop.most = 8
    loop.distort, loop.rate = lambda values: dict.fromkeys(values, 0.75), rate
    assert (loop.run(100).capacity, loop.learner.doubt) == (1, Doubt.STALE)


@pytest.mark.parametrize("value", [0, 0.001])
def test_values_far_too_low_take_nothing_away(value):
    loop = Loop(1, 6)
    loop.distort = lambda values: dict.fromkeys(values, value)
    assert (loop.run(100).capacity, loop.learner.doubt) == (1, Doubt.IMPLAUSIBLE)


def test_nothing_is_taken_away_until_all_of_the_rate_reaches_the_pods():
    loop = Loop(2, 8)
    loop.reliable = False
    assert loop.run(50).capacity == 1
    loop.reliable = True
    assert loop.run(60).capacity == pytest.approx(2, rel=0.03)


def test_values_of_a_few_pods_teach_nothing():
    loop = Loop(2, 8)
    loop.distort = lambda values: {"0": values["0"]}
    assert loop.run(100).capacity == 1


@pytest.mark.parametrize("counts_handled", [False, True])
@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("lag", [0, 4])
def test_a_rise_that_utilization_does_not_bear_out_is_taken_back(lag, noise, counts_handled):
    """A single-threaded function on four cores. Eight pods carry the rate, and ten do at the target."""
    loop = Loop(1, 8, lag=lag)
    loop.counts_handled = counts_handled
    loop.distort = lambda values: {pod: n / 4 * loop.random.gauss(1, noise) for pod, n in values.items()}
    counts = loop.run(600).counts
    assert (counts[0], counts[-1] in (9, 10), loop.learner.rises.paused) == (10, True, True)
    assert min(counts) >= 6
    assert sum(count < 8 for count in counts) <= 24


def test_a_rise_stays_one_step_ahead_of_the_evidence_while_no_pod_can_go():
    loop = Loop(4, 8)
    loop.least = 10
    assert 1 < loop.run(200).capacity <= 1.15
