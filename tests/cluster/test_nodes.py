"""Nodes are drained, die, flap and come back."""

import time

import pytest

from hack.waiting import consistently, eventually
from tests.support.chains import (
    START_DELAY,
    await_reason,
    by_node,
    chain,
    edit,
    placement,
    pool,
    profile,
    serving,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness

SLOW = template(annotations={START_DELAY: "1s"})


@pytest.fixture
def run(kube, nodes, operator):
    """Runs `instances` of a 4-core function on 16-core nodes, and returns the busiest node."""

    def start(node_count, instances, pods=None, **settings):
        nodes.add(node_count, labels={"role": "vnf"})
        kube.apply([pool(**settings), profile("fw", pods), chain("web", ["fw"], instances * 1000)])
        operator.start()
        settle(kube, {"fw": instances})
        return busiest(kube)

    return start


def busiest(kube):
    return by_node(kube).most_common(1)[0][0]


def allowed_disruptions(kube):
    budget = kube.get("PodDisruptionBudget", "fw")
    assert budget["status"]["observedGeneration"] == budget["metadata"]["generation"]
    return budget["status"]["disruptionsAllowed"], budget["status"]["currentHealthy"]


def test_replacements_start_before_a_closed_node_is_emptied(kube, nodes, run):
    node = run(5, 6, SLOW, nodeSelector={"matchLabels": {"role": "vnf"}})
    eventually(lambda: allowed_disruptions(kube), (0, 6))
    with Witness(kube) as witness:
        kube.kubectl("drain", node, "--timeout=60s")
        settle(kube, {"fw": 6})
        taint = {"spec": {"taints": [{"key": "repair", "effect": "NoSchedule"}]}}
        for change in (taint, {"metadata": {"labels": {"role": None}}}):
            node = busiest(kube)
            kube.patch("Node", node, change)
            eventually(lambda node=node: node not in by_node(kube))
            settle(kube, {"fw": 6})
    assert (witness.least_serving, witness.unschedulable) == ({"fw": 6}, set())


def test_the_budget_holds_while_pods_turn_idle_wake_and_go(kube, nodes, operator):
    nodes.add(3)
    kube.apply([pool(), profile("fw", deploymentCost="100000h"), chain("web", ["fw"], "6Gbps")])
    operator.start()
    settle(kube, {"fw": 6})
    eventually(lambda: allowed_disruptions(kube), (0, 6))
    since = kube.get("PodDisruptionBudget", "fw")["metadata"]["resourceVersion"]

    for gbps, idle in ((4, 2), (5, 1), (3, 3)):
        set_rate(kube, gbps * 1000)
        settle(kube, {"fw": gbps}, idle={"fw": idle})
    changes = kube.watch("PodDisruptionBudget", since=since, timeout=1)
    assert [budget for _, budget in changes if budget["status"]["disruptionsAllowed"]] == []

    edit(kube, "VNFProfile", "fw", deploymentCost="0s")
    eventually(lambda: kube.get("PodDisruptionBudget", "fw")["spec"]["minAvailable"], 3)
    eventually(lambda: allowed_disruptions(kube), (0, 3))


def test_on_a_full_pool_a_cordon_costs_nothing_and_a_drain_finishes(kube, nodes, run):
    node = run(2, 8)
    before = placement(kube)
    nodes.cordon(node)
    await_reason(kube, "ServiceChain", "web", "PoolFull", "Saturated")
    eventually(lambda: allowed_disruptions(kube), (4, 8))
    nodes.cordon(node, False)
    await_reason(kube, "ServiceChain", "web", "Fits", "Saturated")
    eventually(lambda: allowed_disruptions(kube), (0, 8))
    assert placement(kube) == before

    kube.kubectl("drain", node, "--timeout=60s")
    settle(kube, {"fw": 4})
    nodes.cordon(node, False)
    settle(kube, {"fw": 8})


def test_a_dead_or_deleted_nodes_instances_are_replaced_without_waiting_for_the_slot(kube, nodes, run):
    run(4, 6, slot="1h")
    for lose in (nodes.kill, lambda name: kube.delete("Node", name)):
        node = busiest(kube)
        others = {pod: host for pod, host in placement(kube).items() if host != node}
        lose(node)
        eventually(lambda node=node: node not in by_node(kube))
        settle(kube, {"fw": 6})
        assert others.items() <= placement(kube).items()


@pytest.mark.slow
def test_a_flapping_node_causes_no_stream_of_moves(kube, nodes, run):
    node = run(3, 12)
    with Witness(kube) as witness:
        for _ in range(5):
            nodes.kill(node)
            time.sleep(0.5)
            nodes.revive(node)
            time.sleep(0.5)
        settle(kube, {"fw": 8})
    assert witness.created["fw"] <= 4


def test_when_all_nodes_fall_silent_their_pods_are_left_alone(kube, nodes, run):
    node = run(1, 3)
    before = placement(kube)
    nodes.kill(node)
    await_reason(kube, "VNFProfile", "fw", "NoNodes")
    consistently(lambda: placement(kube), before, duration=1)
    nodes.revive(node)
    settle(kube, {"fw": 3})
    assert placement(kube) == before


def test_a_new_node_raises_the_highest_rate_and_moves_nothing(kube, nodes, run):
    run(2, 7)
    before = placement(kube)
    # The longest name that a node can have.
    (long,) = nodes.add(name=".".join(["n" * 63] * 3 + ["n" * 61]), cpu=32)
    eventually(lambda: status(kube, "VNFPool", "default")["maxRateMbps"], 16_000)
    assert placement(kube) == before
    set_rate(kube, "16Gbps")
    eventually(lambda: serving(kube), {"fw": 16})
    assert before.items() <= placement(kube).items()
    assert (len(long), by_node(kube)[long]) == (253, 8)
