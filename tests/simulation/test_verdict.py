"""The comparison with an HPA that a replay opens with."""

import json
from pathlib import Path

import pytest

from hack.synthetic_traffic import daily_cycle
from tests.support.manifest_files import (
    as_list,
    chain,
    container,
    cpu_target,
    deployment,
    following,
    hpa,
    pool,
    scaled_object,
)
from vnfscale.cli import main

QUERY = "sum(rate(widgets_total[1m]))"
LAG = (7 + 6 + 4 + 3 - 4 * 1) * 15 / 3600
"""The core-hours that four more readings take, as a fall from seven pods to one passes through the range."""
FLAT = [3500] * 12
"""An hour in which seven instances of 500rps and one core are full."""


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def simulate(rates, *others, output="json", offered=True, flags="", status=0, **profile):
        web = chain(
            "web", "proxy", traffic={"prometheus": {"query": QUERY, "unit": "rps", "offered": offered}}
        )
        objects = [
            deployment("proxy"),
            following("proxy", **{"deploymentCost": "0s", "headroomPercent": 0} | profile),
            web,
            *others,
        ]
        Path("in.json").write_text(json.dumps(as_list(*objects)))
        Path("t.csv").write_text(
            "".join(f"{1_711_800_000 + 300 * n},{rate}\n" for n, rate in enumerate(rates))
        )
        command = f"simulate -f in.json --trace t.csv --node cpu=4 -o {output} --report r.html {flags}"
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        if status:
            return err
        return json.loads(out)["verdict"] if output == "json" else out

    return simulate


def test_without_a_manifest_the_hpa_has_the_usual_target(simulate):
    verdict = simulate(FLAT)
    assert verdict["hpa"] == {
        "cost": 10, "nodeHours": 3, "unservedFraction": 0, "targets": {"proxy": 0.7}, "fromManifests": [],
    }  # fmt: skip
    assert verdict["vnfscale"] == {"cost": 7, "nodeHours": 2, "unservedFraction": 0}
    assert (verdict["outcome"], verdict["costUnit"], verdict["zeroStartupAssumed"]) == (
        "Better",
        "core-hours",
        ["proxy"],
    )
    text = simulate(FLAT, output="text")
    assert text.startswith(
        "Over these 60 minutes, vnfscale would have cost 30% less than an HPA at a 70% target"
    )
    assert "best target was 100% of the capacity. With that, it is as good as vnfscale" in text
    assert "A start-up time of 0 is assumed for proxy" in text
    assert "start-up time of 0" not in simulate(FLAT, output="text", startupTime="10s")
    assert simulate(FLAT, hourlyCost=0.04)["costUnit"] == "in the currency of hourlyCost"


@pytest.mark.parametrize(
    ("autoscaler", "pods"),
    [
        (hpa("proxy", cpu_target(50)), 14),
        (hpa("proxy", cpu_target(50), most=9), 9),
        (hpa("proxy", cpu_target(90), least=20), 20),
        (hpa("proxy", cpu_target(90), {"resource": {"name": "cpu", "target": {"averageValue": "250m"}}}), 28),
        (scaled_object("proxy", QUERY, "100"), 35),
    ],
)
def test_the_users_own_target_and_bounds_are_replayed(simulate, autoscaler, pods):
    verdict = simulate(FLAT, autoscaler)
    assert (verdict["hpa"]["cost"], verdict["hpa"]["fromManifests"]) == (pods, ["proxy"])
    assert "than your HPA" in verdict["text"]


def test_a_metric_that_traffic_does_not_tell_is_not_passed_off_as_the_users(simulate):
    verdict = simulate(FLAT, scaled_object("proxy", "sum(<b>queue_length)", "100"))
    assert (verdict["hpa"]["cost"], verdict["hpa"]["fromManifests"]) == (10, [])
    assert "a replay cannot follow its metrics" in " ".join(verdict["assumptions"])


