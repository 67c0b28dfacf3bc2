"""Others edit or delete what is ours, and pools and namespaces come and go."""

import pytest

from hack.waiting import consistently, eventually
from tests.support.chains import (
    PROFILE,
    START_DELAY,
    STATE,
    await_reason,
    by_node,
    chain,
    edit,
    images,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    status,
    template,
)
from tests.support.witness import Witness

# Pods' ages are in whole seconds. With this, one that comes later is also younger.
SLOW_TO_START = template(annotations={START_DELAY: "1500ms"})


def test_what_is_ours_is_repaired(kube, nodes, operator, audit):
    nodes.add(1)
    kube.apply([pool(slot="1h"), profile("fw", SLOW_TO_START), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})
    name, before = kube.list("Deployment")[0]["metadata"]["name"], placement(kube)

    def spec_and_labels(kind, name):
        found = kube.get(kind, name)
        return found["spec"], found["metadata"]["labels"]

    image = {"spec": {"template": {"spec": {"containers": [{"name": "vnf", "image": "theirs"}]}}}}
    edits = [
        ("Deployment", name, {"spec": {"replicas": 3}}),
        ("Deployment", name, {"metadata": {"labels": {PROFILE: None}}}),
        ("Deployment", name, {"spec": {"paused": True}}),
        ("Service", "fw", {"spec": {"selector": {"extra": "label"}, "type": "NodePort"}}),
        ("Service", "fw", {"metadata": {"labels": {PROFILE: None}}}),
        ("PodDisruptionBudget", "fw", {"spec": {"minAvailable": 0}}),
        ("Pod", min(before), {"metadata": {"labels": {STATE: "idle"}}}),
        ("Deployment", name, image),
    ]
    for kind, target, change in edits:
        if change is image:
            assert placement(kube) == before
        wanted = spec_and_labels(kind, target)
        kube.patch(kind, target, change, type="strategic")
        eventually(lambda kind=kind, target=target: spec_and_labels(kind, target), wanted)
        settle(kube, {"fw": 2})
    eventually(lambda: images(kube, "fw"), {"vnf:1": 2})

    for kind, target in (("Service", "fw"), ("PodDisruptionBudget", "fw"), ("Deployment", name)):
        uid = kube.get(kind, target)["metadata"]["uid"]
        kube.delete(kind, target)
        eventually(lambda kind=kind, target=target, uid=uid: kube.get(kind, target)["metadata"]["uid"] != uid)
    eventually(lambda: not placement(kube).keys() & before.keys())
    settle(kube, {"fw": 2})


@pytest.mark.slow
def test_of_too_many_ready_pods_the_oldest_stay(kube, nodes, operator):
    nodes.add(1, cpu=64)
    kube.apply([pool(), profile("fw", SLOW_TO_START), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    before = placement(kube)
    operator.stop()
    kube.patch("Deployment", kube.list("Deployment")[0]["metadata"]["name"], {"spec": {"replicas": 16}})
    settle(kube, {"fw": 16})
    operator.start()
    settle(kube, {"fw": 4})
    assert placement(kube) == before


def test_a_deployment_that_lost_its_label_is_reclaimed_on_a_full_node(kube, nodes, operator):
    nodes.add(1)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    before = placement(kube)
    name = kube.list("Deployment")[0]["metadata"]["name"]
    kube.patch("Deployment", name, {"metadata": {"labels": {PROFILE: None}}})
    settle(kube, {"fw": 4})
    assert placement(kube) == before


def test_someone_elses_service_is_untouched_and_reported(kube, nodes, operator, audit):
    nodes.add(1)
    metadata = {"name": "fw", "labels": {PROFILE: "fw"}}
    theirs = kube.create(
        {"apiVersion": "v1", "kind": "Service", "metadata": metadata, "spec": {"ports": [{"port": 1}]}}
    )
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    await_reason(kube, "VNFProfile", "fw", "NameClash", saying="Service fw")
    settle(kube, {"fw": 2})
    assert kube.get("Service", "fw") == theirs
    assert "services" not in {write.resource for write in audit.writes()}
    kube.delete("Service", "fw")
    await_reason(kube, "VNFProfile", "fw", "Serving")
    assert kube.get("Service", "fw")["spec"]["ports"][0]["port"] == 8080


def test_pools_overlap_and_go_and_a_profile_changes_pool(kube, nodes, operator):
    (plain,), (edge,) = nodes.add(1), nodes.add(1, labels={"tier": "edge"})
    selector = {"matchLabels": {"tier": "edge"}}
    kube.apply(
        [pool(), profile("fw"), profile("nat"), chain("web", ["fw"], "2Gbps"), chain("b", ["nat"], "2Gbps")]
    )
    operator.start()
    settle(kube, {"fw": 2, "nat": 2})
    with Witness(kube) as witness:
        kube.apply([pool("edge", nodeSelector=selector), pool("later", nodeSelector=selector)])
        eventually(lambda: by_node(kube), {plain: 4})
        await_reason(kube, "VNFPool", "later", "NoNodes", saying="belong to pool edge")
        kube.delete("VNFPool", "later")

        edit(kube, "VNFProfile", "fw", pool="edge")
        eventually(lambda: by_node(kube, "fw"), {edge: 2})
        settle(kube, {"fw": 2, "nat": 2})
        before = placement(kube)
        for name in ("edge", "default"):
            kube.delete("VNFPool", name)
        for name in ("fw", "nat"):
            await_reason(kube, "VNFProfile", name, "PoolNotFound")
        kube.apply(pool())
        eventually(lambda: status(kube, "VNFPool", "default")["nodes"], 2)
        consistently(lambda: placement(kube), before, duration=1)
    assert witness.least_serving == {"fw": 2, "nat": 2}


def test_a_terminating_namespace_stops_no_other(kube, nodes, operator, new_namespace):
    nodes.add(3)
    doomed = new_namespace()
    # With a finalizer the objects outlive the start of the namespace's deletion.
    stuck = [profile("fw", namespace=doomed), chain("web", ["fw"], "2Gbps", namespace=doomed)]
    for item in stuck:
        item["metadata"]["finalizers"] = ["example.com/keep"]
    kube.apply([pool(), *stuck, profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2}, namespace=doomed)
    kube.delete("Namespace", doomed)
    kube.patch("ServiceChain", "web", {"spec": {"traffic": {"static": "6Gbps"}}}, doomed)
    set_rate(kube, "12Gbps")
    settle(kube, {"fw": 12})
