"""A profile that follows a user's Deployment, and the way over from that Deployment and back."""

import time
from collections import Counter

import pytest
import yaml

from hack.commands import run
from hack.nodes import condition, is_ready
from hack.operator_process import PROGRAM
from hack.waiting import consistently, eventually
from tests.support.chains import (
    DEPLOYMENT,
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
from tests.support.manifest_files import deployment, following, resource, scaled_object
from tests.support.metrics_api import metrics_api
from tests.support.prometheus import Exporter, PrometheusServer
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


class Mesh(Exporter):
    """Spreads 2,400 requests a second over the Ready pods, and counts them by workload as Istio names it."""

    def __init__(self, kube):
        super().__init__()
        self._kube, self._totals, self._since = kube, Counter(), time.time_ns() // 10**6

    def _exposition(self):
        labels = [pod["metadata"]["labels"] for pod in self._kube.list("Pod") if is_ready(pod)]
        now = time.time_ns() // 10**6
        for each in labels:
            workload = each.get("service.istio.io/workload-name") or each.get(DEPLOYMENT, "proxy")
            self._totals[workload] += 2.4 * (now - self._since) / len(labels)
        self._since = now
        return "".join(
            f'istio_requests_total{{destination_workload="{name}"}} {total} {now}\n'
            for name, total in self._totals.items()
        )


@pytest.mark.parametrize("imported", [True, False], ids=["as imported", "without the label"])
def test_a_query_that_selects_by_the_deployments_name(kube, nodes, operator, imported):
    nodes.add(3)
    theirs, query = (
        deployment("proxy", replicas=10),
        'sum(rate(istio_requests_total{destination_workload="proxy"}[6s]))',
    )
    files = yaml.safe_dump_all([theirs, scaled_object("proxy", f"{query} or vector(0)", "250")])
    ours = list(yaml.safe_load_all(run(PROGRAM, "import", "-f", "-", "--mode=DryRun", input=files).stdout))
    label = ours[0]["spec"]["inheritedMetadata"] if imported else ours[0]["spec"].pop("inheritedMetadata")
    kube.apply([theirs, pool(), *ours])
    with Mesh(kube) as mesh, PrometheusServer([mesh.address], scrape_interval="1s") as server:
        operator.start("--prometheus", f"default={server.url}")
        eventually(lambda: status(kube, "VNFProfile", "proxy")["running"], 10)
        edit(kube, "VNFProfile", "proxy", mode="Active")
        assert takeover(kube, "Checking") == "False"
        operator.restart()
        if not imported:
            assert takeover(kube, "RateFell", "does not seem to count them") == "False"
            operator.restart()
            consistently(lambda: takeover(kube, "RateFell"), "False", duration=8)
            # Istio reads the label when a pod starts, but this mesh does so at once.
            edit(kube, "VNFProfile", "proxy", inheritedMetadata=label)
            set_image(kube, "proxy:2")
        assert takeover(kube, "SafeToScaleDown") == "True"
        edit(kube, "Deployment", "proxy", replicas=0)
        assert takeover(kube, "TakenOver") == "True"
        # A probe may add pods, now that the rate is all theirs.
        consistently(lambda: len(placement(kube, state="running")) >= 10, True, duration=10)
        assert "rateChecks" not in status(kube, "VNFProfile", "proxy")


@pytest.mark.parametrize(("carried", "reason"), [(500, "SafeToScaleDown"), (300, "TooFewInstances")])
def test_fewer_pods_than_the_deployment_has_must_be_borne_out(kube, nodes, operator, carried, reason):
    """The profile says that a pod carries 500 requests a second, and so runs 3 in place of 5."""

    def cores():
        pods = [pod["metadata"]["name"] for pod in kube.list("Pod") if is_ready(pod)]
        return {name: {"main": 1000 / carried / len(pods)} for name in pods}

    nodes.add(1)
    measure = {"utilization": {"resource": "cpu", "target": 0.7}}
    objects = [
        deployment("proxy", replicas=5),
        following("proxy", measure=measure),
        chain("web", ["proxy"], "1krps"),
    ]
    kube.apply([pool(), *objects])
    operator.start()
    assert takeover(kube, "TooFewInstances", "no measurement shows") == "False"
    with metrics_api(kube, cores):
        takeover(kube, reason, "3 Ready instances" if carried == 500 else "above their target utilization")


def test_a_pod_with_a_fixed_address_waits_for_the_deployments_to_go(kube, nodes, operator):
    nodes.add(2)
    theirs = deployment("proxy")
    theirs["spec"]["template"]["metadata"]["annotations"] = {"cni.projectcalico.org/ipAddrs": '["10.0.0.9"]'}
    kube.apply([pool(), theirs, following("proxy"), chain("web", ["proxy"], "300rps")])
    operator.start()
    await_reason(kube, "VNFProfile", "proxy", "SinglePod", saying="until Deployment proxy is scaled to 0")
    consistently(lambda: placement(kube), {}, duration=1.5)
    edit(kube, "Deployment", "proxy", replicas=0)
    settle(kube, {"proxy": 1})
