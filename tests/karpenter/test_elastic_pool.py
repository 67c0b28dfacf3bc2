"""An elastic pool under the real Karpenter, whose nodes have 16 cores and boot in 5 seconds."""

from collections import Counter

import pytest

from hack.karpenter import NODE_POOL, NodeBill
from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.elastic import AT_3_GBPS, AT_500_MBPS, elastic_pool, node_counts, node_names, requests
from tests.support.witness import Witness
from vnfscale.scheduling.nodes import ZONE_LABEL

pytestmark = pytest.mark.timeout(900)
each_method = pytest.mark.parametrize("method", ["Pods", "CapacityBuffer"])
BOOT = 5
MISSING_CLAIM = [{"name": "rules", "persistentVolumeClaim": {"claimName": "rules"}}]
PATIENCE = 180
"""Karpenter takes up to a minute to remove one node."""


def start(kube, operator, rate, elastic, **pool):
    kube.apply([elastic_pool(elastic, **pool), *chains.paper_profiles(minInstances=0, deploymentCost="5s")])
    kube.apply(chains.paper_chain(rate))
    operator.start()


def settle(kube, serving, nodes, kept=0):
    """These instances serve on so many nodes, and the only requests are those that keep a spare node."""

    def view():
        found = [len(requests(kube, kind)) for kind in ("Pod", "CapacityBuffer", "PodTemplate")]
        assert found in ([kept, 0, 0], [0, kept, kept])
        return chains.serving(kube), len(kube.list("Node")), len(kube.list("NodeClaim"))

    eventually(view, (serving, nodes, nodes), timeout=PATIENCE, interval=0.5)


@each_method
def test_every_node_drifts(kube, new_karpenter, operator, method):
    karpenter = new_karpenter()
    karpenter.add_node_pool(BOOT)
    start(kube, operator, "3Gbps", {"method": method, "maxNodes": 4})
    settle(kube, AT_3_GBPS, 4)

    old = node_names(kube)
    with Witness(kube) as witness, NodeBill(kube) as bill:
        karpenter.drift_all()
        eventually(lambda: old & node_names(kube), set(), timeout=4 * PATIENCE, interval=0.5)
        settle(kube, AT_3_GBPS, 4)
    assert witness.least_serving == AT_3_GBPS
    assert len(bill.bought) == 4
    assert bill.most <= 6, "one node is replaced at a time, while the one before it shuts down"


def test_a_stalled_rollout_on_the_oldest_node_keeps_no_other_from_being_replaced(
    kube, new_karpenter, operator
):
    karpenter = new_karpenter()
    karpenter.add_node_pool(BOOT)
    kube.apply([elastic_pool({"maxNodes": 6}), chains.profile("stalled", chains.template(6), minInstances=1)])
    operator.start()
    settle(kube, {"stalled": 1}, 1)
    kube.apply(chains.profile("fw", chains.template(12), minInstances=1))
    settle(kube, {"stalled": 1, "fw": 1}, 2)
    kube.apply(chains.profile("stalled", chains.template(6, volumes=MISSING_CLAIM), minInstances=1))
    chains.await_reason(kube, "VNFProfile", "stalled", "RolloutStalled", type="Stalled")

    (old,) = {pod["spec"]["nodeName"] for pod in chains.pods(kube, "fw")}
    with Witness(kube) as witness:
        karpenter.drift_all()
        eventually(lambda: old in node_names(kube), False, timeout=PATIENCE, interval=0.5)
    assert witness.least_serving == {"stalled": 1, "fw": 1}


def test_the_node_on_which_pods_wait_for_a_claim_is_kept_and_no_other_is_bought(
    kube, new_karpenter, operator
):
    new_karpenter().add_node_pool(BOOT)
    pods = chains.template(volumes=MISSING_CLAIM)
    with NodeBill(kube) as bill:
        kube.apply([elastic_pool({"maxNodes": 6}), chains.profile("fw", pods, minInstances=2)])
        operator.start()
        chains.await_reason(kube, "VNFProfile", "fw", "Unschedulable", saying="not found")
        consistently(lambda: len(kube.list("NodeClaim")), 1, duration=60, interval=1)
    assert len(bill.bought) == 1
    chains.await_reason(kube, "VNFPool", "default", "EnoughNodes", type="NodesAvailable")


