"""Whatever `spec.service` says, the Service is written once and then left alone."""

from typing import Literal, get_args, get_origin

import pytest

from hack.waiting import eventually
from tests.support.chains import await_rest, edit, pool, profile, status
from tests.support.policies import patch_services
from vnfscale.api.service import ServicePort, ServiceSettings

BALANCER = {"type": "LoadBalancer"}
NEEDS = {
    "externalTrafficPolicy": BALANCER,
    "loadBalancerClass": BALANCER,
    "loadBalancerSourceRanges": BALANCER,
    "allocateLoadBalancerNodePorts": BALANCER,
    "sessionAffinityConfig": {"sessionAffinity": "ClientIP"},
    "nodePort": {"type": "NodePort"},
}
SAMPLES = {
    "labels": [{}, {"team": "edge"}, {"team": ""}],
    "annotations": [{}, {"note": "x"}, {"note": ""}],
    "ports": [[{"port": 53}, {"port": 53, "protocol": "UDP"}]],
    "trafficDistribution": ["PreferClose"],
    "sessionAffinityConfig": [{"clientIP": {"timeoutSeconds": seconds}} for seconds in (10800, 60)],
    "loadBalancerClass": ["example.com/balancer"],
    "loadBalancerIP": ["192.0.2.1"],
    "loadBalancerSourceRanges": [["192.0.2.0/24"], [" 198.51.100.0/24", "192.0.2.0/24"]],
    "port": [8080],
    "name": ["tcp-80", "web"],
    "targetPort": [80, 8080, "web"],
    "nodePort": [30080],
    "appProtocol": ["http"],
}
"""For the fields whose type does not list their values. Kubernetes' default is among them, if it has one."""


def listed_values(annotation):
    if annotation is bool:
        return [False, True]
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in listed_values(part)]


def values_of(model):
    for field in model.model_fields.values():
        for value in listed_values(field.annotation) or SAMPLES[field.alias]:
            yield field.alias, value


def settings():
    """One for each value of each field, but for the one that this single-stack cluster refuses."""
    found = [NEEDS.get(name, {}) | {name: value} for name, value in values_of(ServiceSettings)]
    found += (NEEDS.get(name, {}) | {"ports": [{"port": 80, name: v}]} for name, v in values_of(ServicePort))
    found.remove({"ipFamilyPolicy": "RequireDualStack"})
    return found


def await_services(kube, audit, by_name):
    for name in by_name:
        eventually(lambda name=name: status(kube, "VNFProfile", name))
    await_rest(audit, 2)
    services = {each["metadata"]["name"]: each for each in kube.list("Service")}
    for name, asked in by_name.items():
        assert (name in services) == asked.get("enabled", True)
        for field in asked.keys() - {"enabled", "labels", "annotations", "ports"}:
            assert services[name]["spec"].get(field, False) == asked[field], asked


def test_each_value_of_each_field_is_set_and_unset_with_no_writes_at_rest(kube, nodes, operator, audit):
    nodes.add(1)
    by_name = {f"fw-{number}": each for number, each in enumerate(settings())}
    kube.apply([pool(), *(profile(name, service=each) for name, each in by_name.items())])
    operator.start()
    await_services(kube, audit, by_name)
    assert "The API server stored" not in operator.logs()

    kube.apply(
        [profile(name, service={"type": each.get("type", "ClusterIP")}) for name, each in by_name.items()]
    )
    await_services(kube, audit, {name: {} for name in by_name})


def test_false_is_kept_against_an_edit(kube, nodes, operator):
    nodes.add(1)
    kube.apply([pool(), profile("fw")])
    operator.start()
    eventually(lambda: kube.get("Service", "fw"))

    def published():
        return kube.get("Service", "fw")["spec"].get("publishNotReadyAddresses", False)

    for _ in ("before it is set", "after"):
        kube.patch("Service", "fw", {"spec": {"publishNotReadyAddresses": True}})
        edit(kube, "VNFProfile", "fw", service={"publishNotReadyAddresses": False})
        eventually(published, False)


@pytest.mark.recent_api
def test_a_field_that_admission_alters_is_reported_and_not_asked_for_again(kube, nodes, operator, audit):
    probe = {
        "apiVersion": "v1",
        "kind": "Service",
        "metadata": {"name": "p"},
        "spec": {"ports": [{"port": 1}]},
    }
    patch_services(kube, "internalTrafficPolicy", '"Local"', probe, shows="Local")
    nodes.add(1)
    kube.apply([pool(), profile("fw", service={"internalTrafficPolicy": "Cluster"})])
    operator.start()
    eventually(lambda: "with another internalTrafficPolicy" in operator.logs())
    await_rest(audit, 2)
    edit(kube, "VNFProfile", "fw", service={"type": "NodePort"})
    eventually(lambda: kube.get("Service", "fw")["spec"]["type"], "NodePort")
    kube.patch("Service", "fw", {"spec": {"selector": {"extra": "label"}}})
    eventually(lambda: "extra" in kube.get("Service", "fw")["spec"]["selector"], False)
