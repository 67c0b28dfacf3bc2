"""Watches fail, or the cluster goes back in time."""

import re
import signal

import pytest

from hack.operator_process import NAMESPACE, account_kubeconfig
from hack.waiting import eventually
from tests.support.chains import by_node, chain, placement, pool, profile, set_rate, settle

WELL_BEFORE_THE_NEXT_LIST = 30


def start(kube, nodes, operator):
    nodes.add(3)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator.start()
    settle(kube, {"fw": 2})


@pytest.mark.parametrize("fault", ["stream-error", "stream-cut"])
def test_a_fault_in_kopfs_stream_restarts_the_watch_and_not_the_process(kube, nodes, faulty_operator, fault):
    operator = faulty_operator(fault)
    start(kube, nodes, operator)
    eventually(lambda: operator.metric("vnfscale_watch_errors_total"), 1)
    for gbps in (3, 1):
        set_rate(kube, gbps * 1000)
        settle(kube, {"fw": gbps}, timeout=WELL_BEFORE_THE_NEXT_LIST)
    assert "Lost the watch on the custom resources" in operator.logs()
    assert operator.stop() == 0


def test_a_restart_of_kopf_leaves_none_of_its_old_watchers(kube, nodes, faulty_operator):
    operator = faulty_operator("stream-error")
    start(kube, nodes, operator)

    def watchers_since_the_restart():
        since = operator.logs().partition("Lost the watch on the custom resources")[2]
        return re.findall(r"watchers: (\d+)", since)

    eventually(lambda: len(watchers_since_the_restart()) >= 3, True)
    assert watchers_since_the_restart()[-1] == "3"
    assert "listing them meanwhile: WatchingError" in operator.logs()


def restricted_account(plane, name, verbs_of):
    """The kubeconfig of an account with the chart's rules, each with the verbs that `verbs_of` leaves it."""
    rules = [rule | {"verbs": verbs_of(rule)} for rule in plane.kube.get("ClusterRole", "vnfscale")["rules"]]
    head = {"apiVersion": "rbac.authorization.k8s.io/v1", "metadata": {"name": name}}
    account = {"name": name, "namespace": NAMESPACE}
    role = {"apiGroup": "rbac.authorization.k8s.io", "kind": "ClusterRole", "name": name}
    plane.kube.apply({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": account})
    plane.kube.apply(head | {"kind": "ClusterRole", "rules": rules})
    subjects = [account | {"kind": "ServiceAccount"}]
    plane.kube.apply(head | {"kind": "ClusterRoleBinding", "roleRef": role, "subjects": subjects})
    return account_kubeconfig(plane, NAMESPACE, name)


@pytest.mark.denials_expected
def test_it_scales_without_the_right_to_read_the_optional_kinds(kube, nodes, new_operator, control_plane):
    denied = {"resourcequotas", "persistentvolumeclaims", "deviceclasses", "replicasets"}

    def verbs_of(rule):
        return ["get"] if denied & set(rule["resources"]) else rule["verbs"]

    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator = new_operator(kubeconfig=restricted_account(control_plane, "older-role", verbs_of)).start()
    settle(kube, {"fw": 2})
    assert denied <= set(re.findall(r"Cannot list (\w+)", operator.logs()))


@pytest.mark.denials_expected
def test_a_watch_that_keeps_failing_alone_shows_and_scaling_goes_on(kube, nodes, new_operator, control_plane):
    kubeconfig = restricted_account(
        control_plane,
        "no-watch",
        lambda rule: ["list"] if "servicechains" in rule["resources"] else rule["verbs"],
    )
    nodes.add(2)
    kube.apply([pool(), profile("fw"), chain("web", ["fw"], "2Gbps")])
    operator = new_operator(kubeconfig=kubeconfig).start(wait=False)
    settle(kube, {"fw": 2})
    eventually(lambda: operator.status("/readyz"), 503)
    assert "HTTP 403" in operator.logs()
    set_rate(kube, "4Gbps")
    settle(kube, {"fw": 4}, timeout=WELL_BEFORE_THE_NEXT_LIST)

    restricted_account(control_plane, "no-watch", lambda rule: rule["verbs"])
    eventually(lambda: operator.status("/readyz"), 200)


@pytest.mark.slow
@pytest.mark.denials_expected  # A starting API server refuses until it has read the roles.
@pytest.mark.parametrize("suspended", [False, True], ids=["seen", "slept-through"])
def test_changes_after_an_etcd_restore_are_followed(kube, nodes, operator, control_plane, suspended):
    start(kube, nodes, operator)
    before = placement(kube)
    control_plane.back_up()
    # More versions than the rest of the test uses, so that the cluster does not catch up.
    for number in range(500):
        kube.patch("ServiceChain", "web", {"metadata": {"annotations": {"version": str(number)}}})
    set_rate(kube, "6Gbps")
    settle(kube, {"fw": 6})

    operator.process.send_signal(signal.SIGSTOP if suspended else signal.SIGCONT)
    control_plane.restore()
    operator.process.send_signal(signal.SIGCONT)
    eventually(lambda: operator.metric("vnfscale_profile_running_instances"), 2)
    settle(kube, {"fw": 2})
    assert placement(kube) == before
    set_rate(kube, "3Gbps")
    settle(kube, {"fw": 3}, timeout=WELL_BEFORE_THE_NEXT_LIST)
    node = by_node(kube).most_common(1)[0][0]
    nodes.cordon(node)
    eventually(lambda: node not in by_node(kube), timeout=WELL_BEFORE_THE_NEXT_LIST)
