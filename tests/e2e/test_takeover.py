"""The example's backend goes from its HPA to vnfscale and back, under load. No request may fail."""

from pathlib import Path

import pytest
import yaml

from hack.commands import run
from hack.kube import manifests
from hack.nodes import condition, is_ready
from hack.operator_process import PROGRAM
from hack.paths import EXAMPLES
from hack.waiting import eventually
from tests.support.certificates import certificate
from tests.support.metrics_api import registered
from vnfscale.api.names import PROFILE_LABEL

QUERY = 'sum(rate(haproxy_frontend_http_requests_total{proxy=~"web|api"}[15s]))'
MEMORY_TARGET = {"name": "memory", "target": {"type": "Utilization", "averageUtilization": 80}}


@pytest.fixture
def stand_in(chains, tmp_path):
    """Runs metrics_server.py as the load generator runs, and makes it the cluster's metrics.k8s.io.

    It gives whether it did. A cluster that has a metrics-server keeps that.
    """
    kube = chains.kube
    if kube.find("APIService", "v1beta1.metrics.k8s.io"):
        yield False
        return
    files = [Path(__file__).with_name("metrics_server.py"), *certificate(tmp_path, "metrics")]
    kube.kubectl("create", "configmap", "metrics", *(f"--from-file={each}" for each in files))
    like_load = (EXAMPLES / "haproxy" / "load.yaml").read_text().replace("load.py", "metrics_server.py")
    objects = like_load.replace(": load", ": metrics")
    kube.kubectl("apply", "--filename=-", input=objects)
    kube.kubectl("rollout", "status", "deployment/metrics")
    with registered(kube, 8080):
        yield True
    kube.kubectl("delete", "--filename=-", input=objects)


def test_a_deployment_is_taken_over_from_its_hpa_and_handed_back(chains, stand_in):
    kube = chains.kube

    def theirs():
        pods = kube.list("Pod", labels=f"app=backend,!{PROFILE_LABEL}")
        return {
            pod["metadata"]["name"] for pod in pods if is_ready(pod) or "deletionTimestamp" in pod["metadata"]
        }

    def ours():
        return {pod["metadata"]["name"] for pod in kube.list("Pod", labels=f"{PROFILE_LABEL}=backend")}

    def answering():
        with chains.counting() as requests:
            chains.let_pass(500)
        return set(requests.by_pod("backend"))

    def takeover():
        return condition(kube.get("VNFProfile", "backend"), "CanTakeOver").get("reason")

    def running():
        return kube.get("VNFProfile", "backend")["status"]["running"]

    def replicas_by_the_hpa():
        hpa = kube.get("HorizontalPodAutoscaler", "backend")
        assert condition(hpa, "ScalingActive").get("status") == "True"
        assert hpa["status"]["desiredReplicas"] == len(theirs())
        return len(theirs())

    def wait(probe, expected):
        eventually(probe, expected, timeout=240, interval=1)

    def apply(objects):
        kube.kubectl("apply", "--filename=-", input=yaml.safe_dump_all(objects))

    hpa, budget = manifests(EXAMPLES / "haproxy" / "backend-hpa.yaml")
    hpa["spec"]["metrics"] += [{"type": "Resource", "resource": MEMORY_TARGET}] * stand_in
    # At 70% of the stand-in's CPU, these requests take four pods.
    least = 4 if stand_in else hpa["spec"]["minReplicas"]
    chains.set_load(web=65, api=40, long=0.5)
    apply([hpa, budget])
    wait(lambda: replicas_by_the_hpa() >= least, True)
    found = kube.kubectl("get", "deployment,service,hpa", "backend", "--output=yaml").stdout
    pool = kube.get("VNFProfile", "firewall")["spec"]["pool"]
    answers = ("--capacity=40rps", f"--query={QUERY}", f"--pool={pool}", "--mode=DryRun")
    imported = run(PROGRAM, "import", "--filename=-", *answers, input=found).stdout

    apply(manifests(imported))
    wait(lambda: (takeover(), running()), ("DryRun", 4))
    assert (answering(), ours()) == (theirs(), set())

    kube.kubectl("delete", "hpa", "backend")
    generation = kube.get("Deployment", "backend")["metadata"]["generation"]
    active = manifests(imported.replace("mode: DryRun", "mode: Active"))
    apply(active)
    wait(takeover, "SafeToScaleDown")
    wait(lambda: answering() == theirs() | ours(), True)
    assert kube.get("Deployment", "backend")["metadata"]["generation"] == generation

    kube.kubectl("scale", "deployment", "backend", "--replicas=0")
    apply(active)
    wait(lambda: (takeover(), theirs()), ("TakenOver", set()))
    wait(lambda: answering() == ours(), True)
    before = ours()
    assert len(before) >= least

    kube.kubectl("set", "env", "deployment/backend", "ROLLED=yes")
    wait(lambda: ours() & before, set())
    pods = kube.list("Pod", labels="app=backend")
    assert {pod["spec"]["containers"][0]["env"][0]["name"] for pod in pods} == {"ROLLED"}
    assert (answering() <= ours(), theirs()) == (True, set())

    handed_back = running()
    kube.kubectl("scale", "deployment", "backend", f"--replicas={handed_back}")
    kube.kubectl("rollout", "status", "deployment/backend")
    kube.kubectl("delete", "--filename=-", input=imported)
    wait(ours, set())
    apply([hpa])
    wait(replicas_by_the_hpa, handed_back)
    assert answering() == theirs()
    print(f"\n  {len(before)} pods took over, and {handed_back} were handed back")
    kube.kubectl("delete", "hpa", "backend")
    chains.set_load(web=55, api=35)
    chains.let_pass(65 * 90)
