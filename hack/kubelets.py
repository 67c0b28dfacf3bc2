"""What keeps a pod from starting on its node: a bad node, its image, or a volume that is elsewhere.

KWOK's stages write every status, but a stage sees only its own pod. So a template that has the annotations
`HELD` leaves its pods in ContainerCreating, and `Kubelets` says when each goes on, by changing its fault.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

from urllib3.exceptions import HTTPError

from hack.following import follow
from hack.kube import ApiError, Json, Kube

FAULT = "kwok.vnfscale.io/fault"
HELD = {FAULT: "creating"}
NODE_FAULTS = ("creating", "image-pull")
"""A node that has no pod addresses left, and one that cannot reach the registry."""
_PASSING = (ApiError, HTTPError)
"""The pod may be gone, or the API server down. The next turn tries again."""


class Kubelets:
    """Use as a context manager. It serves all namespaces, so run only one."""

    def __init__(self, kube: Kube):
        self._kube = kube
        self._bad_nodes: dict[str, str] = {}
        self._bad_images: dict[str, str] = {}
        self._large_images: dict[str, tuple[float, str]] = {}
        self._slow_images: dict[str, float] = {}
        self._pull_starts: dict[tuple[str, str], float] = {}
        self._run_starts: dict[str, float] = {}
        self._announced: set[str] = set()
        """The pods that have an Event about their pull."""
        self._pods: dict[str, Json] = {}
        self._held: dict[str, str | None] = {}
        """The fault that each pod was last given, by its UID. None once it has started."""
        self._attached: dict[str, set[tuple[str, str]]] = {}
        """The ReadWriteOnce claims that each pod holds until it is gone, by its UID."""
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=each) for each in (self._follow, self._work)]

    def __enter__(self) -> "Kubelets":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure, *_) -> None:
        alive = all(thread.is_alive() for thread in self._threads)
        self._stop.set()
        for thread in self._threads:
            thread.join()
        assert alive or failure, "the kubelets stopped working"

    def break_node(self, node: str, fault: str = "creating") -> None:
        """The node stays Ready and its pods run on, but no further one starts."""
        self._bad_nodes[node] = fault

    def mend_node(self, node: str) -> None:
        del self._bad_nodes[node]

    def break_image(self, image: str, fault: str) -> None:
        """Unlike a fault in the template, this one shows only on a node that gets as far as the image."""
        self._bad_images[image] = fault

    def enlarge_image(self, image: str, seconds: float, fault: str = "pulling") -> None:
        """Each node pulls it once, for so long. Older kubelets show `creating`, and only an Event tells."""
        self._large_images[image] = (seconds, fault)

    def slow_down_image(self, image: str, seconds: float) -> None:
        """Each of its containers runs for so long before it is Ready."""
        self._slow_images[image] = seconds

    def _follow(self) -> None:
        for _, deleted, pod in follow(self._kube, "Pod", self._stop, "*"):
            if deleted:
                self._pods.pop(pod["metadata"]["uid"], None)
            # Not before KWOK's first status, which could otherwise overwrite its second.
            elif "containerStatuses" in pod["status"]:
                self._pods[pod["metadata"]["uid"]] = pod

    def _work(self) -> None:
        # One write after another would take a minute for a few hundred pods on a busy machine.
        with ThreadPoolExecutor(16) as writers:
            while not self._stop.wait(0.05):
                pods = self._pods.copy()
                self._held = {uid: fault for uid, fault in self._held.items() if uid in pods}
                self._attached = {uid: claims for uid, claims in self._attached.items() if uid in pods}
                changes = []
                for pod in filter(self._is_held, pods.values()):
                    with suppress(*_PASSING):
                        if (fault := self._judge(pod, pods)) != self._held[pod["metadata"]["uid"]]:
                            changes.append(writers.submit(self._give, pod, fault))
                for change in changes:
                    change.result()

    def _is_held(self, pod: Json) -> bool:
        metadata = pod["metadata"]
        if HELD.items() <= metadata.get("annotations", {}).items():
            self._held.setdefault(metadata["uid"], HELD[FAULT])
        return bool(self._held.get(metadata["uid"])) and "deletionTimestamp" not in metadata

    def _judge(self, pod: Json, pods: dict[str, Json]) -> str | None:
        """The first thing that keeps the pod from running, in the order in which a kubelet meets them."""
        uid, node = pod["metadata"]["uid"], pod["spec"]["nodeName"]
        claims = self._attached[uid] if uid in self._attached else self._exclusive_claims(pod)
        holders = (pods[other]["spec"]["nodeName"] for other, held in self._attached.items() if held & claims)
        if claims and set(holders) - {node}:
            return "creating"
        self._attached[uid] = claims
        image = pod["spec"]["containers"][0]["image"]
        return (
            self._bad_nodes.get(node)
            or self._pull(pod, image)
            or self._bad_images.get(image)
            or self._warm_up(uid, image)
        )

    def _give(self, pod: Json, fault: str | None) -> None:
        with suppress(*_PASSING):
            set_fault(self._kube, pod, fault)
            self._held[pod["metadata"]["uid"]] = fault

    def _pull(self, pod: Json, image: str) -> str | None:
        if image not in self._large_images:
            return None
        seconds, fault = self._large_images[image]
        start = self._pull_starts.setdefault((pod["spec"]["nodeName"], image), time.monotonic())
        if time.monotonic() >= start + seconds:
            return None
        if pod["metadata"]["uid"] not in self._announced:
            self._kube.create(_pulling_event(pod, image))
            self._announced.add(pod["metadata"]["uid"])
        return fault

    def _warm_up(self, uid: str, image: str) -> str | None:
        if image not in self._slow_images:
            return None
        start = self._run_starts.setdefault(uid, time.monotonic())
        return "never-ready" if time.monotonic() < start + self._slow_images[image] else None

    def _exclusive_claims(self, pod: Json) -> set[tuple[str, str]]:
        namespace = pod["metadata"]["namespace"]
        sources = (volume.get("persistentVolumeClaim") for volume in pod["spec"].get("volumes", []))
        claims = (self._kube.get("PersistentVolumeClaim", s["claimName"], namespace) for s in sources if s)
        return {
            (namespace, claim["metadata"]["name"])
            for claim in claims
            if claim["spec"]["accessModes"] == ["ReadWriteOnce"]
        }


def _pulling_event(pod: Json, image: str) -> Json:
    target = {key: pod["metadata"][key] for key in ("name", "namespace", "uid")}
    container, now = pod["spec"]["containers"][0]["name"], datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "apiVersion": "v1",
        "kind": "Event",
        "metadata": {"generateName": f"{target['name']}.", "namespace": target["namespace"]},
        "involvedObject": {"kind": "Pod", "fieldPath": f"spec.containers{{{container}}}", **target},
        "source": {"component": "kubelet", "host": pod["spec"]["nodeName"]},
        "type": "Normal",
        "reason": "Pulling",
        "message": f'Pulling image "{image}"',
        "count": 1,
        "firstTimestamp": now,
        "lastTimestamp": now,
    }


def set_fault(kube: Kube, pod: Json, fault: str | None) -> None:
    """Give one pod a fault from kwok/stages.yaml, or with None mend it."""
    metadata = pod["metadata"]
    kube.patch("Pod", metadata["name"], {"metadata": {"annotations": {FAULT: fault}}}, metadata["namespace"])
