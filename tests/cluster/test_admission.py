"""Pods as admission leaves them, devices, and the labels that a cluster demands."""

import pytest

from hack.kube import ApiError
from hack.waiting import consistently, eventually
from tests.support.chains import (
    PROFILE,
    await_reason,
    by_node,
    chain,
    edit,
    events,
    foreign_pod,
    images,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.policies import patch_pods, refusing
from tests.support.topology import drain, quota
from tests.support.witness import Witness

PROBE = foreign_pod("probe", None, 1)
DRA = "resource.k8s.io/v1"


@pytest.mark.recent_api
def test_selectors_and_tolerations_are_those_of_the_admitted_pod(kube, nodes, operator):
    nodes.add(3)
    taint = {"key": "sandbox", "effect": "NoSchedule"}
    fast = nodes.add(2, labels={"sandbox": "yes", "tier": "fast"}, taints=[taint])
    nodes.add(2, labels={"sandbox": "yes"}, taints=[taint])
    scheduling = {"tolerations": [taint | {"operator": "Exists"}]}
    head = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "sandbox"}}
    kube.apply(head | {"handler": "sandbox", "scheduling": scheduling})
    patch_pods(kube, "nodeSelector", '{"tier": "fast"}', PROBE, shows="fast")
    kube.apply([pool(), profile("fw", template(runtimeClassName="sandbox")), chain("web", ["fw"], "4Gbps")])
    with Witness(kube) as witness:
        operator.start()
        settle(kube, {"fw": 4})
        operator.restart()
        set_rate(kube, "6Gbps")
        settle(kube, {"fw": 6})
    assert (set(by_node(kube)), witness.created, witness.unschedulable) == (set(fast), {"fw": 6}, set())


@pytest.mark.recent_api
def test_at_a_full_quota_a_rollout_takes_admission_from_the_old_pods(kube, nodes, operator):
    def function(image):
        return profile("fw", template(image=image, container={"resources": {}}), maxUnavailable=1)

    nodes.add(2, taints=[{"key": "vnf", "effect": "NoSchedule"}])
    tolerations = '[Object.spec.tolerations{key: "vnf", operator: "Exists"}]'
    patch_pods(kube, "tolerations", tolerations, PROBE, shows="vnf")
    defaults = {"limits": [{"type": "Container", "default": {"cpu": "2"}}]}
    kube.apply({"apiVersion": "v1", "kind": "LimitRange", "metadata": {"name": "defaults"}, "spec": defaults})
    kube.apply([quota(hard={"limits.cpu": "6"}), pool(), function("vnf:1"), chain("web", ["fw"], "3Gbps")])
    operator.start()
    settle(kube, {"fw": 3})
    with Witness(kube) as witness:
        kube.apply(function("vnf:2"))
        eventually(lambda: images(kube, "fw"), {"vnf:2": 3})
    assert witness.least_serving == {"fw": 2}


@pytest.mark.recent_api
def test_a_removed_pin_is_reported_and_a_drain_still_ends(kube, nodes, operator):
    nodes.add(5)
    patch_pods(kube, "affinity", "Object.spec.affinity{}", PROBE, shows="{}")
    kube.apply([pool(), profile("fw", template(2)), chain("web", ["fw"], "5Gbps")])
    operator.start()
    settle(kube, {"fw": 5})
    await_reason(kube, "VNFProfile", "fw", "PinRemoved", "RulesKept", "Admission removes")
    chosen = {each["metadata"]["annotations"]["vnfscale.io/node"] for each in kube.list("Deployment")}
    with Witness(kube) as witness:
        drain(kube, min(by_node(kube).keys() - chosen))
        settle(kube, {"fw": 5})
    assert witness.least_serving == {"fw": 4}


