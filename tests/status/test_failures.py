"""What a profile says of failing pods, of a stalled rollout, and of a template for a single pod."""

import pytest

from tests.support.steered import Fixed
from vnfscale.rollout.writes import Results
from vnfscale.scheduling.exclusive import Exclusive
from vnfscale.status.chain import chain_status
from vnfscale.status.model import status_patch
from vnfscale.status.profile import profile_statuses
from vnfscale.status.throughput import throughputs


def running(gbps=4, **spec):
    cluster = Fixed(3)
    cluster.pool.add_profile("fw", 2, gbps, **spec)
    cluster.wait(30)
    return cluster


def conditions(cluster):
    status = profile_statuses(cluster.feedback.snapshot, cluster.decision, Results(), {})["n/fw"]
    stored = status.resource.status
    stored |= status_patch(status, stored, cluster.pool.now_ms)
    return {kind: condition for kind, condition in status.conditions.items() if condition}


def rollout(cluster):
    found = conditions(cluster)
    return found["Progressing"].reason, [
        kind for kind in ("Reconciling", "Stalled") if kind in found and found[kind].holds
    ]


@pytest.mark.parametrize("strategy", ["RollingUpdate", "Recreate"])
@pytest.mark.parametrize(
    ("health", "spec", "seconds"),
    [("crash", {}, 16), ("unready", {}, 135), ("creating", {"progressDeadlineSeconds": 30}, 46)],
)
def test_a_rollout_is_reconciling_until_it_stalls_or_ends(strategy, health, spec, seconds):
    cluster = running(strategy=strategy, **spec)
    old = set(cluster.pool.pods)
    assert rollout(cluster) == ("UpToDate", [])
    cluster.pool.health_of = lambda pod: "ready" if pod.name in old else health
    cluster.pool.set_template("fw", "v2", 2)
    cluster.wait(3)
    assert rollout(cluster) == ("RollingOut", ["Reconciling"])
    assert (
        seconds - 9
        <= cluster.seconds_until(lambda: rollout(cluster) == ("RolloutStalled", ["Stalled"]))
        <= seconds
    )
    for _ in range(400):
        cluster.wait(1)
        assert rollout(cluster) == ("RolloutStalled", ["Stalled"])
    cluster.pool.health_of = lambda _: "ready"
    cluster.wait(30)
    assert rollout(cluster) == ("UpToDate", [])


def test_an_unready_pod_is_named_while_no_other_can_take_its_place():
    cluster = running(24)
    name = min(cluster.pool.pods)
    cluster.pool.health_of = lambda pod: "unready" if pod.name == name else "ready"
    cluster.wait(15)
    assert conditions(cluster)["Ready"] == (False, "PodsFailing", f"pod {name} is failing: it is not Ready")


@pytest.mark.parametrize("per_node", [False, True])
@pytest.mark.parametrize(
    ("gbps", "spec", "kept"),
    [(1, {}, True), (2, {}, False), (2, {"maxInstances": 1}, True), (1, {"minInstances": 2}, False)],
)
def test_a_template_for_a_single_pod_says_so_when_more_are_wanted(per_node, gbps, spec, kept):
    cluster = Fixed(3)
    cluster.pool.exclusive["fw"] = [Exclusive("the disk", per_node)]
    cluster.pool.add_profile("fw", 2, gbps, **spec)
    cluster.wait(5)
    assert per_node or cluster.serving("fw") == 1
    condition = conditions(cluster).get("RulesKept")
    assert (
        condition is None if kept else (condition.reason == "SinglePod" and "the disk" in condition.message)
    )


def test_a_chain_that_a_single_pod_cannot_carry_names_that_and_not_the_pool():
    cluster = Fixed(3)
    cluster.pool.exclusive["fw"] = [Exclusive("an address")]
    cluster.pool.add_profile("fw", 2, 3)
    cluster.wait(5)
    snapshot, decision = cluster.feedback.snapshot, cluster.decision
    limits = throughputs(snapshot, decision, profile_statuses(snapshot, decision, Results(), {}))
    assert chain_status(snapshot.chains[0], limits["n/fw"], 0).conditions["Saturated"].reason == "SinglePod"
