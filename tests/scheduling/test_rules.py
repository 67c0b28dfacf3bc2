"""Spread terms, pins, quotas, preemption and devices, as pure functions."""

import json
from dataclasses import replace

import pytest

from tests.support.topology import HOST, ZONE, apart, quota, spread
from vnfscale.core.model import Node
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.devices import DeviceClass, Devices, ResourceSlice
from vnfscale.scheduling.nodes import NodeInfo, Taint
from vnfscale.scheduling.pinning import ORIGINAL_ANNOTATION, pin, pinned_node, unpin
from vnfscale.scheduling.pods import PodUsage, pod_usage
from vnfscale.scheduling.preemption import Preemptor, preemption_on, with_preemption
from vnfscale.scheduling.quotas import ResourceQuota
from vnfscale.scheduling.topology import apply_term, domains_of, rules_for_core
from vnfscale.scheduling.traits import PodTraits

LABELS = {"vnfscale.io/profile": "fw", "vnfscale.io/revision": "r1"}


def template(**spec):
    return {"metadata": {"labels": LABELS}, "spec": {"containers": [], **spec}}


def node(name, zone=None, taints=(), cpu=16, **labels):
    labels |= {HOST: name} | ({ZONE: zone} if zone else {})
    return NodeInfo(name, labels, frozenset(taints), {"cpu": cpu}, True, False)


NODES = [
    node("a", "a", disk="ssd"),
    node("b", "b"),
    node("c", "c", [Taint("k", "", "NoSchedule")], disk="ssd"),
    node("bare"),
]


def applied(pods=(), members="abc", **spec):
    constraints = Constraints.from_template(template(**spec), namespace="n")
    (term,) = constraints.spread
    return apply_term(term, "n/fw", domains_of(term, constraints, NODES, members), {"n/fw": LABELS}, pods)


@pytest.mark.parametrize(
    ("fields", "members", "domains"),
    [
        ({}, "abc", "ac"),
        ({}, "ab", "a"),
        ({"nodeAffinityPolicy": "Ignore"}, "a", "abc"),
        ({"nodeTaintsPolicy": "Honor"}, "abc", "a"),
    ],
)
def test_the_domains_that_count(fields, members, domains):
    _, rule = applied(
        members=members, nodeSelector={"disk": "ssd"}, topologySpreadConstraints=[spread(**fields)]
    )
    assert "".join(rule.others) == domains


@pytest.mark.parametrize("state", [{"ready": False}, {"unschedulable": True}])
def test_a_node_that_is_out_counts_as_tainted_at_once(state):
    constraints = Constraints.from_template(
        template(topologySpreadConstraints=[spread(nodeTaintsPolicy="Honor")])
    )
    assert domains_of(*constraints.spread, constraints, [NODES[0], replace(NODES[1], **state)], "ab") == {
        "a": "a"
    }


@pytest.mark.parametrize(("least", "from_zero"), [(3, False), (4, True)])
def test_with_too_few_domains_the_skew_counts_from_zero(least, from_zero):
    assert applied(topologySpreadConstraints=[spread(minDomains=least)]).rule.from_zero is from_zero


def test_other_pods_count_as_for_the_scheduler():
    def pod(on, namespace="n", labels=LABELS, **fields):
        return PodUsage(on, True, {"cpu": 1}, "", traits=PodTraits(namespace, labels), **fields)

    pods = [pod("a"), pod("b", terminating=True), pod("c", "other"), pod("c", labels={})]
    assert applied(pods, topologySpreadConstraints=[spread()]).rule.others == {"a": 1, "b": 0, "c": 0}
    assert applied(pods, affinity=apart()).rule.others == {"a": 1, "b": 1, "c": 0}
    assert applied(pods, affinity=apart(namespaceSelector={})).rule.others == {"a": 1, "b": 1, "c": 1}


def test_one_instance_for_each_node_needs_no_rule_in_the_core():
    assert list(rules_for_core([applied(affinity=apart(HOST))])) == []


def test_a_node_without_a_hard_constraints_key_takes_no_instance():
    hard, soft = (
        Constraints.from_template(template(topologySpreadConstraints=[spread(whenUnsatisfiable=action)]))
        for action in ("DoNotSchedule", "ScheduleAnyway")
    )
    assert (hard.limit(NODES[-1]), soft.limit(NODES[-1])) == (0, None)


def test_the_template_hash_stands_for_the_revision():
    by_hash = applied(topologySpreadConstraints=[spread(matchLabelKeys=["pod-template-hash"])])
    assert by_hash.counts("n", LABELS)
    assert not by_hash.counts("n", LABELS | {"vnfscale.io/revision": "r0"})


