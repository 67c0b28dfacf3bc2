"""An elastic pool without an autoscaler: each test adds the nodes itself. See also tests/karpenter."""

import pytest

from hack.karpenter import NODE_LABELS
from hack.nodes import is_ready
from hack.operator_process import NAMESPACE
from hack.waiting import consistently, eventually
from tests.support import chains
from tests.support.chains import await_reason, await_rest, edit, set_rate, settle, status
from tests.support.elastic import AT_3_GBPS, AT_500_MBPS, elastic_pool, node_counts, requests
from tests.support.marks import slow_after
from tests.support.topology import REQUIRED, ZONE, priority_class
from tests.support.witness import Witness


def start(kube, operator, rate, elastic=None, **pool):
    kube.apply(
        [elastic_pool(elastic, **pool), *chains.paper_profiles(minInstances=0), chains.paper_chain(rate)]
    )
    operator.start()


def cores_asked(kube):
    return sorted(pod["spec"]["containers"][0]["resources"]["requests"]["cpu"] for pod in requests(kube))


def await_available(kube, reason, saying=""):
    await_reason(kube, "VNFPool", "default", reason, "NodesAvailable", saying)


def taint(kube, node, key):
    kube.patch("Node", node, {"spec": {"taints": [{"key": key, "effect": "NoSchedule"}] if key else []}})


def test_it_learns_a_nodes_size_and_daemon_sets_and_remembers_them(kube, nodes, operator, audit):
    labels = {"app": "agent"}
    agent = {
        "selector": {"matchLabels": labels},
        "template": chains.template(2) | {"metadata": {"labels": labels}},
    }
    kube.apply({"apiVersion": "apps/v1", "kind": "DaemonSet", "metadata": {"name": "agent"}, "spec": agent})
    start(kube, operator, "500Mbps")
    eventually(lambda: cores_asked(kube), ["2", "4", "8"])
    await_reason(kube, "VNFProfile", "ids", "WaitingForNodes")

    (first,) = nodes.add(1, cpu=18, labels=NODE_LABELS)
    settle(kube, AT_500_MBPS)
    eventually(lambda: requests(kube), [])
    eventually(lambda: sum(map(is_ready, kube.list("Pod", labels="app=agent"))), 1)
    set_rate(kube, "3Gbps")
    eventually(lambda: node_counts(kube), (4, 3, 0))
    assert set(cores_asked(kube)) <= {"14", "16"}
    assert status(kube, "VNFPool", "default")["maxRateMbps"] == 8666
    await_rest(audit, 2)

    set_rate(kube, 0)
    settle(kube, {})
    kube.delete("Node", first)
    operator.restart()
    set_rate(kube, "3Gbps")
    eventually(lambda: node_counts(kube), (4, 4, 0))
    asked = {pod["metadata"]["uid"] for pod in requests(kube)}
    operator.restart()
    consistently(lambda: {pod["metadata"]["uid"] for pod in requests(kube)}, asked)


def test_no_rate_asks_past_max_nodes_and_a_dry_run_asks_for_none(kube, nodes, operator):
    start(kube, operator, 10**12, {"maxNodes": 3})
    eventually(lambda: cores_asked(kube), ["2", "4", "8"])
    nodes.add(2, labels=NODE_LABELS)
    eventually(lambda: len(requests(kube)), 1)

    edit(kube, "VNFPool", "default", mode="DryRun")
    await_available(kube, "DryRun")
    eventually(lambda: requests(kube), [])
    assert node_counts(kube)[0] > 10**6

    nodes.add(1, labels=NODE_LABELS)
    edit(kube, "VNFPool", "default", mode="Active")
    await_available(kube, "MaxNodes")
    eventually(lambda: status(kube, "ServiceChain", "web")["readyMbps"], 2500)
    assert requests(kube) == []


