"""The example's backend goes from its HPA to vnfscale and back, under load. No request may fail."""

from hack.commands import run
from hack.nodes import condition, is_ready
from hack.operator_process import PROGRAM
from hack.paths import EXAMPLES
from hack.waiting import eventually
from vnfscale.api.names import PROFILE_LABEL

HPA = EXAMPLES / "haproxy" / "backend-hpa.yaml"
QUERY = 'sum(rate(haproxy_frontend_http_requests_total{proxy=~"web|api"}[15s]))'


def test_a_plain_deployment_is_taken_over_and_handed_back(chains):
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

    def wait(probe, expected):
        eventually(probe, expected, timeout=240, interval=1)

    chains.set_load(web=55, api=35, long=0.5)
    kube.kubectl("apply", "--filename", HPA)
    wait(lambda: len(theirs()), 2)
    found = kube.kubectl("get", "deployment,service,hpa,pdb", "backend", "--output=yaml").stdout
    pool = kube.get("VNFProfile", "firewall")["spec"]["pool"]
    answers = ("--capacity=40rps", f"--query={QUERY}", f"--pool={pool}")
    imported = run(PROGRAM, "import", "--filename=-", *answers, input=found).stdout
    generation = kube.get("Deployment", "backend")["metadata"]["generation"]

    kube.kubectl("apply", "--filename=-", input=imported)
    # At 70% of their capacity, 90 requests a second take four pods. An HPA tolerates three.
    wait(lambda: (takeover(), len(chains.pods("backend")) in (3, 4)), ("SafeToScaleDown", True))
    wait(lambda: answering() == theirs() | ours(), True)
    assert kube.get("Deployment", "backend")["metadata"]["generation"] == generation

    kube.kubectl("delete", "hpa", "backend")
    kube.kubectl("scale", "deployment", "backend", "--replicas=0")
    wait(lambda: (takeover(), theirs()), ("TakenOver", set()))
    # A probe adds a pod for a while, once the Deployment's own no longer share the traffic.
    wait(lambda: answering() == ours(), True)
    before = ours()

    kube.kubectl("set", "env", "deployment/backend", "ROLLED=yes")
    wait(lambda: ours() & before, set())
    pods = kube.list("Pod", labels="app=backend")
    assert {pod["spec"]["containers"][0]["env"][0]["name"] for pod in pods} == {"ROLLED"}
    assert (answering() <= ours(), theirs()) == (True, set())

    kube.kubectl("scale", "deployment", "backend", "--replicas=3")
    kube.kubectl("apply", "--filename", HPA)
    kube.kubectl("rollout", "status", "deployment/backend")
    kube.kubectl("delete", "--filename=-", input=imported)
    wait(ours, set())
    assert answering() == theirs()
    chains.set_load(web=55, api=35)
    chains.let_pass(65 * 90)
