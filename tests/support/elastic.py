"""Manifests and views for tests of elastic pools."""

from hack.karpenter import NODE_LABELS
from hack.operator_process import NAMESPACE
from tests.support import chains

REQUEST, PURPOSE = "vnfscale.io/node-request", "vnfscale.io/request-purpose"
AT_500_MBPS = {"firewall": 1, "ids": 1, "lb": 1}
AT_3_GBPS = {"firewall": 4, "ids": 5, "lb": 3}


def elastic_pool(elastic=None, **spec):
    settings = {"maxNodes": 10, "nodeStartupTime": "10s"} | (elastic or {})
    return chains.pool(elastic=settings, nodeSelector={"matchLabels": NODE_LABELS}, **spec)


def requests(kube, kind="Pod", purpose=None):
    return kube.list(kind, NAMESPACE, labels=REQUEST + (f",{PURPOSE}={purpose}" if purpose else ""))


def node_names(kube):
    return {node["metadata"]["name"] for node in kube.list("Node")}


def node_counts(kube):
    """The pool's nodes: wanted, requested and booting."""
    status = chains.status(kube, "VNFPool", "default")
    return status["nodesWanted"], status["nodesRequested"], status["nodesBooting"]


def restrict_pod_security(kube):
    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    kube.patch("Namespace", NAMESPACE, {"metadata": {"labels": labels}})
