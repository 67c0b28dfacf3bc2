"""The API server or the operator itself goes away."""

import signal

import pytest

from hack.control_plane import ControlPlane
from hack.nodes import Nodes
from hack.operator_process import NAMESPACE, SERVICE_ACCOUNT, Operator, install_rbac
from hack.waiting import consistently, eventually
from tests.support.chains import (
    START_DELAY,
    by_node,
    chain,
    edit,
    images,
    placement,
    pool,
    profile,
    serving,
    set_rate,
    settle,
    template,
)
from tests.support.marks import slow_after
from tests.support.witness import Witness


@pytest.mark.slow
def test_an_operator_that_dies_after_every_write_still_finishes_each_change(kube, nodes, faulty_operator):
    nodes.add(3, cpu=8)
    kube.apply([pool(), profile("fw", maxUnavailable=1), chain("web", ["fw"], "4Gbps")])
    operator = faulty_operator("die")
    with Witness(kube) as growing:
        operator.start(wait=False)
        settle(kube, {"fw": 4})
    with Witness(kube) as changing:
        set_rate(kube, "3Gbps")
        settle(kube, {"fw": 3})
        edit(kube, "VNFProfile", "fw", template=template(image="vnf:2"))
        eventually(lambda: images(kube, "fw"), {"vnf:2": 3})
        settle(kube, {"fw": 3})
    assert operator.logs().count("died after") > 12
    assert (growing.created, changing.created, changing.least_serving) == ({"fw": 4}, {"fw": 3}, {"fw": 3})
    assert not growing.unschedulable | changing.unschedulable


def rise_again(kube):
    set_rate(kube, "5Gbps")


def add_a_chain(kube):
    kube.apply(chain("more", ["fw"], "1Gbps"))


def raise_the_minimum(kube):
    edit(kube, "VNFProfile", "fw", minInstances=5)


def pause_the_pool(kube):
    edit(kube, "VNFPool", "default", mode="Paused")


@pytest.mark.parametrize("news", slow_after(1, [rise_again, add_a_chain, raise_the_minimum, pause_the_pool]))
def test_a_slow_decision_removes_nothing_that_is_wanted_by_the_time_it_ends(
    kube, nodes, faulty_operator, news
):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "5Gbps")])
    operator = faulty_operator("linger").start()
    settle(kube, {"fw": 5})
    with Witness(kube) as witness:
        set_rate(kube, "4Gbps")
        eventually(lambda: "lingering" in operator.logs())
        news(kube)
        eventually(lambda: "Running 4 (was 5)" in operator.logs())
        consistently(lambda: serving(kube), {"fw": 5}, duration=1)
    assert witness.least_serving == {"fw": 5}


def test_a_slow_decision_takes_no_pod_for_a_chain_that_no_longer_needs_the_room(kube, nodes, faulty_operator):
    nodes.add(2)
    kube.apply([pool(), profile("fw"), profile("ids")])
    kube.apply([chain("web", ["fw"], "5Gbps"), chain("guard", ["ids"], "2Gbps")])
    operator = faulty_operator("linger").start()
    settle(kube, {"fw": 5, "ids": 2})
    with Witness(kube) as witness:
        set_rate(kube, "100Gbps", "guard")
        eventually(lambda: "lingering" in operator.logs())
        set_rate(kube, "2Gbps", "guard")
        eventually(lambda: "Running 4 (was 5)" in operator.logs())
        settle(kube, {"fw": 5, "ids": 2})
    assert witness.least_serving["fw"] == 5


@pytest.mark.slow
def test_a_slow_decision_keeps_its_surplus_for_a_pod_that_was_lost_meanwhile(kube, nodes, faulty_operator):
    nodes.add(3)
    slow = profile("fw", template(annotations={START_DELAY: "5s"}))
    kube.apply([pool(), slow, chain("web", ["fw"], "9Gbps")])
    operator = faulty_operator("linger").start()
    settle(kube, {"fw": 9})
    full = by_node(kube).most_common(1)[0][0]
    with Witness(kube) as witness:
        set_rate(kube, "8Gbps")
        eventually(lambda: "lingering" in operator.logs())
        kube.delete("Pod", next(pod for pod, node in placement(kube).items() if node == full))
        settle(kube, {"fw": 8})
    assert witness.least_serving == {"fw": 8}


def test_replicas_fall_only_once_the_replica_set_knows_which_pods_go(kube, nodes, operator, control_plane):
    nodes.add(1)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "4Gbps")])
    operator.start()
    settle(kube, {"fw": 4})
    eventually(lambda: kube.list("ReplicaSet")[0]["status"]["fullyLabeledReplicas"], 4)
    control_plane.stop("kube-controller-manager")
    set_rate(kube, "2Gbps")
    eventually(lambda: serving(kube), {"fw": 2})
    chosen = placement(kube, state="running")
    consistently(lambda: kube.list("Deployment")[0]["spec"]["replicas"], 4, duration=1)
    control_plane.start()
    settle(kube, {"fw": 2})
    assert placement(kube) == chosen