@pytest.mark.slow
def test_it_says_why_no_node_comes(kube, nodes, operator):
    nodes.add(1, labels=NODE_LABELS)
    start(kube, operator, "1Gbps", {"nodeStartupTime": "0s"})
    await_available(kube, "WaitingForNodes")
    await_available(kube, "NodesOverdue", f"can add nodes for the requests in {NAMESPACE}")

    def refuse():
        """As Cluster Autoscaler does, for whichever request there is now."""
        (request,) = requests(kube) or [None]
        assert request
        target = {key: request["metadata"][key] for key in ("name", "namespace", "uid")} | {"kind": "Pod"}
        event = {
            "reason": "NotTriggerScaleUp",
            "message": "1 max node group size reached",
            "involvedObject": target,
        }
        metadata = {"generateName": "refusal-", "namespace": NAMESPACE}
        kube.create({"apiVersion": "v1", "kind": "Event", "metadata": metadata, **event})
        await_reason(
            kube, "VNFPool", "default", "NodesRefused", "NodesAvailable", "max node group size", timeout=3
        )
        return True

    eventually(refuse)
    assert status(kube, "ServiceChain", "web")["readyMbps"] == 666
    assert operator.metric("vnfscale_pool_nodes_unavailable") == 1
    hours, fewest = (operator.metric(f"vnfscale_pool_{name}_hours_total") for name in ("node", "fewest_node"))
    assert 25 < 3600 * hours < 3600 * fewest

    edit(kube, "VNFPool", "default", elastic={"method": "CapacityBuffer"})
    await_available(kube, "WriteRefused", "the cluster has no CapacityBuffer")
    edit(kube, "VNFPool", "default", elastic=None)
    eventually(lambda: requests(kube) + requests(kube, "PodTemplate"), [])
    eventually(lambda: "nodesWanted" not in status(kube, "VNFPool", "default"))


@pytest.mark.parametrize(
    "key", slow_after(1, ["aws-node-termination-handler/spot-itn", "ToBeDeletedByClusterAutoscaler"])
)
def test_pods_on_a_node_that_is_to_go_wait_for_a_new_one(kube, nodes, operator, key):
    old = nodes.add(4, labels=NODE_LABELS)
    start(kube, operator, "3Gbps", {"maxNodes": 4}, tolerations=[{"operator": "Exists"}])
    settle(kube, AT_3_GBPS)
    with Witness(kube) as witness:
        for node in old:
            taint(kube, node, key)
        eventually(lambda: node_counts(kube), (4, 4, 0))
        consistently(
            lambda: {each["status"]["disruptionsAllowed"] for each in kube.list("PodDisruptionBudget")}, {0}
        )
        new = nodes.add(4, labels=NODE_LABELS)
        eventually(lambda: set(chains.by_node(kube)), set(new))
        settle(kube, AT_3_GBPS)
    assert witness.least_serving == AT_3_GBPS
    eventually(lambda: requests(kube), [])


