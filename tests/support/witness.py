"""Watches pods from outside, and remembers the worst that any moment showed."""

import contextlib
import threading
from collections import Counter
from datetime import UTC, datetime

from hack.nodes import condition
from tests.support.chains import PROFILE, count, is_serving


class Witness:
    """Use as a context manager. It sees every change, so it misses no moment between two polls."""

    def __init__(self, kube, min_ready=0):
        """A pod counts as serving only once it has been Ready for `min_ready` seconds."""
        self.least_serving = {}
        self.most_pods = Counter()
        self.most_on_nodes = Counter()
        """The pods that are bound to a node, terminating ones too."""
        self.most_images = 0
        """How many images those pods had at one time."""
        self.created = Counter()
        self.unschedulable = set()
        self._kube, self._min_ready = kube, min_ready
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._follow)

    def __enter__(self):
        listed = self._kube.request("GET", self._kube.path("Pod"), labelSelector=PROFILE)
        self._version = listed["metadata"]["resourceVersion"]
        self._pods = {pod["metadata"]["uid"]: pod for pod in listed["items"]}
        self.least_serving = count(filter(self._serves, self._pods.values()))
        self.at_start = {pod["metadata"]["name"] for pod in listed["items"]}
        self._thread.start()
        return self

    def __exit__(self, failure, *_):
        alive = self._thread.is_alive()
        self._stop.set()
        self._thread.join()
        assert alive or failure, "the witness lost its watch"

    def _follow(self):
        last_round = False
        while not last_round:
            last_round = self._stop.is_set()
            with contextlib.closing(
                self._kube.watch("Pod", labels=PROFILE, since=self._version, timeout=1)
            ) as changes:
                for kind, pod in changes:
                    self._see(kind, pod)

    def _see(self, kind, pod):
        metadata = pod["metadata"]
        self._version = metadata["resourceVersion"]
        if kind == "ADDED":
            self.created[metadata["labels"][PROFILE]] += 1
        if kind == "DELETED":
            del self._pods[metadata["uid"]]
        else:
            self._pods[metadata["uid"]] = pod
        if any(each.get("reason") == "Unschedulable" for each in pod["status"].get("conditions", [])):
            self.unschedulable.add(metadata["name"])
        now = count(filter(self._serves, self._pods.values()))
        self.least_serving = {
            name: min(least, now.get(name, 0)) for name, least in self.least_serving.items()
        }
        alive = (each for each in self._pods.values() if "deletionTimestamp" not in each["metadata"])
        self.most_pods |= Counter(count(alive))
        bound = [each for each in self._pods.values() if "nodeName" in each["spec"]]
        self.most_on_nodes |= Counter(count(bound))
        images = {each["spec"]["containers"][0]["image"] for each in bound}
        self.most_images = max(self.most_images, len(images))

    def _serves(self, pod):
        return is_serving(pod) and (not self._min_ready or ready_for(pod) >= self._min_ready)


def ready_for(pod):
    """The seconds since a Ready pod turned Ready."""
    since = datetime.fromisoformat(condition(pod, "Ready")["lastTransitionTime"])
    return (datetime.now(UTC) - since).total_seconds()
