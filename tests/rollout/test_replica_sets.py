from types import SimpleNamespace

import pytest

from vnfscale.api.times import format_time
from vnfscale.rollout.replica_sets import protect_replica_sets
from vnfscale.rollout.writes import Delete, Patch
from vnfscale.snapshot.replica_sets import read_replica_set

OURS = SimpleNamespace(name="fw-node-1", replicas=4, created=5000)


def replica_set(owner, replicas=4, created=4000, name="fw-node-1-abc"):
    selected = {"vnfscale.io/profile": "fw", "vnfscale.io/deployment": OURS.name}
    labels = selected | {"app": "fw"}
    metadata = {
        "namespace": "n",
        "name": name,
        "uid": "u",
        "labels": labels,
        "creationTimestamp": format_time(created),
        "ownerReferences": [{"kind": "Deployment", "name": owner, "uid": owner, "controller": True}],
    }
    spec = {
        "replicas": replicas,
        "selector": {"matchLabels": selected},
        "template": {"metadata": {"labels": labels}},
    }
    return read_replica_set({"metadata": metadata, "spec": spec})


@pytest.mark.parametrize(
    ("found", "deployments", "expected"),
    [
        pytest.param(replica_set("users"), [OURS], [Patch], id="whole"),
        pytest.param(replica_set("users", replicas=3), [OURS], [Delete], id="partly-emptied"),
        pytest.param(replica_set("users", created=5000), [OURS], [Delete], id="not-older"),
        pytest.param(replica_set("users"), [], [], id="ours-is-not-restored-yet"),
        pytest.param(replica_set("users", replicas=0), [], [Delete], id="emptied-and-ours-is-gone"),
        pytest.param(replica_set(OURS.name, replicas=0), [OURS], [Patch], id="not-adopted"),
        pytest.param(replica_set(OURS.name), [], [], id="of-a-deployment-that-is-not-the-profiles"),
    ],
)
def test_an_adopted_one_is_taken_back_only_if_that_starts_no_rollout(found, deployments, expected):
    assert [type(step.writes[0]) for step in protect_replica_sets([found], deployments)] == expected


def test_one_of_a_users_copy_of_our_deployment_is_not_ours():
    assert replica_set("fw-node-1-copy", name="fw-node-1-copy-abc") is None
