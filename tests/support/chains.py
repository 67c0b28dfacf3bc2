"""Manifests for cluster tests, and a user's view of what the operator made of them."""

import time
from collections import Counter

from hack import kubelets
from hack.nodes import condition, is_ready
from hack.waiting import PATIENCE, eventually

API = "vnfscale.io/v1alpha1"
PROFILE, STATE, DEPLOYMENT = "vnfscale.io/profile", "vnfscale.io/state", "vnfscale.io/deployment"
GAINS = {"firewall": 0.9, "ids": 0.8}
AT_5_GBPS = {"firewall": 6, "ids": 8, "lb": 4}
AT_1_GBPS = {"firewall": 2, "ids": 2, "lb": 1}
FAULT = kubelets.FAULT
CRASH_AFTER = "kwok.vnfscale.io/crash-after"
START_DELAY = "kwok.vnfscale.io/start-delay"
STOP_DELAY = "kwok.vnfscale.io/stop-delay"


def template(cpu=4, image="vnf:1", annotations=None, container=None, **pod):
    main = {
        "name": "vnf",
        "image": image,
        "ports": [{"containerPort": 8080}],
        "resources": {"requests": {"cpu": str(cpu)}},
    }
    return {
        "metadata": {"annotations": annotations or {}},
        "spec": {"containers": [main | (container or {})], **pod},
    }


def _resource(kind, name, spec, namespace=None):
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": API, "kind": kind, "metadata": metadata, "spec": spec}


def profile(name, pods=None, capacity=1000, namespace=None, **spec):
    """By default 4 cores carry 1 Gbps, and no instance is kept idle or drained."""
    defaults = {
        "capacity": capacity,
        "template": pods or template(),
        "deploymentCost": "0s",
        "minDrainTime": "0s",
    }
    return _resource("VNFProfile", name, defaults | spec, namespace)


def chain(name, hops, traffic, namespace=None, **spec):
    route = [{"profile": hop, "gain": GAINS.get(hop, 1)} for hop in hops]
    source = traffic if isinstance(traffic, dict) else {"static": traffic}
    return _resource("ServiceChain", name, {"hops": route, "traffic": source, **spec}, namespace)


def queried(query, unit="Mbps", **settings):
    return {"prometheus": {"query": query, "unit": unit, **settings}}


def pool(name="default", **spec):
    return _resource("VNFPool", name, {"slot": "1s", "seed": 1, **spec})


def paper_profiles(**spec):
    sizes = {"firewall": (4, 900), "ids": (8, 600), "lb": (2, 900)}
    return [profile(name, template(cpu), capacity, **spec) for name, (cpu, capacity) in sizes.items()]


def paper_chain(traffic="5Gbps"):
    return chain("web", AT_5_GBPS, traffic)


def foreign_pod(name, node, cpu):
    spec = template(cpu, nodeName=node)["spec"]
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": spec}


def set_rate(kube, rate, name="web"):
    kube.patch("ServiceChain", name, {"spec": {"traffic": {"static": rate}}})


def edit(kube, kind, name, **spec):
    kube.patch(kind, name, {"spec": spec})


def status(kube, kind, name, namespace=None):
    """The status, once it is of the current spec."""
    item = kube.get(kind, name, namespace)
    assert item["status"]["observedGeneration"] == item["metadata"]["generation"]
    return item["status"]


def await_reason(kube, kind, name, reason, type="Ready", saying="", timeout=PATIENCE):
    """Wait for a condition's reason, and for these words in its message, which may follow later."""

    def holds():
        found = condition({"status": status(kube, kind, name)}, type)
        assert found.get("reason") == reason
        assert saying in found["message"]
        return True

    eventually(holds, timeout=timeout)


def await_rest(audit, seconds):
    """Wait until the operator has written nothing for so long."""

    def writes():
        audit.reset()
        time.sleep(seconds)
        return audit.writes()

    eventually(writes, [])


def events(kube, reason=None):
    return [event for event in kube.list("Event") if reason in (None, event["reason"]) and _is_ours(event)]


def _is_ours(event):
    return event["source"].get("component") == "vnfscale"


def pods(kube, name=None, state=None, namespace=None):
    """Instances' pods that are not terminating."""
    labels = (f"{PROFILE}={name}" if name else PROFILE) + (f",{STATE}={state}" if state else "")
    return [
        pod
        for pod in kube.list("Pod", namespace, labels=labels)
        if not pod["metadata"].get("deletionTimestamp")
    ]


def is_serving(pod):
    metadata = pod["metadata"]
    return (
        is_ready(pod) and metadata["labels"].get(STATE) == "running" and "deletionTimestamp" not in metadata
    )


def count(items):
    return dict(Counter(item["metadata"]["labels"][PROFILE] for item in items))


def serving(kube, namespace=None):
    return count(filter(is_serving, pods(kube, namespace=namespace)))


def placement(kube, name=None, state=None):
    return {pod["metadata"]["name"]: pod["spec"].get("nodeName") for pod in pods(kube, name, state)}


def by_node(kube, name=None):
    return Counter(placement(kube, name).values())


def images(kube, name):
    return Counter(pod["spec"]["containers"][0]["image"] for pod in pods(kube, name) if is_serving(pod))


def settle(kube, expected, idle=None, namespace=None, timeout=PATIENCE):
    """Wait until exactly these instances serve, every other pod is idle, and nothing is under way."""
    idle = idle or {}

    def view():
        # The counts alone are also right before a rollout, and between two of its batches.
        assert [
            each["metadata"]["name"] for each in kube.list("VNFProfile", namespace) if _is_busy(each)
        ] == []
        found = pods(kube, namespace=namespace)
        deployments = kube.list("Deployment", namespace, labels=PROFILE)
        replicas = {each["metadata"]["name"]: each["spec"]["replicas"] for each in deployments}
        assert dict(Counter(pod["metadata"]["labels"][DEPLOYMENT] for pod in found)) == replicas
        resting = [pod for pod in found if pod["metadata"]["labels"].get(STATE) == "idle"]
        return count(filter(is_serving, found)), count(resting), len(found)

    eventually(view, (expected, idle, sum(expected.values()) + sum(idle.values())), timeout=timeout)


def _is_busy(profile):
    return (
        profile.get("status", {}).get("observedGeneration") != profile["metadata"]["generation"]
        or condition(profile, "Ready").get("reason") == "Starting"
        or condition(profile, "Progressing").get("status") == "True"
    )
