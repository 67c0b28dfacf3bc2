"""The faults of pods, nodes, images and volumes show as a kubelet would show them."""

from hack.kubelets import HELD, set_fault
from hack.nodes import condition, is_ready
from hack.waiting import consistently, eventually
from tests.support.chains import CRASH_AFTER, template
from tests.support.dependencies import mounting, volume

SANDBOX = "PodReadyToStartContainers"


def create(kube, name, node, annotations=HELD, **fields):
    pod = template(1, annotations=annotations, nodeName=node, **fields)
    return kube.create(
        {"apiVersion": "v1", "kind": "Pod", **pod, "metadata": pod["metadata"] | {"name": name}}
    )


def container(kube, name):
    return kube.get("Pod", name)["status"]["containerStatuses"][0]


def shown(kube, name):
    """The phase, whether it has a sandbox, and the container's reason or else whether the pod is Ready."""
    pod = kube.get("Pod", name)
    (state,) = pod["status"]["containerStatuses"][0]["state"].values()
    return pod["status"]["phase"], condition(pod, SANDBOX)["status"], state.get("reason", is_ready(pod))


READY, CREATING = ("Running", "True", True), ("Pending", "False", "ContainerCreating")


def test_a_bad_node_starts_no_pod_until_it_is_mended(kube, nodes, kubelets):
    good, no_addresses, no_registry = names = nodes.add(3)
    kubelets.break_node(no_addresses)
    kubelets.break_node(no_registry, "image-pull")
    for node in names:
        create(kube, node, node)
    eventually(lambda: shown(kube, no_registry), ("Pending", "True", "ErrImagePull"))
    unready = condition(kube.get("Pod", no_registry), "Ready")
    eventually(lambda: shown(kube, no_registry), ("Pending", "True", "ImagePullBackOff"))
    assert condition(kube.get("Pod", no_registry), "Ready") == unready
    assert (shown(kube, good), shown(kube, no_addresses)) == (READY, CREATING)
    assert "podIP" not in kube.get("Pod", no_addresses)["status"]

    kubelets.mend_node(no_addresses)
    kubelets.mend_node(no_registry)
    eventually(lambda: {shown(kube, name) for name in names}, {READY})
    pod = kube.get("Pod", no_registry)
    assert condition(pod, SANDBOX)["lastTransitionTime"] < condition(pod, "Ready")["lastTransitionTime"]


def test_a_pod_turns_unready_or_crashes_after_it_was_ready(kube, nodes):
    (node,) = nodes.add()
    unready = create(kube, "unready", node, {})
    create(kube, "crashing", node, {CRASH_AFTER: "2s"})
    eventually(lambda: (shown(kube, "unready"), shown(kube, "crashing")), (READY, READY))
    set_fault(kube, unready, "never-ready")
    eventually(lambda: shown(kube, "unready"), ("Running", "True", False))

    eventually(lambda: shown(kube, "crashing"), ("Running", "True", "CrashLoopBackOff"))
    first, since = container(kube, "crashing"), condition(kube.get("Pod", "crashing"), "Ready")
    assert first["lastState"]["terminated"]["startedAt"] < first["lastState"]["terminated"]["finishedAt"]
    eventually(lambda: container(kube, "crashing")["restartCount"], first["restartCount"] + 1)
    assert condition(kube.get("Pod", "crashing"), "Ready") == since


def test_each_node_pulls_a_large_image_once(kube, nodes, kubelets):
    warm, cold = nodes.add(2)
    kubelets.enlarge_image("vnf:1", 3)
    create(kube, "first", warm)
    eventually(lambda: shown(kube, "first"), READY)
    create(kube, "elsewhere", cold)
    create(kube, "second", warm)
    pulling = ("Pending", "True", "ContainerCreating")
    eventually(lambda: (shown(kube, "second"), shown(kube, "elsewhere")), (READY, pulling))
    eventually(lambda: shown(kube, "elsewhere"), READY)
    told = kube.list("Event", fields="reason=Pulling")
    assert sorted(event["involvedObject"]["name"] for event in told) == ["elsewhere", "first"]


def test_a_slow_container_runs_before_it_is_ready(kube, nodes, kubelets):
    kubelets.slow_down_image("vnf:1", 3)
    create(kube, "slow", *nodes.add())
    eventually(lambda: shown(kube, "slow"), ("Running", "True", False))
    eventually(lambda: shown(kube, "slow"), READY)


def test_a_read_write_once_volume_attaches_to_one_node_at_a_time(kube, nodes, kubelets):
    here, there = nodes.add(2)
    kube.apply(volume(kube.namespace, access="ReadWriteOnce"))
    create(kube, "first", here, **mounting())
    eventually(lambda: shown(kube, "first"), READY)
    create(kube, "beside", here, **mounting())
    create(kube, "elsewhere", there, **mounting())
    eventually(lambda: (shown(kube, "beside"), shown(kube, "elsewhere")), (READY, CREATING))
    kube.delete("Pod", "first")
    consistently(lambda: shown(kube, "elsewhere"), CREATING, duration=1)
    kube.delete("Pod", "beside")
    eventually(lambda: shown(kube, "elsewhere"), READY)