def test_a_pin_replaces_what_it_would_change_and_is_undone_exactly():
    rule = spread(minDomains=3, matchLabelKeys=["pod-template-hash"])
    original = template(
        topologySpreadConstraints=[rule], affinity=apart(mismatchLabelKeys=["pod-template-hash"])
    )
    pinned = pin(original, "a", "fw-a")
    assert pinned["spec"]["topologySpreadConstraints"] == [
        spread(minDomains=1, matchLabelKeys=["vnfscale.io/revision"])
    ]
    assert "pod-template-hash" not in json.dumps(pinned["spec"])
    assert (pinned_node(pinned["spec"]), unpin(pinned)) == ("a", original)


@pytest.mark.parametrize(
    "forged",
    [
        "{",
        "7",
        [[["containers"], [7]]],
        [[["topologySpreadConstraints", 0, "matchLabelKeys"], [7]]],
        [[[], 1]],
    ],
)
def test_a_forged_record_of_the_pin_changes_nothing(forged):
    original = template(topologySpreadConstraints=[spread(matchLabelKeys=["app"])])
    pinned = pin(original, "a", "fw-a")
    pinned["metadata"]["annotations"] = {
        ORIGINAL_ANNOTATION: forged if isinstance(forged, str) else json.dumps(forged)
    }
    assert unpin(pinned) == original


def scoped(name, operator, *values):
    return {
        "scopeSelector": {"matchExpressions": [{"scopeName": name, "operator": operator, "values": values}]}
    }


@pytest.mark.parametrize(
    ("spec", "counted"),
    [
        ({}, True),
        ({"scopes": ["NotTerminating", "NotBestEffort"]}, True),
        ({"scopes": ["BestEffort"]}, False),
        ({"scopes": ["CrossNamespacePodAffinity"]}, False),
        (scoped("PriorityClass", "In", "gold"), True),
        (scoped("PriorityClass", "NotIn", "gold"), False),
        (scoped("PriorityClass", "DoesNotExist"), False),
    ],
)
def test_what_a_pod_uses_of_a_quota(spec, counted):
    names = (
        "cpu",
        "limits.cpu",
        "pods",
        "count/pods",
        "requests.a.io/nic",
        "a.io/nic",
        "limits.a.io/nic",
        "secrets",
    )
    raw = quota(hard=dict.fromkeys(names, "9"), **spec)
    raw["metadata"]["namespace"] = "n"
    resources = {"requests": {"cpu": "1"}, "limits": {"cpu": "2", "a.io/nic": "3"}}
    pod = pod_usage(
        {
            "metadata": {"namespace": "n"},
            "spec": {"priorityClassName": "gold", "containers": [{"resources": resources}]},
        }
    )
    used = {"cpu": 1000, "limits.cpu": 2000, "pods": 1000, "count/pods": 1000, "requests.a.io/nic": 3000}
    assert ResourceQuota.from_object(raw).usage(pod.requests, pod.traits) == (used if counted else {})


def test_a_pod_with_an_absurd_limit_still_takes_its_requests():
    resources = {"requests": {"cpu": "1"}, "limits": {"cpu": "1e300"}}
    assert (
        pod_usage({"metadata": {}, "spec": {"containers": [{"resources": resources}]}}).requests["cpu"]
        == 1000
    )


def test_each_priority_gets_the_room_of_the_pods_below_it():
    def pod(cpu, priority, static=False, profile=""):
        return PodUsage("a", True, {"cpu": cpu}, profile, traits=PodTraits(priority=priority, static=static))

    others, own = [pod(4, -10), pod(6, 50), pod(2, -10, static=True)], [pod(2, 100, profile="high")]
    profiles = {"high": Preemptor({"cpu": 2}, 100), "low": Preemptor({"cpu": 2}, 0)}
    found = preemption_on(NODES[0], {"cpu": 4}, others, {}, profiles)
    assert found.by_profile == {"high": {"cpu": 14}, "low": {"cpu": 8}}
    assert with_preemption(Node({"cpu": 4}), found, own, own, profiles) == Node({"cpu": 14}, {"low": 3})
    assert preemption_on(NODES[0], {"cpu": 4}, others, {}, {"equal": Preemptor({"cpu": 2}, -10)}) is None


def test_devices_bound_a_resource_unless_a_device_plugin_provides_it():
    selector = {"cel": {"expression": "device.driver == 'nic'"}}
    raw = {"metadata": {"name": "nic"}, "spec": {"extendedResourceName": "a.io/nic", "selectors": [selector]}}
    devices = Devices(
        [DeviceClass.from_object(raw)], [ResourceSlice("a", "nic", 2), ResourceSlice("a", "gpu", 8)]
    )
    plugin = NodeInfo("a", {}, frozenset(), {"a.io/nic": 5000}, True, False)
    cases = ((NODES[0], {}), (NODES[1], {}), (NODES[1], {"a.io/nic": 1000}), (plugin, {}))
    found = [devices.as_allocatable(info, ["a.io/nic"], used).allocatable["a.io/nic"] for info, used in cases]
    assert found == [2000, 0, 1000, 5000]
