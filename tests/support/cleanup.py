"""Put a control plane back as it was, sooner than the namespace controller would."""

from contextlib import suppress

from hack.kube import ApiError, Kube, NotFoundError
from hack.operator_process import NAMESPACE
from hack.waiting import eventually

LASTING_NAMESPACES = {"default", "kube-system", "kube-public", "kube-node-lease", NAMESPACE}
# First what could refuse the other deletions.
CLUSTER_KINDS = (
    "ValidatingAdmissionPolicyBinding",
    "ValidatingAdmissionPolicy",
    "MutatingAdmissionPolicyBinding",
    "MutatingAdmissionPolicy",
    "ValidatingWebhookConfiguration",
    "MutatingWebhookConfiguration",
    "RuntimeClass",
    "ResourceSlice",
    "DeviceClass",
    "PersistentVolume",
    "VNFPool",
    "Node",
)
# Owners before what they own.
NAMESPACED_KINDS = (
    "ServiceChain",
    "VNFProfile",
    "DaemonSet",
    "Deployment",
    "ReplicaSet",
    "Pod",
    "PodTemplate",
)


def clean(kube: Kube) -> None:
    for kind in CLUSTER_KINDS:
        if kube.serves(kind):
            kube.delete_all(kind)
    kube.delete_all("Lease", NAMESPACE)
    for item in kube.list("PriorityClass"):
        if not item["metadata"]["name"].startswith("system-"):
            kube.delete("PriorityClass", item["metadata"]["name"])
    for item in kube.list("Namespace", fields="status.phase=Active"):
        if item["metadata"]["name"] not in LASTING_NAMESPACES:
            kube.delete("Namespace", item["metadata"]["name"])
    eventually(lambda: _sweep(kube), 0, interval=0.02)


def _sweep(kube: Kube) -> int:
    found = 0
    for kind in (*NAMESPACED_KINDS, "VNFPool", "Node"):
        left = [item["metadata"] for item in kube.list(kind, "*")]
        found += len(left)
        for metadata in left:
            if metadata.get("finalizers"):
                with suppress(NotFoundError):
                    kube.patch(
                        kind, metadata["name"], {"metadata": {"finalizers": None}}, metadata.get("namespace")
                    )
        for namespace in {metadata.get("namespace") for metadata in left}:
            with suppress(ApiError):  # The garbage collector is at work too. The next sweep checks.
                kube.delete_all(kind, namespace)
    return found
