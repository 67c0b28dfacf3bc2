"""The faults that other tests rely on do what a real cluster would."""

import pytest
from urllib3.exceptions import HTTPError

from hack.kube import ApiError, Kube
from hack.nodes import condition, is_ready
from hack.waiting import consistently, eventually


def pod(name, **behaviour):
    annotations = {f"kwok.vnfscale.io/{key.replace('_', '-')}": value for key, value in behaviour.items()}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name, "annotations": annotations},
        "spec": {"containers": [{"name": "main", "image": "example"}]},
    }


def ready_pods(kube):
    return {item["metadata"]["name"] for item in kube.list("Pod") if is_ready(item)}


def test_annotations_steer_pods(kube, nodes):
    nodes.add()
    kube.apply([pod(fault, fault=fault) for fault in ("never-ready", "crash", "failed")])
    kube.apply([pod("slow", start_delay="1h"), pod("lingering", stop_delay="1h"), pod("plain")])
    eventually(lambda: ready_pods(kube), {"plain", "lingering"})
    eventually(lambda: kube.get("Pod", "failed")["status"]["phase"], "Failed")
    eventually(lambda: "CrashLoopBackOff" in str(kube.get("Pod", "crash")["status"]))

    kube.delete("Pod", "lingering")
    kube.delete("Pod", "plain")
    kube.apply(pod("crash"))
    eventually(lambda: ready_pods(kube), {"lingering", "crash"})
    consistently(lambda: ready_pods(kube), {"lingering", "crash"}, duration=0.5)


def test_a_dead_node_stays_dead_and_keeps_its_terminating_pods(kube, nodes):
    [name] = nodes.add()
    kube.apply([pod("kept"), pod("deleted")])
    eventually(lambda: ready_pods(kube), {"kept", "deleted"})

    nodes.kill(name)
    kube.delete("Pod", "deleted")
    eventually(lambda: kube.get("Node", name)["spec"]["taints"])
    consistently(lambda: (len(kube.list("Pod")), ready_pods(kube)), (2, set()), duration=1)
    assert condition(kube.get("Node", name), "Ready")["status"] == "Unknown"

    nodes.revive(name)
    eventually(lambda: (len(kube.list("Pod")), ready_pods(kube)), (1, {"kept"}))


def test_the_api_server_restarts_with_its_data(control_plane, kube, nodes):
    nodes.add()
    control_plane.stop()
    with pytest.raises(HTTPError):
        kube.list("Node")
    control_plane.start()
    kube.apply(pod("after"))
    eventually(lambda: ready_pods(kube), {"after"})


def test_the_audit_log_shows_a_service_accounts_requests(operator_kubeconfig, kube, audit):
    account = Kube(operator_kubeconfig, kube.namespace)
    kube.create(pod("by-admin"))
    account.create(pod("dry"), dry_run=True)
    account.create(pod("real"))
    with pytest.raises(ApiError, match="forbidden"):
        account.list("Secret")

    eventually(lambda: [r.resource for r in audit.requests() if not r.allowed], ["secrets"])
    assert [(w.verb, w.resource, w.name) for w in audit.writes()] == [("create", "pods", "real")]
    assert next(kube.watch("Pod"))[0] == "ADDED"
