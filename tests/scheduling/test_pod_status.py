"""What is read of a pod's status and of the scheduler's words, in the forms that Kubernetes writes."""

import pytest

from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import pod_usage
from vnfscale.scheduling.topology import nodes_with_partner
from vnfscale.snapshot.patience import Patience, fails_on_any_node
from vnfscale.snapshot.pods import read_pod


def at(seconds):
    return f"1970-01-01T00:{seconds // 60:02}:{seconds % 60:02}Z"


def pod(*containers, init=(), last=None, **conditions):
    """Each condition is the second since which it is true, or the message with which it is false."""
    owner = {"kind": "ReplicaSet", "name": "fw-a-1", "controller": True}
    labels = {"vnfscale.io/profile": "fw", "vnfscale.io/deployment": "fw-a"}
    metadata = {"namespace": "n", "name": "p", "uid": "u", "creationTimestamp": at(1)}
    status = {
        "conditions": [
            {"type": kind, "status": "False", "reason": "Unschedulable", "message": value}
            if isinstance(value, str)
            else {"type": kind, "status": "True", "lastTransitionTime": at(value)}
            for kind, value in conditions.items()
        ],
        "containerStatuses": [{"name": "c"} | each for each in containers],
        "initContainerStatuses": [{"name": "i"} | each for each in init],
    }
    spec = {"containers": [{"name": "c"}]}
    return read_pod(
        {
            "metadata": metadata | {"labels": labels, "ownerReferences": [owner]},
            "spec": spec,
            "status": status,
        },
        last,
    )


def waiting(reason):
    return {"state": {"waiting": {"reason": reason}}}


def running(since, restarts=0):
    return {"state": {"running": {"startedAt": at(since)}}, "restartCount": restarts}


def ended(code):
    return {"state": {"terminated": {"exitCode": code, "reason": "Error" if code else "Completed"}}}


@pytest.mark.parametrize(
    ("found", "second"),
    [
        (pod(waiting("ContainerCreating"), PodScheduled=20), 120),
        (pod(waiting("ContainerCreating"), PodScheduled=20, PodReadyToStartContainers=21), 620),
        (
            pod(waiting("PodInitializing"), init=[ended(0)], PodScheduled=20, PodReadyToStartContainers=21),
            620,
        ),
        (pod(running(90), PodScheduled=20, PodReadyToStartContainers=21), 120),
    ],
)
def test_the_wait_runs_from_the_binding_until_a_container_starts(found, second):
    sibling = pod(running(3), PodScheduled=1, Ready=5)
    assert (found.fault, Patience.of(0, [sibling], has_worked=True).ends_at(found, pulling=())) == (
        "",
        1000 * second,
    )


def test_the_time_that_a_pod_was_pending_is_no_part_of_its_start_up():
    late, slow = pod(PodScheduled=500, Ready=505), pod(PodScheduled=1, Ready=61)
    assert [Patience.of(0, [each], has_worked=True).to_start for each in (late, slow)] == [100, 180]


def test_a_crash_is_seen_between_restarts_and_remembered_once_the_pod_is_ready_again():
    first = pod(running(3), Ready=5)
    crashed = pod(ended(1), last=first)
    assert crashed.fault == "container c: Error"
    assert pod(running(40, restarts=1), Ready=42, last=crashed).crashed_after_ready
    assert not pod(running(40, restarts=1), Ready=42).crashed_after_ready


@pytest.mark.parametrize(
    ("found", "anywhere"),
    [
        (
            pod(PodScheduled='0/9 nodes are available: persistentvolumeclaim "rules" not found. not found'),
            True,
        ),
        (
            pod(PodScheduled="0/9 nodes are available: pod has unbound immediate PersistentVolumeClaims."),
            True,
        ),
        (pod(PodScheduled="0/9 nodes are available: 1 node(s) had volume node affinity conflict."), False),
        (pod(waiting("CreateContainerConfigError")), True),
        (pod(waiting("ImagePullBackOff")), False),
    ],
)
def test_some_failures_have_nothing_to_do_with_the_node(found, anywhere):
    assert fails_on_any_node(found) == anywhere


@pytest.mark.parametrize(("key", "expected"), [("host", {"a"}), ("zone", {"a", "b"}), ("rack", set())])
def test_the_nodes_that_share_a_domain_with_an_affinity_partner(key, expected):
    term = {"topologyKey": key, "labelSelector": {"matchLabels": {"app": "db"}}}
    affinity = {"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
    (partner,) = Constraints.from_template({"spec": {"containers": [], "affinity": affinity}}).partners
    nodes = {
        n: NodeInfo(n, {"host": n, "zone": z}, frozenset(), {}, True, False) for n, z in ["ax", "bx", "cy"]
    }
    pods = [
        pod_usage(
            {
                "metadata": {"namespace": namespace, "labels": {"app": "db"}},
                "spec": {"nodeName": node, "containers": []},
            }
        )
        for namespace, node in [("n", "a"), ("other", "c")]
    ]
    assert nodes_with_partner(partner, "n", nodes, pods) == expected
