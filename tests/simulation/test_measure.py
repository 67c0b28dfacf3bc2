from fractions import Fraction
from io import StringIO

import pytest

from hack.synthetic_traffic import daily_cycle
from vnfscale.core.model import Chain, Node, PoolSpec, Profile
from vnfscale.simulation.comparison import NAMES, Comparison
from vnfscale.simulation.progress import ProgressLine
from vnfscale.simulation.workload import Workload


def compare(rates, startup=0, deployment=0, cpu=100, **profile):
    timing = {"deployment_cost": Fraction(deployment), "startup_time": Fraction(startup)}
    only = Profile("a", 10, {"cpu": 1}, Fraction(60), **timing, **profile)
    spec = PoolSpec((only,), (Chain("s", {"a": Fraction(1)}),), Fraction(60))
    return Comparison(Workload(spec, {name: Node({"cpu": cpu}) for name in "uv"}, {"s": rates}))


def test_costs_by_hand():
    comparison = compare([30, 10, 30, 10, 10, 10, 20], deployment=120)
    costs = {name: comparison.result(name) for name in ("static", "offline", "rhc0")}
    assert {name: (r.operating_cost, r.deployment_cost, r.launches) for name, r in costs.items()} == {
        "static": (21, 6, 3),
        "offline": (14, 8, 4),
        "rhc0": (12, 12, 6),
    }
    assert comparison.ratio_to_offline("rhc0") == 24 / 22
    assert comparison.saving_vs_static("rhc0") == 1 - 24 / 27


@pytest.mark.parametrize(("startup", "lost"), [(0, 0), (30, 15), (60, 30), (90, 45), (600, 60)])
def test_start_up_delays_capacity(startup, lost):
    comparison = compare([10, 10, 40, 40], startup)
    assert comparison.result("rhc0").unserved_fraction == pytest.approx(lost / 100)
    assert (
        comparison.result("static").unserved_fraction == comparison.result("offline").unserved_fraction == 0
    )


def test_an_idle_instance_serves_as_soon_as_it_wakes():
    comparison = compare([40, 40, 10, 40], startup=60, deployment=10**9)
    assert comparison.result("preplanned").unserved.tolist() == [0, 0, 0, 0]
    assert comparison.result("preplanned").capacity.tolist() == [40, 40, 10, 40]
    assert comparison.result("rhc0").unserved.tolist() == [0, 0, 0, 30]


def test_ready_counts_equal_following_each_instance():
    comparison = compare(daily_cycle(80, 300, step=1800, noise=0.5), startup=135, deployment=300)
    for name in ("sticky", "hpa"):
        result, born, lost = comparison.result(name), [], 0
        for now in range(0, 80 * 60, 15):
            held = int(result.run.held[0].at(now))
            born = born[:held] + [now or -135] * (held - len(born))
            lost += max(0, comparison.workload.rates["s"][now // 60] - 10 * sum(b + 135 <= now for b in born))
        assert lost
        assert result.unserved.sum() == pytest.approx(lost / 4)


def test_a_chain_gets_what_its_worst_hop_passes():
    slow = Profile("slow", 10, {"cpu": 1}, startup_time=Fraction(60))
    chains = Chain("x", {"fast": Fraction(1), "slow": Fraction(1, 2)}), Chain("y", {"fast": Fraction(1)})
    spec = PoolSpec((Profile("fast", 10, {"cpu": 1}), slow), chains, Fraction(60))
    workload = Workload(spec, {"u": Node({"cpu": 99})}, {"x": [20, 80], "y": [7, 7]})
    assert Comparison(workload).result("rhc0").unserved.tolist() == [0, 60]


@pytest.mark.parametrize("limit", [{"cpu": 2}, {"max_instances": 4}])
@pytest.mark.parametrize("name", NAMES)
def test_traffic_past_capacity_is_unserved_for_all(name, limit):
    comparison = compare([10, 100, 10], **limit)
    assert comparison.result(name).unserved_fraction == pytest.approx(60 / 120)
    assert comparison.ratio_to_offline(name) >= 1
    assert comparison.overloaded_slots == 1


@pytest.mark.parametrize("name", NAMES)
def test_no_traffic_at_all(name):
    comparison = compare([0] * 5, min_instances=0)
    result = comparison.result(name)
    assert result.unserved_fraction == 0
    assert (result.cost, comparison.ratio_to_offline(name)) == (0, 1)


def test_one_bar_covers_a_long_run_and_gives_the_time_left():
    log, times = StringIO(), iter([0, 1, 3, 4, 10, 30])
    progress = ProgressLine(log, lambda: next(times), ["sticky", "rhc0"])
    for name, shares in (("sticky", (0.1, 0.3, 0.4, 1)), ("rhc0", (0.2,))):
        report = progress.watch(name)
        for done in shares:
            report(done)
    assert log.getvalue().splitlines() == [
        "[###---------------------]  15%, 17s left, simulating sticky",
        "[############------------]  50%, 10s left, simulating sticky",
        "[############------------]  50%, 1m20s left, simulating rhc0",
    ]