@each_method
def test_it_grows_from_no_node_outlives_expiry_and_shrinks_to_none(
    control_plane, kube, new_karpenter, operator, method
):
    karpenter = new_karpenter()
    karpenter.add_node_pool(BOOT)
    with NodeBill(kube) as bill:
        start(kube, operator, "500Mbps", {"method": method})
        settle(kube, AT_500_MBPS, 1)
        with Witness(kube) as witness:
            chains.set_rate(kube, "3Gbps")
            eventually(lambda: node_counts(kube), (4, 3, 3))
            operator.restart()
            settle(kube, AT_3_GBPS, 4)
    assert witness.least_serving == AT_500_MBPS
    assert len(bill.bought) == 4

    old = node_names(kube)
    with Witness(kube) as witness, NodeBill(kube) as bill:
        karpenter.expire_all()
        eventually(lambda: old & node_names(kube), set(), timeout=PATIENCE)
        settle(kube, AT_3_GBPS, 4)
    assert witness.least_serving == AT_3_GBPS
    assert len(bill.bought) == 4

    with Witness(kube) as witness:
        chains.set_rate(kube, "500Mbps")
        settle(kube, AT_500_MBPS, 1)
    assert witness.least_serving == AT_500_MBPS
    chains.await_rest(control_plane.audit(), 5)

    chains.set_rate(kube, 0)
    settle(kube, {}, 0)


@each_method
def test_a_limit_is_reported_in_karpenters_words_and_a_spare_node_is_kept(
    kube, new_karpenter, operator, method
):
    new_karpenter().add_node_pool(BOOT, limits={"cpu": "20"})
    start(kube, operator, "500Mbps", {"method": method})
    settle(kube, AT_500_MBPS, 1)

    chains.set_rate(kube, "1Gbps")
    words = "exceed limits" if method == "Pods" else "1 failed"
    chains.await_reason(kube, "VNFPool", "default", "NodesRefused", "NodesAvailable", words)
    chains.await_reason(kube, "ServiceChain", "web", "PoolFull", "Saturated", words)
    assert chains.status(kube, "ServiceChain", "web")["servedMbps"] == 666
    eventually(lambda: operator.metric("vnfscale_pool_nodes_unavailable"), 1)

    kube.patch("NodePool", NODE_POOL, {"spec": {"limits": None}})
    chains.edit(kube, "VNFPool", "default", elastic={"spareNodes": 1})
    settle(kube, chains.AT_1_GBPS, 3, kept=1)
    chains.await_reason(kube, "VNFPool", "default", "EnoughNodes", "NodesAvailable")
    names = node_names(kube)
    consistently(lambda: node_names(kube), names, duration=60, interval=1)

    kube.delete("VNFPool", "default")
    eventually(lambda: [requests(kube, kind) for kind in ("Pod", "CapacityBuffer", "PodTemplate")], [[]] * 3)


def test_new_nodes_have_the_usual_size_and_go_to_the_zones_that_need_them(kube, new_karpenter, operator):
    new_karpenter(cores=(2, 4, 8, 16), zones="abc").add_node_pool(BOOT)
    start(kube, operator, "500Mbps", {})
    settle(kube, AT_500_MBPS, 1)

    def zones():
        return Counter(node["metadata"]["labels"][ZONE_LABEL] for node in kube.list("Node"))

    chains.set_rate(kube, "1Gbps")
    settle(kube, chains.AT_1_GBPS, 2)
    chains.set_rate(kube, "2Gbps")
    settle(kube, {"firewall": 3, "ids": 3, "lb": 2}, 3)
    assert zones() == Counter("abc")

    with Witness(kube) as witness:
        chains.edit(kube, "VNFPool", "default", survive="Zone")
        chains.await_reason(kube, "VNFPool", "default", "Protected", "Protected")
    assert witness.least_serving == {"firewall": 3, "ids": 3, "lb": 2}
    assert {node["status"]["allocatable"]["cpu"] for node in kube.list("Node")} == {"16"}
    assert zones().total() <= 5