def test_markup_in_an_autoscaler_stays_text_in_the_report(simulate):
    scaler = hpa("proxy", cpu_target(50), {"external": {"metric": {"name": "<img src=x>"}, "target": {}}})
    simulate(FLAT, scaler | {"metadata": {"name": "<script>alert(1)</script>"}})
    page = Path("r.html").read_text()
    assert ("&lt;script&gt;" in page, "&lt;img" in page, "<script" in page, "<img" in page) == (
        True,
        True,
        False,
        False,
    )


def test_the_users_behavior_is_replayed(simulate):
    falling = [3500] + [500] * 11
    never_down = hpa("proxy", cpu_target(100), least=1, behavior={"scaleDown": {"selectPolicy": "Disabled"}})
    at_once = hpa(
        "proxy", cpu_target(100), least=1, behavior={"scaleDown": {"stabilizationWindowSeconds": 0}}
    )
    assert [simulate(falling, each)["hpa"]["cost"] for each in (never_down, at_once)] == pytest.approx(
        [7, 1.5 + LAG]
    )


def test_it_says_when_the_hpa_is_as_good(simulate):
    verdict = simulate(FLAT, hpa("proxy", cpu_target(100)))
    assert verdict["outcome"] == "HpaAsGood"
    assert "your HPA is as good" in verdict["text"]
    assert "keep the HPA" in verdict["text"]


def test_an_hpa_that_is_cheaper_only_because_it_loses_traffic_is_not_as_good(simulate):
    verdict = simulate(FLAT, hpa("proxy", most=5))
    assert (verdict["outcome"], verdict["hpa"]["unservedFraction"]) == ("TradeOff", pytest.approx(2 / 7))
    assert "40% more than your HPA, and left 0% of the traffic unserved, against 28.6%" in verdict["text"]


@pytest.mark.parametrize("settings", [{}, {"elastic": {"maxNodes": 20}}, {"headroomPercent": 200}])
def test_the_recommended_settings_give_what_was_promised(simulate, settings):
    rates, slow = (
        daily_cycle(300, 12_000, noise=0.1),
        {"startupTime": "1m", "deploymentCost": "5m", "headroomPercent": None},
    )
    settings = {"algorithm": "Sticky", "slot": "1m"} | settings
    verdict = simulate(rates, pool(**settings), **slow)
    recommended = verdict["recommended"]
    assert recommended["unservedFraction"] <= verdict["hpa"]["unservedFraction"] + 1e-5
    followed = simulate(rates, pool(**settings | recommended.pop("settings")), **slow)
    assert followed["vnfscale"] == pytest.approx(recommended, rel=0.01)
    assert followed["recommended"] is None


def test_an_hpa_that_cannot_be_read_is_named_and_stops_no_replay(simulate):
    verdict = simulate(FLAT, hpa("proxy", cpu_target(50), most="many"))
    assert (verdict["hpa"]["cost"], verdict["hpa"]["fromManifests"]) == (10, [])
    assert "spec.maxReplicas" in " ".join(verdict["assumptions"])


def test_it_says_when_the_capacity_is_only_the_autoscalers_threshold(simulate):
    assert "That is also the capacity" in simulate(FLAT, scaled_object("proxy", QUERY, "500"), output="text")


@pytest.mark.parametrize("settings", [{}, {"maxUnserved": "0.1%"}, {"elastic": {"maxNodes": 20}}])
def test_level_traffic_loses_nothing_although_pods_and_nodes_are_slow(simulate, settings):
    verdict = simulate([3000] * 12, pool(**settings), offered=None, startupTime="2m", headroomPercent=None)
    assert verdict["vnfscale"]["unservedFraction"] == verdict["hpa"]["unservedFraction"] == 0


def test_with_no_settings_it_runs_what_an_hpa_would_and_says_so_once(simulate):
    verdict = simulate(FLAT, headroomPercent=None)
    assert verdict["vnfscale"]["cost"] == verdict["hpa"]["cost"] == 10
    assert simulate(FLAT, output="text", headroomPercent=None).count("Over these") == 1