@pytest.fixture
def devices(kube, nodes):
    """Of five nodes, the last two have two devices each. Returns those."""
    *_, one, other = nodes.add(5)
    selector = {"cel": {"expression": 'device.driver == "nic.example.com"'}}
    spec = {"selectors": [selector], "extendedResourceName": "example.com/nic"}
    kube.apply({"apiVersion": DRA, "kind": "DeviceClass", "metadata": {"name": "nic"}, "spec": spec})
    for node in (one, other):
        published = {
            "driver": "nic.example.com",
            "nodeName": node,
            "pool": {"name": node, "generation": 1, "resourceSliceCount": 1},
            "devices": [{"name": "nic-0"}, {"name": "nic-1"}],
        }
        kube.apply(
            {"apiVersion": DRA, "kind": "ResourceSlice", "metadata": {"name": node}, "spec": published}
        )
    return {one: 2, other: 2}


@pytest.mark.recent_api
def test_an_extended_resource_of_a_device_class_starts(kube, operator, devices):
    resources = {"resources": {"requests": {"cpu": "1"}, "limits": {"example.com/nic": "1"}}}
    kube.apply([pool(), profile("fw", template(container=resources)), chain("web", ["fw"], "9Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    assert (by_node(kube), events(kube, "NodeAvoided")) == (devices, [])
    await_reason(kube, "VNFProfile", "fw", "DevicesNotCounted", "RulesKept", "Set maxPerNode")
    eventually(lambda: status(kube, "VNFPool", "default")["maxRateMbps"], 4000)
    assert status(kube, "VNFPool", "default")["maxRateProven"] is False

    before = placement(kube)
    kube.delete_all("ResourceSlice")
    consistently(lambda: placement(kube), before)


@pytest.mark.recent_api
def test_resource_claims_are_left_to_the_scheduler(kube, operator, devices):
    request = {"devices": {"requests": [{"name": "nic", "exactly": {"deviceClassName": "nic"}}]}}
    kube.apply(
        {
            "apiVersion": DRA,
            "kind": "ResourceClaimTemplate",
            "metadata": {"name": "nic"},
            "spec": {"spec": request},
        }
    )
    pods = template(1, resourceClaims=[{"name": "nic", "resourceClaimTemplateName": "nic"}])
    kube.apply([pool(), profile("fw", pods), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    assert by_node(kube) == devices
    await_reason(kube, "VNFProfile", "fw", "DevicesNotCounted", "RulesKept", "resource claims")


def test_inherited_metadata_reaches_every_object_and_restarts_nothing(kube, nodes, operator):
    def found(part, key):
        kinds = ("Deployment", "Service", "PodDisruptionBudget", "Pod")
        return {
            each["metadata"].get(part, {}).get(key)
            for kind in kinds
            for each in kube.list(kind, labels=PROFILE)
        }

    nodes.add(2)
    inherited = {
        "labels": {"team": "net", "old": "yes", PROFILE: "theirs"},
        "annotations": {"a.io/note": "one"},
    }
    resources = "pods deployments replicasets services poddisruptionbudgets"
    with refusing(kube, resources, "has(object.metadata.labels) && 'team' in object.metadata.labels", PROBE):
        kube.apply([pool(), profile("fw", inheritedMetadata=inherited), chain("web", ["fw"], "2Gbps")])
        operator.start()
        settle(kube, {"fw": 2})
        await_reason(kube, "VNFProfile", "fw", "Serving")
        assert (found("labels", PROFILE), found("annotations", "a.io/note")) == ({"fw"}, {"one"})

        before = placement(kube)
        edit(
            kube,
            "VNFProfile",
            "fw",
            inheritedMetadata={"labels": {"team": "core", "old": None}, "annotations": None},
        )
        operator.restart()
        set_rate(kube, "5Gbps")
        settle(kube, {"fw": 5})
        eventually(lambda: (found("labels", "team"), found("labels", "old")), ({"core"}, {None}))
        assert found("annotations", "a.io/note") == {None}
        assert before.items() <= placement(kube).items()
    with pytest.raises(ApiError, match="each key must be a name"):
        edit(kube, "VNFProfile", "fw", inheritedMetadata={"labels": {"no good": "x"}})
