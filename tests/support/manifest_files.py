"""Small manifests and cluster dumps for tests of the file readers and of `plan`."""

from vnfscale.api.names import API_VERSION


def resource(kind, name, spec, **metadata):
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": name, **metadata}, "spec": spec}


def container(name="main", **requests):
    return {"name": name, "image": "pause", "resources": {"requests": requests}}


def profile(name, requests, *, namespace=None, pod=None, **spec):
    template = {"spec": {"containers": [container(**requests)], **(pod or {})}}
    return resource("VNFProfile", name, {"capacity": 1000, "template": template, **spec}, namespace=namespace)


def chain(name, *hops, namespace=None):
    hops = [hop if isinstance(hop, dict) else {"profile": hop} for hop in hops]
    return resource("ServiceChain", name, {"hops": hops, "traffic": {"static": 1}}, namespace=namespace)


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
