"""The size of an instance and the room on a node are what the scheduler counts."""

from contextlib import suppress

import pytest

from hack.kube import NotFoundError
from hack.nodes import is_ready
from hack.waiting import consistently, eventually
from tests.support.chains import (
    await_reason,
    by_node,
    chain,
    edit,
    events,
    foreign_pod,
    paper_chain,
    paper_profiles,
    placement,
    pods,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness


def highest(kube):
    return status(kube, "VNFPool", "default")["maxRateMbps"]


def test_the_plan_follows_other_pods_and_makes_room_for_a_daemon_set(kube, nodes, operator):
    first, *_ = nodes.add(3)
    kube.create(foreign_pod("big", first, 7))
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "8Gbps")])
    operator.start()
    settle(kube, {"fw": 8})
    eventually(lambda: highest(kube), 10_000)
    plans = operator.metric("vnfscale_pool_plans_total")
    kube.create(foreign_pod("small", first, "100m"))
    consistently(lambda: operator.metric("vnfscale_pool_plans_total"), plans, duration=2)
    kube.delete("Pod", "big")
    eventually(lambda: highest(kube), 11_000)

    labels = {"app": "agent"}
    spec = {"selector": {"matchLabels": labels}, "template": template(1) | {"metadata": {"labels": labels}}}
    with Witness(kube) as witness:
        kube.create(
            {"apiVersion": "apps/v1", "kind": "DaemonSet", "metadata": {"name": "agent"}, "spec": spec}
        )
        eventually(lambda: sum(map(is_ready, kube.list("Pod", labels="app=agent"))), 3)
        settle(kube, {"fw": 8})
    assert witness.least_serving == {"fw": 8}
    eventually(lambda: highest(kube), 9_000)


def test_a_pod_that_lost_the_race_goes_elsewhere(kube, nodes, operator, control_plane):
    nodes.add(3)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    before = placement(kube)
    control_plane.stop("kube-scheduler")
    set_rate(kube, "3Gbps")
    (late,) = eventually(lambda: [pod for pod in pods(kube) if "nodeName" not in pod["spec"]])
    terms = late["spec"]["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    (node,) = terms["nodeSelectorTerms"][0]["matchFields"][0]["values"]
    kube.create(foreign_pod("winner", node, 16 - 4 * by_node(kube)[node]))
    control_plane.start()
    settle(kube, {"fw": 3})
    assert before.items() <= placement(kube).items()


def injection(namespace):
    sidecar = "Object.spec.containers{name: 'mesh', image: 'mesh', resources: Object.spec.containers.resources{requests: {'cpu': '1'}}}"  # noqa: E501
    mutation = {"expression": f"Object{{spec: Object.spec{{containers: [{sidecar}]}}}}"}
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}
    policy = {
        "matchConstraints": {
            "resourceRules": [rule],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": namespace}},
        },
        "reinvocationPolicy": "Never",
        "mutations": [{"patchType": "ApplyConfiguration", "applyConfiguration": mutation}],
    }
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "mesh"}}
    return [
        head | {"kind": "MutatingAdmissionPolicy", "spec": policy},
        head | {"kind": "MutatingAdmissionPolicyBinding", "spec": {"policyName": "mesh"}},
    ]


@pytest.mark.recent_api
def test_an_instance_is_as_large_as_admission_makes_it(kube, nodes, operator):
    nodes.add(1, cpu=60)
    limits = {"limits": [{"type": "Container", "defaultRequest": {"cpu": "500m"}}]}
    runtime = {"handler": "vm", "overhead": {"podFixed": {"cpu": "250m"}}}
    kube.apply(
        [
            {"apiVersion": "v1", "kind": "LimitRange", "metadata": {"name": "defaults"}, "spec": limits},
            {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "vm"}, **runtime},
            *injection(kube.namespace),
        ]
    )
    probe = foreign_pod("probe", None, 1)
    eventually(lambda: len(kube.create(probe, dry_run=True)["spec"]["containers"]), 2)
    instance = template(
        container={"resources": {"limits": {"cpu": "2"}}},
        runtimeClassName="vm",
        initContainers=[
            {"name": "setup", "image": "setup", "resources": {"requests": {"cpu": "3"}}},
            {"name": "proxy", "image": "proxy", "restartPolicy": "Always"},
        ],
    )
    kube.apply([pool(), profile("fw", instance), chain("web", ["fw"], "99Gbps")])
    with Witness(kube) as witness:
        operator.start()
        # The limit's 2 cores, the sidecar's default 0.5, the injected 1 and the overhead's 0.25.
        settle(kube, {"fw": 16})
    assert (witness.created, witness.unschedulable) == ({"fw": 16}, set())

    # Pods that admission makes larger later on move none of the earlier ones.
    set_rate(kube, "8Gbps")
    settle(kube, {"fw": 8})
    before = placement(kube)
    kube.patch("RuntimeClass", "vm", {"overhead": {"podFixed": {"cpu": "4"}}})
    set_rate(kube, "9Gbps")
    settle(kube, {"fw": 9})
    set_rate(kube, "99Gbps")
    settle(kube, {"fw": 12})
    assert before.items() <= placement(kube).items()


