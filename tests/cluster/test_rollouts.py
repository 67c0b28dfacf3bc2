"""A changed template replaces the pods, without ever taking more than maxUnavailable out of service."""

import pytest

from hack.paths import ROOT
from hack.waiting import consistently, eventually
from tests.support.chains import (
    DEPLOYMENT,
    FAULT,
    START_DELAY,
    STOP_DELAY,
    await_reason,
    by_node,
    chain,
    edit,
    images,
    is_serving,
    placement,
    pods,
    pool,
    profile,
    serving,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness

UNHURRIED = {START_DELAY: "200ms", STOP_DELAY: "200ms"}


def roll(kube, **pod):
    kube.apply(profile("fw", template(**{"annotations": UNHURRIED, **pod}), maxUnavailable="25%"))


def start(kube, nodes, operator, node_count, gbps, instances=8):
    nodes.add(node_count)
    kube.apply([pool(), chain("web", ["fw"], gbps * 1000)])
    roll(kube)
    operator.start()
    settle(kube, {"fw": instances})


@pytest.mark.parametrize(
    ("node_count", "gbps", "least"),
    [(3, 8, 8), (2, 8, 6), (2, 99, 6)],
    ids=["spare-room", "full", "saturated"],
)
def test_a_rollout_uses_spare_room_first_and_keeps_to_its_budget(
    kube, nodes, operator, node_count, gbps, least
):
    start(kube, nodes, operator, node_count, gbps)
    with Witness(kube) as witness:
        roll(kube, image="vnf:2")
        eventually(lambda: images(kube, "fw"), {"vnf:2": 8})
        settle(kube, {"fw": 8})
    assert (witness.least_serving, witness.created, witness.unschedulable) == (
        {"fw": least},
        {"fw": 8},
        set(),
    )
    assert witness.most_pods["fw"] <= 10
    await_reason(kube, "VNFProfile", "fw", "UpToDate", "Progressing")


def test_a_larger_template_is_packed_anew(kube, nodes, operator):
    start(kube, nodes, operator, 5, 8)
    with Witness(kube) as witness:
        roll(kube, cpu=8, image="vnf:2")
        eventually(lambda: images(kube, "fw"), {"vnf:2": 8})
        settle(kube, {"fw": 8})
    assert (witness.least_serving, witness.unschedulable) == ({"fw": 8}, set())


def test_an_image_that_never_turns_ready_stops_the_rollout_and_reverting_recovers(kube, nodes, operator):
    start(kube, nodes, operator, 2, 8)
    with Witness(kube) as witness:
        roll(kube, image="vnf:2", annotations={FAULT: "crash"})
        await_reason(kube, "VNFProfile", "fw", "RolloutStalled", "Progressing", saying="CrashLoopBackOff")
        survivors = {name for name in placement(kube) if name in witness.at_start}
        operator.restart()
        consistently(lambda: images(kube, "fw"), {"vnf:1": 6})
        roll(kube)
        settle(kube, {"fw": 8})
    assert (witness.least_serving, witness.created) == ({"fw": 6}, {"fw": 4})
    assert survivors <= placement(kube).keys()


def test_a_stalled_rollout_meets_more_traffic_with_the_image_that_works(kube, nodes, operator):
    start(kube, nodes, operator, 4, 4, instances=4)
    with Witness(kube) as witness:
        roll(kube, image="vnf:2", annotations={FAULT: "never-ready"})
        await_reason(kube, "VNFProfile", "fw", "RollingOut", "Progressing")
        set_rate(kube, "8Gbps")
        eventually(lambda: images(kube, "fw"), {"vnf:1": 8})
        roll(kube, image="vnf:3")
        eventually(lambda: images(kube, "fw"), {"vnf:3": 8})
        settle(kube, {"fw": 8})
    assert witness.least_serving == {"fw": 4}


def test_a_stalled_rollout_replaces_its_last_old_pod_with_the_image_that_works(kube, nodes, operator):
    start(kube, nodes, operator, 5, 1, instances=1)
    roll(kube, image="vnf:2", annotations={FAULT: "crash"})
    await_reason(kube, "VNFProfile", "fw", "RolloutStalled", "Progressing")

    losses = [
        lambda pod: kube.delete("Pod", pod["metadata"]["name"]),
        lambda pod: kube.delete("Deployment", pod["metadata"]["labels"][DEPLOYMENT]),
        lambda pod: nodes.kill(pod["spec"]["nodeName"]),
        lambda pod: kube.kubectl("drain", pod["spec"]["nodeName"], "--timeout=60s"),
    ]
    for lose in losses:
        (last,) = filter(is_serving, pods(kube))
        lose(last)
        eventually(lambda name=last["metadata"]["name"]: name not in placement(kube))
        eventually(lambda: images(kube, "fw"), {"vnf:1": 1})


def test_a_new_operator_keeps_an_old_pod_that_is_only_starting(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), chain("web", ["fw"], "1Gbps")])
    roll(kube, annotations={START_DELAY: "8s"})
    operator.start()
    before = eventually(lambda: placement(kube).keys())
    operator.kill()
    roll(kube, image="vnf:2", annotations={FAULT: "crash"})
    operator.start()
    await_reason(kube, "VNFProfile", "fw", "RolloutStalled", "Progressing")
    eventually(lambda: images(kube, "fw"), {"vnf:1": 1})
    assert before <= placement(kube).keys()