def test_both_sides_see_a_rise_late_and_later_still_if_their_pods_cap_it(simulate):
    def losses(offered):
        verdict = simulate([1050] * 6 + [4200] * 6, offered=offered, startupTime="1m", headroomPercent=None)
        return verdict["vnfscale"]["unservedFraction"], verdict["hpa"]["unservedFraction"]

    # Three pods carry 1,500. Without any lag, the rest would be lost for just the minute of the start-up.
    without_lag = (4200 - 1500) * 60 / (1800 * (1050 + 4200))
    for late, capped in zip(losses(True), losses(None), strict=True):
        assert 1.2 * without_lag < late < capped


def test_loss_is_counted_on_samples_finer_than_a_slot(simulate):
    """One sample in four is above the seven pods. By each slot's highest, half the traffic would be lost."""
    rates, capped = [3500, 3500, 7000, 3500] * 3, {"maxInstances": 7}
    assert simulate(rates, pool(slot="20m"), **capped)["vnfscale"]["unservedFraction"] == pytest.approx(1 / 5)


def test_a_containers_target_in_cores_is_a_share_of_that_containers_request(simulate):
    with_sidecar = deployment("proxy", "500m")
    with_sidecar["spec"]["template"]["spec"]["containers"].append(container("mesh", cpu="500m"))

    def verdict(target):
        source = {"name": "cpu", "container": "main", "target": target}
        return simulate(FLAT, with_sidecar, hpa("proxy", {"containerResource": source}))["hpa"]

    assert verdict({"averageValue": "350m"}) == verdict({"averageUtilization": 70})
    assert verdict({"averageValue": "350m"})["targets"] == {"proxy": 0.7}


@pytest.mark.parametrize("target", [{"averageUtilization": 200}, {"averageValue": "2"}])
def test_for_a_target_above_the_request_it_asks_what_a_pod_carries_there(simulate, target):
    above = hpa("proxy", {"resource": {"name": "cpu", "target": target}})
    assert "give --hpa-load proxy=RATE" in simulate(FLAT, above, status=2)
    found = simulate(FLAT, above, flags="--hpa-load 350rps")["hpa"]
    assert found == simulate(FLAT, hpa("proxy"))["hpa"]
    for flag, problem in (
        ("600rps", "at most the capacity"),
        ("1Gbps", "counts"),
        ("x=1rps", "nothing named 'x'"),
    ):
        assert problem in simulate(FLAT, above, flags=f"--hpa-load {flag}", status=2)
    assert "no HPA for proxy" in simulate(FLAT, flags="--hpa-load 350rps", status=2)


def test_the_annotations_of_autoscaling_v1_are_replayed(simulate):
    falling, old = [3500] * 4 + [350] * 8, hpa("proxy") | {"apiVersion": "autoscaling/v1"}
    del old["spec"]["metrics"]
    old["spec"]["targetCPUUtilizationPercentage"] = 70
    behavior = {
        "ScaleUp": None,
        "ScaleDown": {"SelectPolicy": "Disabled", "StabilizationWindowSeconds": None},
    }
    old["metadata"]["annotations"] = {"autoscaling.alpha.kubernetes.io/behavior": json.dumps(behavior)}
    found = simulate(falling, old)["hpa"]
    assert (
        found == simulate(falling, hpa("proxy", behavior={"scaleDown": {"selectPolicy": "Disabled"}}))["hpa"]
    )
    assert found["cost"] == 10 > simulate(falling, hpa("proxy"))["hpa"]["cost"]


def test_a_trigger_on_errors_is_not_replayed_as_one_on_the_traffic(simulate):
    keda = scaled_object("proxy", 'sum(rate(requests_total{code=~"5.."}[1m]))', "4")
    keda["spec"]["triggers"] += scaled_object("proxy", f"{QUERY} or vector(0)", "250")["spec"]["triggers"]
    assert simulate(FLAT, keda)["hpa"]["targets"] == {"proxy": 0.5}
