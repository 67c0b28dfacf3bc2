"""A restore brings our ReplicaSets back without owners, beside a user's Deployment that selects them."""

import time

import pytest

from hack.nodes import condition
from hack.waiting import consistently, eventually
from tests.support.backups import as_restored
from tests.support.chains import PROFILE, await_reason, await_rest, chain, placement, pool, set_rate, settle
from tests.support.manifest_files import deployment, following
from tests.support.webhooks import broken_webhook

OURS = ("Pod", "ReplicaSet", "Deployment")
INHERITED = {"inheritedMetadata": {"labels": {"team": "edge"}}}
MANIFESTS = [
    pool(),
    following("proxy", 1000, minDrainTime="0s", **INHERITED),
    chain("web", ["proxy"], "4Gbps"),
]


@pytest.fixture
def serving(kube, nodes, operator):
    """Four pods fill the only node."""
    nodes.add(1)
    kube.apply([deployment("proxy", cpu="4", replicas=0), *MANIFESTS])
    operator.start()
    settle(kube, {"proxy": 4})


def owners(kube):
    """Of each of our ReplicaSets."""
    found = kube.list("ReplicaSet", labels=PROFILE)
    return [owner["name"] for each in found for owner in each["metadata"].get("ownerReferences", ())]


def back_up_and_delete(kube, operator):
    await_reason(kube, "VNFProfile", "proxy", "Serving")
    operator.stop()
    backup = {kind: kube.request("GET", kube.path(kind), labelSelector=PROFILE) for kind in OURS}
    kube.delete("VNFProfile", "proxy")
    eventually(lambda: [item for kind in OURS for item in kube.list(kind, labels=PROFILE)], [])
    return {
        kind: [
            {"apiVersion": listed["apiVersion"], "kind": kind} | as_restored(item) for item in listed["items"]
        ]
        for kind, listed in backup.items()
    }


def with_the_templates_labels(backup):
    """As in a backup that was made before the operator removed them."""
    for each in backup["ReplicaSet"]:
        each["metadata"]["labels"] = each["spec"]["template"]["metadata"]["labels"]
    return backup


def restore(kube, backup, *kinds):
    for kind in kinds:
        for item in backup[kind]:
            kube.create(item)


def test_the_users_deployment_adopts_nothing_and_no_pod_restarts(kube, serving, operator, audit):
    before, ours = placement(kube), owners(kube)
    await_rest(audit, 1.5)
    backup = back_up_and_delete(kube, operator)
    restore(kube, backup, "Pod", "ReplicaSet")
    # This makes its controller look for orphans now.
    generation = kube.patch("Deployment", "proxy", {"spec": {"minReadySeconds": 1}})["metadata"]["generation"]
    eventually(lambda: kube.get("Deployment", "proxy")["status"]["observedGeneration"], generation)
    assert owners(kube) == []

    restore(kube, backup, "Deployment")
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"proxy": 4})
    assert (placement(kube), owners(kube)) == (before, ours)


def test_a_replica_set_is_written_once_and_keeps_its_inherited_labels(kube, audit, serving, operator):
    eventually(lambda: kube.list("ReplicaSet", labels=f"{PROFILE},app"), [])
    for gbps in (2, 3):
        set_rate(kube, gbps * 1000)
        settle(kube, {"proxy": gbps}, idle={"proxy": 4 - gbps})
    operator.restart()
    set_rate(kube, "4Gbps")
    settle(kube, {"proxy": 4})
    assert [each.verb for each in audit.writes() if each.resource == "replicasets"] == ["patch"]
    assert len(kube.list("ReplicaSet", labels="team=edge")) == 1
    assert len(kube.list("Pod", labels="app=proxy")) == 4


def test_a_policy_that_refuses_the_write_costs_the_profile_nothing(kube, nodes, operator):
    with broken_webhook(kube, ["replicasets"]):
        nodes.add(1)
        kube.apply([deployment("proxy", cpu="4", replicas=0), *MANIFESTS])
        operator.start()
        settle(kube, {"proxy": 4})
        eventually(lambda: "Cannot write" in operator.logs())
        consistently(
            lambda: condition(kube.get("VNFProfile", "proxy"), "Ready")["reason"], "Serving", duration=4
        )
    eventually(lambda: kube.list("ReplicaSet", labels=f"{PROFILE},app"), [])


def test_one_that_was_adopted_and_emptied_leaves_the_users_history(kube, serving, operator):
    ours = owners(kube)
    backup = with_the_templates_labels(back_up_and_delete(kube, operator))
    restore(kube, backup, "Pod", "ReplicaSet")
    eventually(lambda: (owners(kube), placement(kube)), (["proxy"], {}))
    restore(kube, backup, "Deployment")
    kube.apply(MANIFESTS)
    operator.start()
    settle(kube, {"proxy": 4})
    eventually(lambda: owners(kube), ours)


def test_one_that_was_adopted_and_still_has_its_pods_is_taken_back_with_them(kube, serving, operator):
    before, ours = placement(kube), owners(kube)
    backup = with_the_templates_labels(back_up_and_delete(kube, operator))
    # Its own pods find no room, so it keeps the adopted ones as those of an old revision.
    stuck = {"replicas": 4, "strategy": {"rollingUpdate": {"maxUnavailable": 0, "maxSurge": 1}}}
    restore(kube, backup, "Pod")
    kube.patch("Deployment", "proxy", {"spec": stuck})
    restore(kube, backup, "ReplicaSet")
    eventually(lambda: owners(kube), ["proxy"])
    time.sleep(1)  # Kubernetes tells the older ReplicaSet by times in whole seconds.
    restore(kube, backup, "Deployment")
    eventually(lambda: len(owners(kube)), 2)
    kube.apply(MANIFESTS)
    operator.start()
    eventually(lambda: owners(kube), ours)
    settle(kube, {"proxy": 4})
    assert placement(kube) == before
