"""Checks two invariants on every change to Deployments and pods, from outside the operator."""

import threading
import time
from collections import Counter, deque

from urllib3.exceptions import HTTPError

from hack.kube import ApiError
from hack.nodes import is_ready
from tests.support.chains import PROFILE, count, is_serving

NODE, DEPLOYMENT = "vnfscale.io/node", "vnfscale.io/deployment"
NOTICE_SECONDS = 3
"""How long the operator may go on acting on a rate, a pod or a room that has changed."""
LAG_SECONDS = 0.5
"""How far the operator's picture of a pod may lag the auditor's."""


def cores(pod_spec):
    return sum(int(container["resources"]["requests"]["cpu"]) for container in pod_spec["containers"])


class Auditor:
    """No node is promised more than it has, and no serving pod is taken while demand needs it."""

    def __init__(self, kube, node_cores, required):
        """`required` gives the instances that the chains' rates need."""
        self.violations = []
        self.checks = Counter()
        self.full_until = 0.0
        """While the pool is full there is no room, so capacity may dip."""
        self._kube = kube
        self._node_cores = node_cores
        self._objects = {"Pod": {}, "Deployment": {}}
        self._required = required
        self._rates = []
        self._victims = set()
        self._felled = []
        self._first_seen = {}
        self._deleted = set()
        self._serving_since = {}
        self._lowered_at = {}
        self._history = deque(maxlen=60)
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._follow, args=(kind,)) for kind in self._objects]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure, *_):
        alive = all(thread.is_alive() for thread in self._threads)
        self._stop.set()
        for thread in self._threads:
            thread.join()
        assert alive or failure, "the auditor stopped watching"

    def expect(self, rates):
        """Call before the rates are changed."""
        with self._lock:
            self._rates.append((time.monotonic(), dict(rates)))

    def excuse(self, matches):
        """Call before a fault strikes the pods that match: their loss is not the operator's doing."""
        with self._lock:
            self._victims |= {uid for uid, pod in self._objects["Pod"].items() if matches(pod)}

    def serving(self):
        with self._lock:
            pods = self._objects["Pod"].items()
            return count(pod for uid, pod in pods if uid not in self._victims and _is_instance_serving(pod))

    def _follow(self, kind):
        version = None
        while not self._stop.is_set():
            try:
                if version is None:
                    listed = self._kube.request("GET", self._kube.path(kind))
                    with self._lock:
                        self._objects[kind] = {item["metadata"]["uid"]: item for item in listed["items"]}
                    version = listed["metadata"]["resourceVersion"]
                for change, item in self._kube.watch(kind, since=version, timeout=2):
                    version = item["metadata"].get("resourceVersion")
                    if change != "ERROR":
                        with self._lock:
                            self._see(kind, change, item)
            except (ApiError, HTTPError, ValueError):
                version = None
                time.sleep(0.2)

    def _see(self, kind, change, item):
        uid, objects = item["metadata"]["uid"], self._objects[kind]
        old = objects.pop(uid, None)
        if change != "DELETED":
            objects[uid] = item
        state = item["spec"]["replicas"] if kind == "Deployment" else _is_instance_serving(item)
        self._history.append(f"{time.time() % 60:.2f} {change} {item['metadata']['name']} {state}")
        self._excuse_orphans(kind, change, item)
        if kind == "Deployment":
            growth = item["spec"]["replicas"] - (old["spec"]["replicas"] if old else 0)
            if growth > 0:
                self._check_room(item["metadata"]["annotations"][NODE])
            elif growth < 0:
                self._lowered_at[item["metadata"]["name"]] = time.monotonic()
        elif PROFILE not in item["metadata"].get("labels", {}):
            self._first_seen.setdefault(uid, time.monotonic())
        elif change != "DELETED" and is_serving(item):
            self._serving_since.setdefault(uid, time.monotonic())
        elif old and is_serving(old):
            self._stopped_serving(item, self._serving_since.pop(uid, 0))

    def _excuse_orphans(self, kind, change, item):
        """The operator deletes only empty Deployments. Another one's ReplicaSet may still add pods."""
        metadata = item["metadata"]
        if kind == "Pod" and metadata.get("labels", {}).get(DEPLOYMENT) in self._deleted:
            self._victims.add(metadata["uid"])
        elif kind == "Deployment" and change == "DELETED" and item["spec"]["replicas"]:
            self._deleted.add(metadata["name"])
        elif kind == "Deployment":
            self._deleted.discard(metadata["name"])

    def _stopped_serving(self, pod, since):
        metadata = pod["metadata"]
        lowered_at = self._lowered_at.get(metadata["labels"][DEPLOYMENT], 0)
        # It was given up while it was starting, and turned Ready before its ReplicaSet acted.
        overtaken = (
            "deletionTimestamp" in metadata and lowered_at - LAG_SECONDS < since < lowered_at + NOTICE_SECONDS
        )
        # The operator can relabel a pod or have it deleted, but cannot make it unready.
        if metadata["uid"] in self._victims or not is_ready(pod):
            self._felled.append((time.monotonic(), metadata["labels"][PROFILE]))
        elif not overtaken:
            self._check_capacity(pod)

    def _check_room(self, node):
        self.checks["room"] += 1
        settled = time.monotonic() - NOTICE_SECONDS
        promised = sum(
            each["spec"]["replicas"] * cores(each["spec"]["template"]["spec"])
            for each in self._objects["Deployment"].values()
            if each["metadata"]["annotations"][NODE] == node
        ) + sum(
            cores(pod["spec"])
            for uid, pod in self._objects["Pod"].items()
            if pod["spec"].get("nodeName") == node and self._first_seen.get(uid, settled) < settled
        )
        if promised > self._node_cores:
            self._violation(f"{node} is promised {promised} cores")

    def _check_capacity(self, pod):
        now, name = time.monotonic(), pod["metadata"]["labels"][PROFILE]
        if now < self.full_until:
            return
        self.checks["capacity"] += 1
        recent = now - NOTICE_SECONDS
        while len(self._rates) > 1 and self._rates[1][0] < recent:
            del self._rates[0]
        self._felled = [entry for entry in self._felled if entry[0] > recent]
        lowest = {chain: min(rates[chain] for _, rates in self._rates) for chain in self._rates[0][1]}
        needed = self._required(lowest)[name]
        left = count(filter(_is_instance_serving, self._objects["Pod"].values())).get(name, 0)
        if left + sum(victim == name for _, victim in self._felled) < needed:
            self._violation(f"{pod['metadata']['name']} went, leaving {left} of {needed}")

    def _violation(self, text):
        self.violations.append("\n".join([*self._history, f"{time.ctime()}: {text}"]))


def _is_instance_serving(pod):
    return PROFILE in pod["metadata"].get("labels", {}) and is_serving(pod)
