"""Zones, spread constraints and anti-affinity, with the real scheduler."""

import pytest

from hack.waiting import consistently, eventually
from tests.support.chains import (
    AT_5_GBPS,
    START_DELAY,
    STOP_DELAY,
    await_reason,
    await_rest,
    by_node,
    chain,
    edit,
    images,
    paper_chain,
    paper_profiles,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.marks import slow_after
from tests.support.topology import HOST, ZONE, add_zones, apart, counts_by, drain, spread
from tests.support.witness import Witness

SLOW = {START_DELAY: "200ms", STOP_DELAY: "300ms"}
CONSTRAINTS = {
    "none": [],
    "hard": [spread()],
    "checked by the scheduler": [spread(nodeAffinityPolicy="Ignore")],
    "minDomains": [spread(minDomains=3)],
    "by revision": [spread(nodeAffinityPolicy="Ignore", matchLabelKeys=["pod-template-hash"])],
}


@pytest.mark.parametrize("name", slow_after(2, CONSTRAINTS))
def test_zones_stay_even_through_scaling_a_rollout_and_a_drain(kube, nodes, operator, name):
    def function(image):
        pods = template(2, image, SLOW, topologySpreadConstraints=CONSTRAINTS[name])
        return profile("fw", pods, maxUnavailable=2)

    add_zones(nodes)
    kube.apply([pool(), function("vnf:1"), chain("web", ["fw"], "9Gbps")])
    with Witness(kube) as launch:
        operator.start()
        settle(kube, {"fw": 9})
    assert counts_by(kube) == [3, 3, 3]
    set_rate(kube, "7Gbps")
    settle(kube, {"fw": 7})
    with Witness(kube) as witness:
        assert counts_by(kube) == [2, 2, 3]
        kube.apply(function("vnf:2"))
        eventually(lambda: images(kube, "fw"), {"vnf:2": 7})
        settle(kube, {"fw": 7})
        assert counts_by(kube) == [2, 2, 3]
        drain(kube, by_node(kube).most_common(1)[0][0])
        settle(kube, {"fw": 7})
        assert counts_by(kube) == [2, 2, 3]
    assert (witness.least_serving, launch.unschedulable | witness.unschedulable) == ({"fw": 7}, set())

    before = placement(kube)
    operator.restart()
    set_rate(kube, "8Gbps")
    settle(kube, {"fw": 8})
    assert before.items() <= placement(kube).items()


def test_idle_pods_go_and_wake_evenly(kube, nodes, operator):
    add_zones(nodes)
    pods = template(2, topologySpreadConstraints=[spread()])
    kube.apply([pool(), profile("fw", pods, deploymentCost="10000h"), chain("web", ["fw"], "9Gbps")])
    operator.start()
    for running, expected in ((9, [3, 3, 3]), (2, [0, 1, 1]), (7, [2, 2, 3])):
        set_rate(kube, 1000 * running)
        settle(kube, {"fw": running}, {"fw": 9 - running} if running < 9 else {})
        assert counts_by(kube, state="running") == expected
    edit(kube, "VNFProfile", "fw", maxInstances=8)
    settle(kube, {"fw": 7}, {"fw": 1})
    assert counts_by(kube) == [2, 3, 3]


def test_one_pod_for_each_zone_is_replaced_in_its_zone(kube, nodes, operator):
    def function(image):
        return profile("fw", template(2, image, SLOW, affinity=apart()), maxUnavailable=1)

    add_zones(nodes)
    kube.apply([pool(), function("vnf:1"), chain("web", ["fw"], "3Gbps")])
    operator.start()
    settle(kube, {"fw": 3})
    with Witness(kube) as witness:
        drained = min(by_node(kube))
        drain(kube, drained)
        settle(kube, {"fw": 3})
        assert counts_by(kube) == [1, 1, 1]
        kube.apply(function("vnf:2"))
        eventually(lambda: images(kube, "fw"), {"vnf:2": 3})
    assert witness.least_serving == {"fw": 2}
    set_rate(kube, "4Gbps")
    await_reason(kube, "VNFProfile", "fw", "TopologyLimit", "RulesKept", f"anti-affinity on {ZONE}")
    await_reason(kube, "ServiceChain", "web", "TopologyLimit", "Saturated")
    eventually(lambda: status(kube, "VNFPool", "default")["maxRateMbps"], 3000)


def test_a_cordoned_zone_counts_unless_the_constraint_honors_taints(kube, nodes, operator):
    def function(**fields):
        return profile("fw", template(2, topologySpreadConstraints=[spread(**fields)]))

    for node in add_zones(nodes, 1)["c"]:
        nodes.cordon(node)
    kube.apply([pool(), function(), chain("web", ["fw"], "6Gbps")])
    operator.start()
    await_reason(kube, "VNFProfile", "fw", "TopologyLimit", "RulesKept", "only 2 of 6")
    settle(kube, {"fw": 2})
    kube.apply(function(nodeTaintsPolicy="Honor"))
    settle(kube, {"fw": 6})
    await_reason(kube, "VNFProfile", "fw", "Kept", "RulesKept")

    before = placement(kube)
    nodes.cordon(node, False)
    await_reason(kube, "VNFProfile", "fw", "SkewExceeded", "RulesKept", ZONE)
    consistently(lambda: placement(kube), before, duration=1)


def test_soft_constraints_are_preferences(kube, nodes, operator):
    nodes.add(3)
    nodes.add(1, taints=[{"key": "other", "effect": "NoSchedule"}])
    pods = template(2, topologySpreadConstraints=[spread(HOST, whenUnsatisfiable="ScheduleAnyway")])
    kube.apply([pool(), profile("fw", pods), chain("web", ["fw"], "6Gbps")])
    operator.start()
    settle(kube, {"fw": 6})
    assert counts_by(kube, HOST) == [0, 2, 2, 2]


@pytest.mark.parametrize(("each", "algorithm"), slow_after(1, [(3, "Auto"), (4, "Auto"), (4, "Matching")]))
def test_the_papers_chain_survives_a_zone(kube, nodes, operator, audit, each, algorithm):
    zones = add_zones(nodes, each)
    kube.apply([pool(survive="Zone", algorithm=algorithm), *paper_profiles(), paper_chain()])
    operator.start()
    protected = {"firewall": 9, "ids": 12, "lb": 6}
    settle(kube, protected)
    await_reason(kube, "VNFPool", "default", "Protected", "Protected")
    assert each > 3 or eventually(lambda: status(kube, "VNFPool", "default")["maxRateMbps"], 5000)
    with Witness(kube) as witness:
        for node in zones["b"]:
            nodes.kill(node)
        await_reason(kube, "VNFPool", "default", "Unprotected", "Protected", "No longer protected")
        await_reason(kube, "ServiceChain", "web", "Serving")
        await_rest(audit, 2)
        for node in zones["b"]:
            nodes.revive(node)
        settle(kube, protected)
        await_reason(kube, "VNFProfile", "ids", "Protected", "Protected")
    # The zone's nodes die one after another, so a replacement can be Ready before the last is gone.
    assert all(witness.least_serving[name] >= needed for name, needed in AT_5_GBPS.items())
