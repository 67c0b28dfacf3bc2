"""The test answers an elastic pool's CapacityBuffers, in the forms that Cluster Autoscaler uses."""

import pytest

from hack.nodes import condition
from hack.operator_process import NAMESPACE
from hack.waiting import consistently, eventually
from tests.support.chains import await_reason, chain, profile
from tests.support.elastic import elastic_pool, node_counts, requests

GROUP = "autoscaling.x-k8s.io"


@pytest.fixture
def buffer(kube, operator):
    """The pool's only request."""
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    spec = {
        "group": GROUP,
        "scope": "Namespaced",
        "names": {"kind": "CapacityBuffer", "plural": "capacitybuffers"},
        "versions": [{"name": "v1beta1", "served": True, "storage": True, "schema": schema}],
    }
    name = f"capacitybuffers.{GROUP}"
    metadata = {"name": name, "annotations": {"api-approved.kubernetes.io": "unapproved, for a test"}}
    head = {"apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition"}
    kube.apply(head | {"metadata": metadata, "spec": spec})
    try:
        eventually(lambda: requests(kube, "CapacityBuffer"), [])
        settings = {"method": "CapacityBuffer", "nodeStartupTime": "10m"}
        kube.apply([elastic_pool(settings), profile("fw"), chain("web", ["fw"], "1Gbps")])
        operator.start()
        await_available(kube, "WaitingForNodes")
        (found,) = eventually(lambda: requests(kube, "CapacityBuffer"))
        yield found
    finally:
        operator.kill()
        kube.delete("CustomResourceDefinition", name)
        eventually(lambda: kube.find("CustomResourceDefinition", name), None)


def await_available(kube, reason, saying=""):
    await_reason(kube, "VNFPool", "default", reason, "NodesAvailable", saying)


def post(kube, buffer, reason, message, minute):
    target = {key: buffer["metadata"][key] for key in ("name", "namespace", "uid")}
    event = {
        "metadata": {"generateName": "answer-", "namespace": NAMESPACE},
        "involvedObject": target | {"kind": "CapacityBuffer", "apiVersion": buffer["apiVersion"]},
        "reason": reason,
        "message": f"capacity buffer 1 fake pods {message}",
        "lastTimestamp": f"2026-01-01T00:0{minute}:00Z",
    }
    kube.create({"apiVersion": "v1", "kind": "Event"} | event)


def set_conditions(kube, buffer, *conditions):
    listed = [dict(zip(("type", "status", "reason", "message"), each, strict=True)) for each in conditions]
    kube.patch("CapacityBuffer", buffer["metadata"]["name"], {"status": {"conditions": listed}}, NAMESPACE)


def test_events_on_a_buffer_refuse_and_promise_a_node_and_a_condition_outranks_them(kube, buffer):
    post(kube, buffer, "NotTriggerScaleUp", "didn't trigger scale-up: 1 max node group size reached", 1)
    await_available(kube, "NodesRefused", "max node group size reached")
    post(kube, buffer, "TriggeredScaleUp", "triggered scale-up: [{group 0->1 (max: 3)}]", 2)
    await_available(kube, "WaitingForNodes")
    eventually(lambda: node_counts(kube), (1, 1, 1))

    limited = "Buffer replicas limited from 1 to 0 due to quotas: compute"
    set_conditions(
        kube,
        buffer,
        ("ReadyForProvisioning", "True", "AttributesSetSuccessfully", "ready"),
        ("Provisioning", "False", "BufferIsEmpty", "CapacityBuffer has zero replicas"),
        ("LimitedByQuotas", "True", "ResourceQuotasAllocated", limited),
    )
    await_available(kube, "NodesRefused", "due to quotas: compute")
    eventually(lambda: node_counts(kube), (1, 1, 0))


def test_a_buffer_that_is_not_ready_is_refused_unless_its_template_is_only_late(kube, buffer):
    def not_ready(reason, message):
        set_conditions(
            kube,
            buffer,
            ("ReadyForProvisioning", "False", reason, message),
            (
                "Provisioning",
                "False",
                "NotReadyForProvisioning",
                "CapacityBuffer is not ready for provisioning",
            ),
            ("LimitedByQuotas", "False", "ResourceQuotasAllocated", ""),
        )

    not_ready("PodTemplateNotFound", 'PodTemplate "default-instance" not found')  # Karpenter's.
    consistently(
        lambda: condition(kube.get("VNFPool", "default"), "NodesAvailable")["reason"], "WaitingForNodes"
    )
    not_ready("error", "failed to create fake pod: violates PodSecurity")
    await_available(kube, "NodesRefused", "violates PodSecurity")
