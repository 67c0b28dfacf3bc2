"""Small manifests and cluster dumps for tests of the file readers and of `plan`."""

from vnfscale.api.names import API_VERSION


def resource(kind, name, spec, **metadata):
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": name, **metadata}, "spec": spec}


def container(name="main", **requests):
    return {"name": name, "image": "pause", "resources": {"requests": requests}}


def profile(name, requests, *, namespace=None, pod=None, **spec):
    template = {"spec": {"containers": [container(**requests)], **(pod or {})}}
    return resource("VNFProfile", name, {"capacity": 1000, "template": template, **spec}, namespace=namespace)


def chain(name, *hops, namespace=None, traffic=None):
    hops = [hop if isinstance(hop, dict) else {"profile": hop} for hop in hops]
    return resource(
        "ServiceChain", name, {"hops": hops, "traffic": traffic or {"static": 1}}, namespace=namespace
    )


def deployment(name, cpu="1", namespace=None, replicas=1, **pod):
    labels = {"app": name}
    template = {"metadata": {"labels": labels}, "spec": {"containers": [container(cpu=cpu)], **pod}}
    spec = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": template}
    return resource("Deployment", name, spec, namespace=namespace) | {"apiVersion": "apps/v1"}


def hpa(name, *metrics, namespace=None, least=2, most=40, **spec):
    """By default it keeps CPU at 70%."""
    spec |= {
        "scaleTargetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": name},
        "minReplicas": least,
        "maxReplicas": most,
        "metrics": list(metrics) or [cpu_target(70)],
    }
    return resource("HorizontalPodAutoscaler", name, spec, namespace=namespace) | {
        "apiVersion": "autoscaling/v2"
    }


def cpu_target(percent):
    target = {"type": "Utilization", "averageUtilization": percent}
    return {"type": "Resource", "resource": {"name": "cpu", "target": target}}


def scaled_object(name, query, threshold="100", namespace=None, trigger=None, **spec):
    metadata = {"serverAddress": "http://prometheus:9090", "query": query, "threshold": threshold}
    triggers = [{"type": "prometheus", "metadata": metadata, **(trigger or {})}]
    spec = {"scaleTargetRef": {"name": name}, "triggers": triggers, **spec}
    return resource("ScaledObject", name, spec, namespace=namespace) | {"apiVersion": "keda.sh/v1alpha1"}


def following(name, capacity="500rps", **spec):
    """A profile with a `workloadRef` to the Deployment of its name."""
    return resource("VNFProfile", name, {"capacity": capacity, "workloadRef": {"name": name}, **spec})


def pool(name="default", **spec):
    return resource("VNFPool", name, spec)


def node(name, allocatable, *, labels=None, ready="True", **spec):
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": labels or {}},
        "spec": spec,
        "status": {
            "allocatable": {"pods": "110", **allocatable},
            "conditions": [{"type": "Ready", "status": ready}],
        },
    }


def pod(name, on, *, phase="Running", labels=None, **requests):
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name, "namespace": "default", "labels": labels},
        "spec": {"nodeName": on, "containers": [container(**requests)]},
        "status": {"phase": phase},
    }


def as_list(*items):
    return {"apiVersion": "v1", "kind": "List", "items": list(items)}
