"""Our count of what fits on a node, against what the real scheduler binds there."""

import json

import pytest

from hack.nodes import condition
from hack.paths import EXAMPLES
from hack.waiting import eventually
from tests.support.manifest_files import container
from vnfscale.cli import main
from vnfscale.scheduling.available import available_resources
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.requests import pod_requests

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
SIDECAR = container("sidecar", cpu=1) | {"restartPolicy": "Always"}
SMALL = container(cpu="100m")


def limited(**limits):
    return container() | {"resources": {"limits": limits}}


def with_cores(operator):
    terms = [{"matchExpressions": [{"key": "cores", "operator": operator, "values": ["8"]}]}]
    return {"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": terms}}}}


APART = {"topologyKey": "kubernetes.io/hostname", "labelSelector": {"matchLabels": {"app": "a"}}}
TEMPLATES = {
    "sidecar, then init": ({"initContainers": [SIDECAR, container("init", cpu=3)]}, 3),
    "init, then sidecar": ({"initContainers": [container("init", cpu=3), SIDECAR]}, 4),
    "a lone limit": ({"containers": [limited(cpu=5)]}, 2),
    "pod-level request": ({"resources": {"requests": {"cpu": 6}}}, 2),
    "pod-level limit alone": ({"resources": {"limits": {"cpu": 6}}, "containers": [container()]}, 2),
    "pod-level limit over requests": (
        {"resources": {"limits": {"cpu": 6}}, "containers": [container(cpu=3)]},
        4,
    ),
    "hugepages": ({"containers": [limited(cpu=1, **{"hugepages-2Mi": "400Mi"})]}, 2),
    "extended resource": ({"containers": [limited(**{"example.com/vf": 2})]}, 3),
    "pod slots": ({}, 6),
    "host network": ({"hostNetwork": True, "containers": [SMALL | {"ports": [{"containerPort": 80}]}]}, 1),
    "anti-affinity": ({"affinity": {"podAntiAffinity": {REQUIRED: [APART]}}}, 1),
    "affinity that holds": (with_cores("Gt"), 6),
    "affinity that fails": (with_cores("Lt"), 0),
    "no toleration": ({"tolerations": []}, 0),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.recent_api] * ("pod-level" in name)) for name in TEMPLATES]
)
def test_as_many_pods_fit_as_the_scheduler_binds(kube, nodes, name):
    (node,) = nodes.add(
        cpu=12,
        pods=6,
        resources={"hugepages-2Mi": "1Gi", "example.com/vf": "7"},
        labels={"cores": "12"},
        taints=[{"key": "vnf", "effect": "NoSchedule"}],
    )
    fields, expected = TEMPLATES[name]
    spec = {"containers": [SMALL], "tolerations": [{"key": "vnf", "operator": "Exists"}], **fields}
    template = {"metadata": {"generateName": "a-", "labels": {"app": "a"}}, "spec": spec}

    info, size = NodeInfo.from_object(kube.get("Node", node)), pod_requests(spec)
    room, limit = available_resources(info, {}, {}, size), Constraints.from_template(template).limit(info)
    by_room = min(room[resource] // amount for resource, amount in size.items())
    assert (by_room if limit is None else min(by_room, limit)) == expected

    for _ in range(expected + 1):
        admitted = kube.create({"apiVersion": "v1", "kind": "Pod", **template})
        assert pod_requests(admitted["spec"]) == size
    eventually(
        lambda: sorted(condition(pod, "PodScheduled").get("status", "") for pod in kube.list("Pod")),
        equals=["False"] + ["True"] * expected,
    )


@pytest.mark.parametrize("form", ["json", "yaml"])
def test_plan_reads_what_kubectl_writes(kube, nodes, tmp_path, capsys, form):
    *_, full, cordoned = nodes.add(5, cpu=16)
    nodes.cordon(cordoned)
    spec = {"nodeName": full, "containers": [container(cpu=15)]}
    kube.create({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "theirs"}, "spec": spec})
    kube.kubectl("apply", "-f", str(EXAMPLES / "paper" / "single-chain.yaml"))
    for name, kinds in (("cluster", "nodes,pods"), ("manifests", "vnfscale")):
        (tmp_path / name).write_text(kube.kubectl("get", kinds, "-A", "-o", form).stdout)

    assert (
        main(["plan", "-f", f"{tmp_path}/manifests", "--cluster", f"{tmp_path}/cluster", "-o", "json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["maxRateMbps"] == 2500
