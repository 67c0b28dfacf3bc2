"""ResourceQuotas, refused pods and preemption."""

from hack.nodes import condition
from hack.waiting import consistently, eventually
from tests.support.chains import (
    START_DELAY,
    STOP_DELAY,
    await_reason,
    await_rest,
    by_node,
    chain,
    foreign_pod,
    images,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.policies import refusing
from tests.support.topology import drain, priority_class, quota
from tests.support.witness import Witness

SLOW = {START_DELAY: "200ms", STOP_DELAY: "500ms"}


def add_quota(kube, *arguments, **spec):
    name = kube.apply(quota(*arguments, **spec))["metadata"]["name"]
    eventually(lambda: kube.get("ResourceQuota", name)["status"]["used"])


def test_at_a_full_quota_a_rollout_and_a_drain_end_within_max_unavailable(kube, nodes, operator):
    def function(image):
        return profile("fw", template(2, image, SLOW), maxUnavailable=1)

    nodes.add(3)
    add_quota(kube, hard={"requests.cpu": "8"})
    kube.apply([pool(), function("vnf:1"), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    with Witness(kube) as witness:
        kube.apply(function("vnf:2"))
        eventually(lambda: images(kube, "fw"), {"vnf:2": 4})
        settle(kube, {"fw": 4})
        (fullest, held), *_ = by_node(kube).most_common()
        drain(kube, fullest)
        settle(kube, {"fw": 4})
    assert (held, witness.least_serving) == (3, {"fw": 3})


def test_a_dead_nodes_pods_hold_a_full_quota_and_the_status_says_so(kube, nodes, operator):
    nodes.add(3)
    add_quota(kube, hard={"pods": "2"})
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    nodes.kill(dead := min(by_node(kube)))
    await_reason(kube, "VNFProfile", "fw", "PodsRefused", saying=f"Terminating pods on {dead}")
    nodes.revive(dead)
    settle(kube, {"fw": 2})


def test_a_quota_is_known_ahead_with_its_scopes_and_other_pods(kube, nodes, operator, audit):
    nodes.add(3)
    kube.apply(priority_class("gold", 10))
    gold = {"matchExpressions": [{"scopeName": "PriorityClass", "operator": "In", "values": ["gold"]}]}
    add_quota(kube, "gold", {"limits.cpu": "13"}, scopeSelector=gold)
    add_quota(kube, "jobs", {"pods": "0"}, scopes=["Terminating"])
    limited = {"resources": {"requests": {"cpu": "1"}, "limits": {"cpu": "3"}}}
    pods = template(container=limited, priorityClassName="gold")
    kube.create(foreign_pod("theirs", None, 1) | {"spec": pods["spec"]})
    kube.apply([pool(), profile("fw", pods), profile("nat", template(1))])
    kube.apply([chain("web", ["fw"], "9Gbps"), chain("out", ["nat"], "9Gbps")])
    operator.start()
    settle(kube, {"fw": 3, "nat": 9})
    await_reason(
        kube, "ServiceChain", "web", "PodsRefused", "Saturated", "gold, which limits limits.cpu to 13"
    )
    assert not any(condition(each, "ReplicaFailure") for each in kube.list("Deployment"))

    add_quota(kube, "gold", {"limits.cpu": "3"}, scopeSelector=gold)
    await_rest(audit, 2)
    settle(kube, {"fw": 3, "nat": 9})
    kube.delete("ResourceQuota", "gold")
    settle(kube, {"fw": 9, "nat": 9})


def test_idle_pods_give_up_quota_to_traffic_in_any_pool(kube, nodes, operator):
    nodes.add(2)
    nodes.add(1, labels={"tier": "edge"})
    add_quota(kube, hard={"pods": "8"})
    kube.apply([pool(), pool("edge", nodeSelector={"matchLabels": {"tier": "edge"}})])
    kube.apply([profile("fw", template(2), deploymentCost="10000h"), profile("nat", template(2))])
    kube.apply(profile("lb", template(2), pool="edge"))
    kube.apply([chain(name, [name], "1Gbps") for name in ("fw", "nat", "lb")])
    operator.start()
    settle(kube, {"fw": 1, "nat": 1, "lb": 1})
    for name, gbps, running, idle in (
        ("fw", 6, (6, 1, 1), 0),
        ("fw", 1, (1, 1, 1), 5),
        ("nat", 3, (1, 3, 1), 3),
        ("lb", 3, (1, 3, 3), 1),
    ):
        set_rate(kube, 1000 * gbps, name)
        settle(kube, dict(zip(("fw", "nat", "lb"), running, strict=True)), {"fw": idle} if idle else {})


def test_refused_pods_reserve_nothing(kube, nodes, operator):
    nodes.add(2)
    with refusing(
        kube,
        "pods",
        "object.spec.containers[0].image != 'unsigned'",
        foreign_pod("probe", None, 1) | {"spec": template(image="unsigned")["spec"]},
    ):
        kube.apply([pool(), profile("bad", template(image="unsigned")), profile("fw")])
        kube.apply([chain("bad", ["bad"], "8Gbps", priority=9), chain("web", ["fw"], "7Gbps")])
        operator.start()
        await_reason(kube, "VNFProfile", "bad", "PodsRefused", saying="refused by the test")
        await_reason(kube, "ServiceChain", "web", "Serving")
        assert images(kube, "fw") == {"vnf:1": 7}
        consistently(lambda: status(kube, "VNFProfile", "fw")["running"], 7)
        set_rate(kube, "2Gbps", "bad")
        set_rate(kube, "4Gbps")
    settle(kube, {"bad": 2, "fw": 4})


def test_lower_priorities_are_preempted_only_when_nothing_else_fits(kube, nodes, operator):
    def fillers():
        return sum(
            "deletionTimestamp" not in pod["metadata"] for pod in kube.list("Pod", labels="app=filler")
        )

    taken, *_ = nodes.add(2)
    kube.apply([priority_class("filler", -10), priority_class("polite", 5, preemptionPolicy="Never")])
    for number in range(4):
        pod = foreign_pod(f"filler-{number}", taken, 4)
        # They linger for longer than a node's back-off takes to begin.
        pod["metadata"] |= {"labels": {"app": "filler"}, "annotations": {STOP_DELAY: "3s"}}
        kube.create(pod | {"spec": pod["spec"] | {"priorityClassName": "filler"}})
    polite = profile("nat", template(priorityClassName="polite"), deploymentCost="10000h")
    kube.apply([pool(), polite, chain("out", ["nat"], "5Gbps")])
    with Witness(kube) as witness:
        operator.start()
        await_reason(kube, "ServiceChain", "out", "PoolFull", "Saturated")
        settle(kube, {"nat": 4})
        set_rate(kube, "1Gbps", "out")
        kube.apply([profile("fw"), chain("web", ["fw"], "3Gbps")])
        settle(kube, {"fw": 3, "nat": 1})
        assert fillers() == 4
        set_rate(kube, "5Gbps")
        settle(kube, {"fw": 5, "nat": 1})
    assert (fillers(), witness.created) == (2, {"fw": 5, "nat": 4})
