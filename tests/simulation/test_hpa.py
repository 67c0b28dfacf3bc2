import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from hack.synthetic_traffic import daily_cycle
from vnfscale.core.model import Chain, Node, PoolSpec, Profile
from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.simulation.comparison import Comparison
from vnfscale.simulation.hpa import autoscale, readings, scale_down_window
from vnfscale.simulation.hpa_tuning import useful_windows, with_window
from vnfscale.simulation.measure import measure
from vnfscale.simulation.workload import Workload


def replicas(loads, slot=15, least=1, most=1000, behavior=None):
    """At each sync."""
    steps = autoscale(
        readings([(load, math.ceil(load)) for load in loads], Fraction(slot)), least, most, behavior
    )
    return steps.at(np.arange(0, len(loads) * slot, 15.0)).tolist()


def controller(loads, slot, least, most, behavior):
    """The controller's steps one by one, with its whole history and no sync skipped."""
    current = max(least, 1)
    history, found = [(0, current)], []
    for now in range(0, len(loads) * slot, 15):
        load = loads[now // slot]
        raw = current if current and 0.9 <= load / current <= 1.1 else math.ceil(load)
        if behavior is None:
            desired = min(max([raw, *(r for then, r in history if then >= now - 300)]), max(2 * current, 4))
        else:
            down = max([raw, *(r for then, r in history if then > now - scale_down_window(behavior))])
            desired = min(max(current, raw), down, max(2 * current, current + 4))
        history = [*history[-250:], (now, raw)]
        current = min(max(desired, least), most)
        found.append(current)
    return found


@pytest.mark.parametrize(("load", "expected"), [(10.9, 10), (11.1, 12), (9.1, 10), (8.9, 9), (50, 20)])
def test_tolerance_and_the_cap_from_ten_pods(load, expected):
    assert replicas([10, 10, 10, load], behavior=with_window(0))[2:] == [10, expected]


def test_the_two_paths_rise_differently():
    assert replicas([99] * 3) == [4, 8, 16]
    assert replicas([99] * 3, behavior=HpaBehavior()) == [5, 10, 20]
    any_rise = HpaBehavior.model_validate({"scaleUp": {"policies": [policy("Pods", 1000, 15)]}})
    assert replicas([99], behavior=any_rise) == [99]


def test_the_two_paths_differ_at_the_windows_edge():
    assert replicas([4] + [1] * 30).count(4) == 21
    assert replicas([4] + [1] * 30, behavior=HpaBehavior()).count(4) == 20


@pytest.mark.parametrize("slot", [7, 15, 40, 300])
@pytest.mark.parametrize("behavior", [None, *map(with_window, (0, 20, 300, 915))])
def test_skipping_syncs_changes_nothing(slot, behavior):
    for seed in range(4):
        random, loads = Random(seed), [5.0]
        while len(loads) * slot < 6000:
            loads.append(
                random.choice([loads[-1] * random.uniform(0.8, 1.25)] * 6 + [0, random.uniform(0, 90)])
            )
        bounds = seed % 3, 60
        assert replicas(loads, slot, *bounds, behavior) == controller(loads, slot, *bounds, behavior)


def workload(rates, slot, cpu=1000, headroom=0):
    profile = Profile("a", 100, {"cpu": 1}, deployment_cost=Fraction(5 * slot))
    spec = PoolSpec(
        (profile,), (Chain("s", {"a": Fraction(1)}),), Fraction(slot), headroom=Fraction(headroom)
    )
    return Workload(spec, {"u": Node({"cpu": cpu})}, {"s": rates})


@pytest.mark.parametrize(("slot", "slack"), [(300, 1e-9), (15, 0.002)])
def test_no_window_that_the_api_allows_is_cheaper_than_the_tuned_one(slot, slack):
    comparison = Comparison(workload(daily_cycle(200, 5000, noise=0.4), slot))
    runs = [comparison.autoscalers.run(with_window(window)) for window in range(0, 3601, 15)]
    cheapest = min(measure(comparison.workload, run).cost for run in runs)
    assert comparison.result("hpa-tuned").cost == pytest.approx(cheapest, rel=slack)
    assert comparison.result("hpa-tuned").cost < comparison.result("hpa").cost
    assert max(useful_windows(Fraction(slot))) == 3600


def test_it_stays_short_within_its_tolerance_and_headroom_prevents_that():
    rates = [400] * 10 + [432] * 10
    assert Comparison(workload(rates, 15)).result("hpa").unserved_fraction == pytest.approx(320 / 8320)
    padded = Comparison(workload([200] * 3 + [216] * 3, 15, headroom=1)).result("hpa")
    assert (padded.launches, padded.unserved_fraction) == (4, 0)


def test_pods_that_fit_nowhere_neither_serve_nor_cost():
    profiles = tuple(Profile(name, 1, {"cpu": 1}, deployment_cost=Fraction(0)) for name in "ab")
    chains = tuple(Chain(name, {name: Fraction(1)}) for name in "ab")
    both = Workload(PoolSpec(profiles, chains, Fraction(3600)), {"u": Node({"cpu": 6})}, {"a": [4], "b": [4]})
    result = Comparison(both).result("hpa")
    assert (result.cost, result.unserved_fraction) == (6, 0.25)


def as_written(loads, start, **behavior):
    """At each sync, under the `behavior` of a manifest."""
    metric = readings([(load, math.ceil(load)) for load in loads], Fraction(15))
    steps = autoscale(metric, 1, 1000, HpaBehavior.model_validate(behavior), start)
    return steps.at(np.arange(len(loads)) * 15.0).tolist()


def policy(kind, value, seconds):
    return {"type": kind, "value": value, "periodSeconds": seconds}


@pytest.mark.parametrize("window", [0, 20, 300])
def test_the_default_policies_written_out_change_nothing(window):
    random = Random(window)
    loads = [load for _ in range(60) for load in [random.uniform(0, 90)] * random.randint(1, 9)]
    up = {"policies": [policy("Percent", 100, 15), policy("Pods", 4, 15)]}
    written = as_written(loads, 1, scaleUp=up, scaleDown={"stabilizationWindowSeconds": window})
    assert written == controller(loads, 15, 1, 1000, with_window(window))


def test_policies_count_the_changes_of_their_period():
    down = {"stabilizationWindowSeconds": 0, "policies": [policy("Pods", 4, 60), policy("Percent", 10, 60)]}
    assert as_written([10] * 20, 80, scaleDown=down)[::4] == [72, 64, 57, 51, 45]
    assert as_written([10] * 12, 80, scaleDown=down | {"selectPolicy": "Min"})[::4] == [76, 72, 68]
    assert as_written([9] * 6, 2, scaleUp={"policies": [policy("Pods", 3, 30)]}) == [5, 5, 8, 8, 9, 9]


def test_a_scale_up_window_waits_for_the_rise_to_last():
    assert as_written([2, 5, 5, 2, 5, 5, 5, 5], 2, scaleUp={"stabilizationWindowSeconds": 45}) == [2] * 6 + [
        5,
        5,
    ]


def controller_with_policies(loads, slot, current, behavior):
    """Like `controller`, for any windows and policies."""
    up, down = behavior["scaleUp"], behavior["scaleDown"]
    advised, changes, found = [(0, current)], [], []

    def limit(rules, sign):
        found = []
        for each in rules["policies"]:
            before = current - sum(pods for then, pods in changes if then > now - each["periodSeconds"])
            by_percent = (math.ceil if sign > 0 else int)(before * (1 + sign * each["value"] / 100))
            found.append(before + sign * each["value"] if each["type"] == "Pods" else by_percent)
        found.sort(reverse=sign < 0)
        return {"Max": found[-1], "Min": found[0], "Disabled": current}[rules["selectPolicy"]]

    def within(rules):
        return [raw, *(r for then, r in advised if then > now - rules["stabilizationWindowSeconds"])]

    for now in range(0, len(loads) * slot, 15):
        load = loads[now // slot]
        raw = current if 0.9 <= load / current <= 1.1 else math.ceil(load)
        desired = min(max(current, min(within(up))), max(within(down)))
        most, least = limit(up, 1), limit(down, -1)
        desired = max(1, min(max(desired, min(least, current)), max(most, current), 60))
        advised.append((now, raw))
        changes.append((now, desired - current))
        found.append(current := desired)
    return found


@pytest.mark.parametrize("seed", range(40))
def test_skipping_syncs_changes_nothing_under_any_policies(seed):
    random = Random(seed)

    def rules():
        policies = [
            policy(
                random.choice(["Pods", "Percent"]), random.randint(1, 40), random.choice([10, 15, 70, 600])
            )
            for _ in range(random.randint(1, 2))
        ]
        return {
            "stabilizationWindowSeconds": random.choice([0, 10, 45, 100, 700]),
            "selectPolicy": random.choice(["Max", "Min"] * 4 + ["Disabled"]),
            "policies": policies,
        }

    behavior, slot = {"scaleUp": rules(), "scaleDown": rules()}, random.choice([7, 40, 300])
    loads = [random.uniform(0, 90) for _ in range(4000 // slot)]
    metric = readings([(load, math.ceil(load)) for load in loads], Fraction(slot))
    steps = autoscale(metric, 1, 60, HpaBehavior.model_validate(behavior), 20)
    found = steps.at(np.arange(0, len(loads) * slot, 15.0)).tolist()
    assert found == controller_with_policies(loads, slot, 20, behavior)
