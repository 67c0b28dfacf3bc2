"""A profile that follows a user's Deployment, and the way over from that Deployment and back."""

import pytest

from hack.nodes import condition, is_ready
from hack.waiting import eventually
from tests.support.chains import (
    await_reason,
    await_rest,
    chain,
    edit,
    images,
    placement,
    pool,
    set_rate,
    settle,
    status,
)
from tests.support.manifest_files import deployment, following, resource
from tests.support.witness import Witness


def set_image(kube, image):
    patch = {"spec": {"template": {"spec": {"containers": [{"name": "main", "image": image}]}}}}
    kube.patch("Deployment", "proxy", patch, type="strategic")


def endpoints(kube):
    slices = kube.list("EndpointSlice", labels="kubernetes.io/service-name=proxy")
    return {
        each["targetRef"]["name"]
        for found in slices
        for each in found["endpoints"] or ()
        if each["conditions"]["ready"]
    }


def takeover(kube, reason, saying=""):
    await_reason(kube, "VNFProfile", "proxy", reason, "CanTakeOver", saying)
    return condition(kube.get("VNFProfile", "proxy"), "CanTakeOver")["status"]


@pytest.fixture
def proxy(kube, nodes):
    nodes.add(2)
    service = resource("Service", "proxy", {"selector": {"app": "proxy"}, "ports": [{"port": 80}]})
    budget = resource(
        "PodDisruptionBudget", "proxy", {"selector": {"matchLabels": {"app": "proxy"}}, "maxUnavailable": 1}
    )
    kube.apply(
        [
            deployment("proxy", replicas=2),
            service | {"apiVersion": "v1"},
            budget | {"apiVersion": "policy/v1"},
        ]
    )
    eventually(lambda: len(endpoints(kube)), 2)


def test_over_and_back_without_a_write_to_the_users_objects(kube, proxy, operator, audit):
    theirs = endpoints(kube)
    kube.apply(
        [
            pool(mode="DryRun"),
            following("proxy", deploymentCost="0s", maxInstances=2),
            chain("web", ["proxy"], "1.2krps"),
        ]
    )
    operator.start()
    assert takeover(kube, "DryRun") == "False"
    edit(kube, "VNFPool", "default", mode="Active")
    assert takeover(kube, "TooFewInstances", "2 of the 3") == "False"
    edit(kube, "VNFProfile", "proxy", maxInstances=40)
    assert takeover(kube, "SafeToScaleDown", "3 Ready instances") == "True"
    eventually(lambda: endpoints(kube), theirs | placement(kube).keys())
    for traffic, reason in (
        ({"static": 0}, "NoTraffic"),
        ({"static": None, "prometheus": {"query": "up", "unit": "rps"}}, "TrafficUnknown"),
    ):
        edit(kube, "ServiceChain", "web", traffic=traffic)
        assert takeover(kube, reason) == "False"
    edit(kube, "ServiceChain", "web", traffic={"static": "1.2krps", "prometheus": None})
    settle(kube, {"proxy": 3})

    edit(kube, "Deployment", "proxy", replicas=0)
    assert takeover(kube, "TakenOver") == "True"
    with Witness(kube) as witness:
        set_image(kube, "proxy:2")
        eventually(lambda: images(kube, "proxy"), {"proxy:2": 3})
        settle(kube, {"proxy": 3})
    assert (witness.least_serving, witness.created) == ({"proxy": 3}, {"proxy": 3})

    edit(kube, "Deployment", "proxy", replicas=3)
    eventually(lambda: len(endpoints(kube)), 6)
    kube.delete("VNFProfile", "proxy")
    eventually(lambda: [is_ready(pod) for pod in kube.list("Pod")], [True] * 3)
    assert {r.resource for r in audit.writes() if r.name == "proxy"} == {"vnfprofiles/status"}


def test_the_last_template_outlives_a_pause_the_deployment_all_pods_and_the_operator(
    kube, nodes, operator, audit
):
    nodes.add(1)
    kube.apply(
        [pool(), following("proxy", deploymentCost="0s", minInstances=0), chain("web", ["proxy"], "600rps")]
    )
    operator.start()
    await_reason(kube, "VNFProfile", "proxy", "WorkloadNotFound", saying="no Deployment proxy")
    kube.apply(deployment("proxy", replicas=0))
    settle(kube, {"proxy": 2})
    revision, before = status(kube, "VNFProfile", "proxy")["revision"], placement(kube)
    assert kube.list("Service") == []

    edit(kube, "Deployment", "proxy", paused=True)
    set_image(kube, "proxy:2")
    await_reason(kube, "VNFProfile", "proxy", "WorkloadPaused", "WorkloadFound")
    kube.delete("Deployment", "proxy")
    await_reason(kube, "VNFProfile", "proxy", "WorkloadNotFound", "WorkloadFound")
    await_reason(kube, "VNFProfile", "proxy", "Serving")
    assert placement(kube) == before

    set_rate(kube, 0)
    settle(kube, {})
    operator.restart()
    set_rate(kube, "1.1krps")
    eventually(lambda: images(kube, "proxy"), {"pause": 3})
    assert status(kube, "VNFProfile", "proxy")["revision"] == revision
    await_rest(audit, 1.5)