def test_the_last_good_template_outlives_its_deployments_the_operator_and_a_lull(kube, nodes, operator):
    start(kube, nodes, operator, 3, 1, instances=1)
    crashing = template(image="vnf:2", annotations={FAULT: "crash"})
    kube.apply(profile("fw", crashing, minInstances=0))
    await_reason(kube, "VNFProfile", "fw", "RolloutStalled", "Progressing")
    assert "vnf:1" in status(kube, "VNFProfile", "fw")["lastGoodTemplate"]

    operator.kill()
    kube.delete_all("Deployment")
    eventually(lambda: pods(kube), [])
    operator.start()
    eventually(lambda: images(kube, "fw"), {"vnf:1": 1})

    set_rate(kube, 0)
    eventually(lambda: kube.list("Deployment"), [])
    set_rate(kube, "2Gbps")
    eventually(lambda: images(kube, "fw"), {"vnf:1": 2})

    roll(kube, image="vnf:3")
    settle(kube, {"fw": 2})
    eventually(lambda: "lastGoodTemplate" not in status(kube, "VNFProfile", "fw"))


def test_a_stored_last_good_template_is_used_and_a_damaged_one_is_ignored(kube, nodes, operator):
    nodes.add(3)
    stored = (ROOT / "tests" / "frozen" / "last-good-template-v1.json").read_text()
    damaged = {
        "text": "not JSON",
        "shape": '{"spec": 1}',
        "ports": stored.replace('[{"containerPort": 8080}]', "1"),
    }
    kube.apply([pool(), profile("fw", template(image="vnf:2", annotations={FAULT: "crash"}), minInstances=1)])
    kube.apply([profile(name, minInstances=1) for name in damaged])
    for name, text in {"fw": stored, **damaged}.items():
        kube.patch("VNFProfile", f"{name}/status", {"status": {"lastGoodTemplate": text}})
    operator.start()
    eventually(lambda: serving(kube), dict.fromkeys(["fw", *damaged], 1))
    assert images(kube, "fw") == {"vnf:1": 1}
    assert "Traceback" not in operator.logs()


def test_a_profile_that_changes_pool_launches_only_the_new_pools_template(kube, nodes, operator):
    (edge,) = nodes.add(1, labels={"tier": "edge"})
    kube.apply(pool("edge", nodeSelector={"matchLabels": {"tier": "edge"}}))
    start(kube, nodes, operator, 1, 2, instances=2)
    with Witness(kube) as witness:
        edit(kube, "VNFProfile", "fw", pool="edge")
        eventually(lambda: by_node(kube), {edge: 2})
        settle(kube, {"fw": 2})
    assert (witness.created, witness.least_serving) == ({"fw": 2}, {"fw": 2})