def test_a_rollout_on_full_nodes_asks_for_one_more_and_gives_it_back(kube, nodes, operator):
    nodes.add(1, labels=NODE_LABELS | {ZONE: "a"})
    kube.apply([elastic_pool(), chains.profile("fw"), chains.chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    with Witness(kube) as witness:
        kube.apply(chains.profile("fw", chains.template(image="vnf:2")))
        eventually(lambda: len(requests(kube)), 1)
        consistently(lambda: chains.images(kube, "fw"), {"vnf:1": 4})
        nodes.add(1, labels=NODE_LABELS | {ZONE: "a"})
        eventually(lambda: (chains.images(kube, "fw"), len(chains.by_node(kube))), ({"vnf:2": 4}, 1))
    assert witness.least_serving == {"fw": 4}


def test_a_template_that_no_node_fits_asks_for_one_that_does(kube, nodes, operator):
    nodes.add(1, labels=NODE_LABELS)
    kube.apply([elastic_pool(), chains.profile("fw"), chains.chain("web", ["fw"], "1Gbps")])
    operator.start()
    settle(kube, {"fw": 1})
    device = {"cpu": "4", "example.com/nic": "1"}
    larger = chains.template(
        container={"resources": {"limits": device}}, image="vnf:2", nodeSelector={"nic": "x"}
    )
    with Witness(kube) as witness:
        kube.apply(chains.profile("fw", larger))
        (request,) = eventually(lambda: requests(kube))
        assert request["spec"]["containers"][0]["resources"]["limits"] == device
        (term,) = request["spec"]["affinity"]["nodeAffinity"][REQUIRED]["nodeSelectorTerms"]
        assert {each["key"] for each in term["matchExpressions"]} == {*NODE_LABELS, "nic"}
        nodes.add(1, labels=NODE_LABELS | {"nic": "x"}, resources={"example.com/nic": 1})
        eventually(lambda: chains.images(kube, "fw"), {"vnf:2": 1})
    assert witness.least_serving == {"fw": 1}


def test_turning_it_on_restarts_no_pod_and_a_startup_taint_counts_as_booting(kube, nodes, operator):
    nodes.add(1, labels=NODE_LABELS)
    kube.apply([priority_class("low", -11), chains.pool()])
    kube.apply(
        [chains.profile("fw", chains.template(priorityClassName="low")), chains.chain("web", ["fw"], "4Gbps")]
    )
    operator.start()
    settle(kube, {"fw": 4})
    before = chains.placement(kube)

    def protected():
        return sum(
            "karpenter.sh/do-not-disrupt" in pod["metadata"].get("annotations", {})
            for pod in chains.pods(kube)
        )

    kube.apply(elastic_pool({"nodeStartupTime": "2m"}))
    eventually(protected, 4)
    await_reason(kube, "VNFProfile", "fw", "PriorityTooLow", "RulesKept")
    set_rate(kube, "5Gbps")
    (booting,) = nodes.add(1, labels=NODE_LABELS, taints=[{"key": "cni", "effect": "NoSchedule"}])
    eventually(lambda: node_counts(kube), (2, 1, 1))
    taint(kube, booting, None)
    settle(kube, {"fw": 5})

    edit(kube, "VNFPool", "default", elastic=None)
    eventually(protected, 0)
    assert before.items() <= chains.placement(kube).items()


def test_the_replacement_for_a_lost_zone_is_asked_for_in_another(kube, nodes, operator):
    lost, *_ = (nodes.add(1, labels=NODE_LABELS | {ZONE: zone})[0] for zone in "abc")
    kube.apply([elastic_pool(), chains.profile("fw"), chains.chain("web", ["fw"], "12Gbps")])
    operator.start()
    settle(kube, {"fw": 12})
    nodes.kill(lost)

    def preferences():
        (request,) = requests(kube) or [None]
        assert request
        terms = request["spec"]["affinity"]["nodeAffinity"]["preferredDuringSchedulingIgnoredDuringExecution"]
        return [tuple(term["preference"]["matchExpressions"][0].values())[1:] for term in terms]

    eventually(preferences, [("NotIn", ["a", "b", "c"]), ("In", ["b"])])


def test_a_pool_asks_for_no_node_that_an_older_pool_would_own(kube, operator):
    def select(labels):
        kube.patch("VNFPool", "a", {"spec": {"nodeSelector": {"matchLabels": labels}}})

    def terms():
        affinities = (pod["spec"]["affinity"]["nodeAffinity"][REQUIRED] for pod in requests(kube))
        return {str(each["nodeSelectorTerms"][0]["matchExpressions"][-1]) for each in affinities}

    kube.apply(elastic_pool() | {"metadata": {"name": "a"}})
    start(kube, operator, "500Mbps")
    await_available(kube, "NodesRefused", "would belong to pool a")
    consistently(lambda: requests(kube), [])

    select({"gpu": "yes"})
    eventually(terms, {str({"key": "gpu", "operator": "NotIn", "values": ["yes"]})})
