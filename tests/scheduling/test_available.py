"""The live cluster and a dump of it count other pods by one rule."""

import json

import pytest

from tests.support import chains
from tests.support.manifest_files import as_list, node
from tests.support.offline import cache_of
from vnfscale.api.errors import InputError
from vnfscale.files.cluster_dump import read_cluster
from vnfscale.scheduling.available import requested_by
from vnfscale.scheduling.pinning import pin

OURS = {chains.PROFILE: "fw", chains.DEPLOYMENT: "fw-1"}


def pod(cpu=2, on=None, owner=None, labels=None, **status):
    spec = chains.template(cpu)["spec"] | ({"nodeName": on} if on else {})
    if owner == "DaemonSet":
        spec = pin({"metadata": {"labels": {}}, "spec": spec}, "n", "")["spec"]
    owners = [{"kind": owner, "name": "fw-1-abc", "controller": True}] if owner else []
    metadata = {"name": "p", "namespace": "a", "labels": labels or {}, "ownerReferences": owners}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec, "status": status}


@pytest.mark.parametrize(
    ("other", "cores"),
    [
        (pod(on="n"), 2),
        (pod(on="n", phase="Succeeded"), 0),
        (pod(), 0),
        (pod(nominatedNodeName="n"), 2),
        (pod(owner="DaemonSet"), 2),
        (pod(cpu=9, owner="DaemonSet"), 0),
        (pod(on="n", owner="ReplicaSet", labels=OURS), 0),
        (pod(on="n", labels=OURS), 2),
    ],
    ids=["bound", "finished", "pending", "nominated", "daemon", "daemon-too-large", "ours", "copy-of-ours"],
)
def test_what_another_pod_takes_of_a_node(other, cores, tmp_path):
    objects = [node("n", {"cpu": "8", "pods": "10"}), other]
    for item in objects:
        item["metadata"] |= {"uid": "u", "resourceVersion": "1", "creationTimestamp": "2026-01-01T00:00:00Z"}
    (tmp_path / "dump.json").write_text(json.dumps(as_list(*objects)))
    cache = cache_of(objects)
    others = (each for each in cache.pods_on.get("n", {}).values() if not each.profile)
    dump = read_cluster(str(tmp_path / "dump.json"))
    live = requested_by(others, cache.nodes.items["n"])
    dumped = requested_by(dump.other_pods["n"], dump.nodes["n"])
    assert live["cpu"] == dumped["cpu"] == 1000 * cores


def test_a_misshapen_pod_in_a_dump_is_named(tmp_path):
    daemon = pod(owner="DaemonSet")
    required = daemon["spec"]["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    required["nodeSelectorTerms"][0]["matchFields"][0]["values"] = [["n"]]
    (tmp_path / "dump.json").write_text(json.dumps(as_list(node("n", {"cpu": "8"}), daemon)))
    with pytest.raises(InputError, match=r"matchFields\[0\]\.values\[0\]: has the wrong shape"):
        read_cluster(str(tmp_path / "dump.json"))
