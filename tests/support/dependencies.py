"""What a pod can wait for: a volume claim, or a partner to run near."""

from tests.support.chains import template
from tests.support.topology import REQUIRED, ZONE

PARTNER = {"role": "partner"}


def mounting(claim="data"):
    """The fields of a pod that needs the claim."""
    return {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": claim}}]}


def volume(namespace, claim="data", access="ReadOnlyMany"):
    """A volume, and the claim that binds to it."""
    name, size = f"{namespace}-{claim}", {"storage": "1Gi"}
    common = {"accessModes": [access], "storageClassName": ""}
    source = {"capacity": size, "csi": {"driver": "storage.example.com", "volumeHandle": name}}
    request = {"volumeName": name, "resources": {"requests": size}}
    return [
        {"apiVersion": "v1", "kind": kind, "metadata": {"name": called}, "spec": common | spec}
        for kind, called, spec in [
            ("PersistentVolume", name, source),
            ("PersistentVolumeClaim", claim, request),
        ]
    ]


def near_partner():
    """The fields of a pod that needs a partner in its zone."""
    term = {"topologyKey": ZONE, "labelSelector": {"matchLabels": PARTNER}}
    return {"affinity": {"podAffinity": {REQUIRED: [term]}}}


def partner(**pod):
    """A Deployment, so that the partner comes back after a drain. It takes no room."""
    pods = template(0, **pod) | {"metadata": {"labels": PARTNER}}
    spec = {"selector": {"matchLabels": PARTNER}, "template": pods}
    return {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": "partner"}, "spec": spec}
