"""Everyday operations: a restore from a backup, a user's own disruption budget, and a restart."""

import pytest

from hack.waiting import consistently, eventually
from tests.support.backups import as_restored
from tests.support.chains import (
    PROFILE,
    START_DELAY,
    await_reason,
    await_rest,
    by_node,
    chain,
    placement,
    pool,
    profile,
    set_rate,
    settle,
    template,
)
from tests.support.topology import drain, own_pods
from tests.support.witness import Witness

OWNED = ("Pod", "ReplicaSet", "Deployment", "Service", "PodDisruptionBudget")
MANIFESTS = [
    pool(),
    profile("fw", template(2, annotations={START_DELAY: "300ms"})),
    chain("web", ["fw"], "6Gbps"),
]


def test_restored_objects_are_adopted_and_no_pod_restarts(kube, nodes, operator, audit):
    nodes.add(3)
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"fw": 6})
    before = placement(kube)
    backup = {kind: kube.request("GET", kube.path(kind)) for kind in OWNED}
    kube.delete("VNFProfile", "fw")
    kube.delete("ServiceChain", "web")
    eventually(lambda: [item for kind in OWNED for item in kube.list(kind)], [])
    for kind, listed in backup.items():
        for item in listed["items"]:
            kube.create({"apiVersion": listed["apiVersion"], "kind": kind} | as_restored(item))
    eventually(lambda: all(pod["metadata"].get("ownerReferences") for pod in kube.list("Pod")))

    # The profile comes back before its chain does.
    uid = kube.apply(MANIFESTS[1])["metadata"]["uid"]
    await_reason(kube, "VNFProfile", "fw", "Serving")
    kube.apply(MANIFESTS)
    await_reason(kube, "VNFProfile", "fw", "Serving")
    await_rest(audit, 1.5)
    assert placement(kube) == before
    owners = {each["metadata"]["ownerReferences"][0]["uid"] for kind in OWNED[2:] for each in kube.list(kind)}
    assert owners == {uid}

    name = kube.list("Deployment")[0]["metadata"]["name"]
    kube.patch("Deployment", name, {"spec": {"paused": True}})
    operator.restart()
    eventually(lambda: kube.get("Deployment", name)["spec"].get("paused"), None)
    set_rate(kube, "8Gbps")
    settle(kube, {"fw": 8})
    assert before.items() <= placement(kube).items()
    drain(kube, by_node(kube).most_common(1)[0][0])
    settle(kube, {"fw": 8})


def test_a_profile_that_is_deleted_without_its_objects_does_not_take_them_back(kube, nodes, operator):
    nodes.add(2)
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"fw": 6})
    before = placement(kube)
    kube.kubectl("delete", "vnfprofile", "fw", "--cascade=orphan")
    consistently(lambda: placement(kube), before)


def test_a_users_own_budget_takes_the_place_of_ours(kube, nodes, operator):
    def budget(name):
        spec = {"maxUnavailable": 1, "selector": own_pods()}
        return {
            "apiVersion": "policy/v1",
            "kind": "PodDisruptionBudget",
            "metadata": {"name": name},
            "spec": spec,
        }

    def names():
        return [each["metadata"]["name"] for each in kube.list("PodDisruptionBudget")]

    nodes.add(3)
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"fw": 6})
    kube.apply(budget("theirs"))
    await_reason(kube, "VNFProfile", "fw", "BudgetWithdrawn", "OwnDisruptionBudget", "theirs")
    eventually(names, ["theirs"])
    with Witness(kube) as witness:
        drain(kube, by_node(kube).most_common(1)[0][0])
        settle(kube, {"fw": 6})
    assert witness.least_serving["fw"] >= 5

    kube.apply(budget("fw"))
    await_reason(kube, "VNFProfile", "fw", "SeveralBudgets", "OwnDisruptionBudget")
    await_reason(kube, "VNFProfile", "fw", "Serving")
    kube.delete_all("PodDisruptionBudget")
    eventually(lambda: kube.get("PodDisruptionBudget", "fw")["spec"]["minAvailable"], 6)


@pytest.mark.slow
def test_rollout_restart_replaces_every_pod_each_time(kube, nodes, operator, audit):
    nodes.add(3)
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"fw": 6})
    for _ in range(2):
        with Witness(kube) as witness:
            kube.kubectl("rollout", "restart", "deployment", "-l", f"{PROFILE}=fw")
            eventually(lambda: placement(kube).keys() & witness.at_start, set())
            settle(kube, {"fw": 6})
        assert witness.least_serving == {"fw": 6}
    await_rest(audit, 1.5)
    before = placement(kube)
    operator.restart()
    set_rate(kube, "7Gbps")
    settle(kube, {"fw": 7})
    assert before.items() <= placement(kube).items()