def test_a_deployment_is_deleted_only_once_its_replica_set_is_scaled_to_zero(
    kube, nodes, operator, control_plane
):
    nodes.add(1)
    kube.apply([pool(), profile("fw", minInstances=0), chain("web", ["fw"], "1Gbps")])
    operator.start()
    settle(kube, {"fw": 1})

    def replicas():
        return [each["spec"]["replicas"] for each in kube.list("Deployment")]

    control_plane.stop("kube-controller-manager")
    set_rate(kube, 0)
    eventually(replicas, [0])
    kube.delete("Pod", *placement(kube), now=True)
    consistently(replicas, [0], duration=2)
    control_plane.start()
    eventually(replicas, [])


def test_a_quiet_cluster_is_not_taken_for_a_lost_watch(kube, faulty_operator):
    operator = faulty_operator("short-watches").start()
    consistently(lambda: operator.status("/readyz"), 200, duration=9)
    assert "Lost the watch" not in operator.logs()


def test_health_fails_when_a_loop_is_stuck(kube, faulty_operator):
    operator = faulty_operator("hang").start()
    eventually(lambda: operator.status("/healthz"), 503)
    assert operator.status("/readyz") == 200


@pytest.mark.slow
@pytest.mark.denials_expected  # A starting API server refuses until it has read the roles.
def test_what_vanishes_while_the_api_server_restarts_is_noticed(kube, nodes, operator, control_plane):
    nodes.add(4)
    kube.apply(
        [pool(), profile("fw"), profile("nat"), chain("web", ["fw"], "4Gbps"), chain("b", ["nat"], "2Gbps")]
    )
    operator.start()
    settle(kube, {"fw": 4, "nat": 2})
    lost = by_node(kube, "fw").most_common(1)[0][0]
    kept = {pod: node for pod, node in placement(kube, "fw").items() if node != lost}

    # The deletions are older than the new server's history, so no watch will tell of them.
    operator.process.send_signal(signal.SIGSTOP)
    control_plane.stop()
    control_plane.start()
    kube.delete("Node", lost)
    kube.delete("ServiceChain", "b")
    control_plane.stop()
    operator.process.send_signal(signal.SIGCONT)
    eventually(lambda: operator.status("/readyz"), 503)
    assert operator.status("/healthz") == 200
    control_plane.start()

    eventually(lambda: lost not in by_node(kube), timeout=120)
    settle(kube, {"fw": 4}, timeout=120)
    assert kept.items() <= placement(kube).items()
    set_rate(kube, "5Gbps")
    settle(kube, {"fw": 5})


@pytest.mark.slow
def test_a_throttled_operator_waits_and_then_converges():
    head = {"apiVersion": "flowcontrol.apiserver.k8s.io/v1", "metadata": {"name": "none"}}
    level = {"nominalConcurrencyShares": 0, "borrowingLimitPercent": 0, "limitResponse": {"type": "Reject"}}
    account = {"kind": "ServiceAccount", "serviceAccount": {"namespace": NAMESPACE, "name": SERVICE_ACCOUNT}}
    everything = {
        "verbs": ["*"],
        "apiGroups": ["*"],
        "resources": ["*"],
        "namespaces": ["*"],
        "clusterScope": True,
    }
    schema = {
        "priorityLevelConfiguration": {"name": "none"},
        "matchingPrecedence": 2,
        "rules": [{"subjects": [account], "resourceRules": [everything]}],
    }
    with ControlPlane(rate_limits=True) as plane:
        kube = plane.kube
        plane.install_crds()
        Nodes(kube).add(3)
        kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
        with Operator(install_rbac(plane)) as operator:
            operator.start()
            settle(kube, {"fw": 2})
            before, audit = placement(kube), plane.audit()
            kube.apply(
                head | {"kind": "PriorityLevelConfiguration", "spec": {"type": "Limited", "limited": level}}
            )
            kube.apply(head | {"kind": "FlowSchema", "spec": schema})
            eventually(lambda: kube.get("FlowSchema", "none")["status"]["conditions"])
            set_rate(kube, "12Gbps")
            eventually(lambda: any(request.code == 429 for request in audit.requests()))
            consistently(lambda: operator.status("/healthz"), 200, duration=1)
            kube.delete("FlowSchema", "none")
            settle(kube, {"fw": 12})
            assert before.items() <= placement(kube).items()
