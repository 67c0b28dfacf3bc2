"""Zones and topology rules for cluster tests, and the scheduler's arithmetic for them written out anew."""

from collections import Counter

from tests.support.chains import PROFILE, pods

ZONE, HOST = "topology.kubernetes.io/zone", "kubernetes.io/hostname"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


def add_zones(nodes, each=2, zones="abc", **options):
    """Return the nodes' names by zone."""
    return {zone: nodes.add(each, labels={ZONE: zone}, **options) for zone in zones}


def own_pods(name="fw"):
    return {"matchLabels": {PROFILE: name}}


def spread(key=ZONE, skew=1, name="fw", **fields):
    hard = {"whenUnsatisfiable": "DoNotSchedule", "labelSelector": own_pods(name)}
    return {"topologyKey": key, "maxSkew": skew} | hard | fields


def apart(key=ZONE, name="fw", **fields):
    return {"podAntiAffinity": {REQUIRED: [{"topologyKey": key, "labelSelector": own_pods(name), **fields}]}}


def quota(name="quota", hard=None, **spec):
    return {
        "apiVersion": "v1",
        "kind": "ResourceQuota",
        "metadata": {"name": name},
        "spec": {"hard": hard, **spec},
    }


def priority_class(name, value, **fields):
    return {
        "apiVersion": "scheduling.k8s.io/v1",
        "kind": "PriorityClass",
        "metadata": {"name": name},
        "value": value,
        **fields,
    }


def counts_by(kube, key=ZONE, name="fw", state=None):
    """A profile's pods for each value of a node label, from the lowest count on."""
    domains = {node["metadata"]["name"]: node["metadata"]["labels"].get(key) for node in kube.list("Node")}
    counts = Counter(dict.fromkeys(domains.values(), 0))
    counts.update(domains[pod["spec"]["nodeName"]] for pod in pods(kube, name, state))
    return sorted(counts.values())


def drain(kube, node):
    kube.kubectl("drain", node, "--force", "--timeout=90s", timeout=120)