def test_every_kind_of_room_is_packed(kube, nodes, operator):
    nodes.add(
        name="fast", cpu=8, resources={"hugepages-1Gi": "6Gi", "intel.com/sriov": 2}, labels={"nic": "x"}
    )
    nodes.add(
        name="paged", cpu=8, resources={"hugepages-1Gi": "2Gi", "intel.com/sriov": 8}, labels={"nic": "y"}
    )
    nodes.add(name="few-slots", cpu=64, pods=4, labels={"zone": "b"})
    dpdk = {"resources": {"limits": {"cpu": "1", "hugepages-1Gi": "2Gi", "intel.com/sriov": "1"}}}
    has_nic = {"nodeSelectorTerms": [{"matchExpressions": [{"key": "nic", "operator": "Exists"}]}]}
    kinds = {
        "dpdk": template(container=dpdk),
        "zonal": template(1, nodeSelector={"zone": "b"}),
        "edge": template(
            1,
            container={"ports": [{"containerPort": 80, "hostPort": 80}]},
            affinity={"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": has_nic}},
        ),
    }
    kube.apply(pool())
    for name, instance in kinds.items():
        kube.apply([profile(name, instance), chain(name, [name], "99Gbps")])
    with Witness(kube) as witness:
        operator.start()
        settle(kube, {"dpdk": 3, "zonal": 4, "edge": 2})
    assert witness.unschedulable == set()
    assert [by_node(kube, name) for name in kinds] == [
        {"fast": 2, "paged": 1},
        {"few-slots": 4},
        {"fast": 1, "paged": 1},
    ]


def test_a_node_whose_kubelet_rejects_our_pods_is_avoided(kube, nodes, operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "1Gbps")])
    operator.start()
    settle(kube, {"fw": 1})
    (node,) = by_node(kube)
    rejection = {"phase": "Failed", "reason": "TopologyAffinityError", "message": "no NUMA node has room"}

    def reject_until_elsewhere():
        for pod in pods(kube):
            if pod["spec"].get("nodeName") == node and pod["status"]["phase"] != "Failed":
                with suppress(NotFoundError):
                    kube.patch("Pod", f"{pod['metadata']['name']}/status", {"status": rejection})
        return by_node(kube).keys() - {node, None}

    eventually(reject_until_elsewhere, interval=0.05)
    settle(kube, {"fw": 1})
    assert "NUMA" in eventually(lambda: events(kube, "NodeAvoided"))[0]["message"]


def test_a_refusal_that_we_do_not_model_is_reported_and_tried_elsewhere(kube, nodes, operator):
    *hostile, friendly = nodes.add(3)
    term = {
        "labelSelector": {"matchLabels": {"vnfscale.io/profile": "fw"}},
        "topologyKey": "kubernetes.io/hostname",
    }
    for node in hostile:
        loner = foreign_pod(f"loner-{node}", node, 0)
        loner["spec"]["affinity"] = {
            "podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}
        }
        kube.create(loner)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "3Gbps")])
    operator.start()
    settle(kube, {"fw": 3})
    assert by_node(kube) == {friendly: 3}
    assert "anti-affinity" in eventually(lambda: events(kube, "NodeAvoided"))[0]["message"]

    edit(kube, "VNFProfile", "fw", capacity=100)
    eventually(lambda: status(kube, "ServiceChain", "web")["servedMbps"], 400)
    await_reason(kube, "VNFProfile", "fw", "Unschedulable", saying="anti-affinity")
    settle(kube, {"fw": 4})


def test_a_pod_that_takes_the_reserve_stops_no_instance_before_its_replacement_runs(kube, nodes, operator):
    (node,) = nodes.add(1)
    kube.apply([pool(reserve={"cpu": "1"}), *paper_profiles(minInstances=0), paper_chain("500Mbps")])
    operator.start()
    serving = {"firewall": 1, "ids": 1, "lb": 1}
    settle(kube, serving)
    with Witness(kube) as witness:
        kube.create(foreign_pod("racer", node, 2))
        await_reason(kube, "ServiceChain", "web", "PoolFull", "Saturated")
        consistently(lambda: status(kube, "ServiceChain", "web")["readyMbps"], 500)
        nodes.add(1)
        eventually(lambda: len(by_node(kube)), 2)
        settle(kube, serving)
    assert witness.least_serving == serving
