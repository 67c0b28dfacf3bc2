"""Records every change to Deployments and pods from outside the operator, and checks three invariants."""

import threading
import time
from collections import Counter, deque
from typing import NamedTuple

from hack.following import follow
from hack.nodes import is_ready
from tests.support.chains import DEPLOYMENT, PROFILE, STATE, is_serving
from vnfscale.api.times import format_time

NODE = "vnfscale.io/node"
NOTICE_SECONDS = 3
"""How long the operator may go on acting on a rate, a pod or a room that has changed."""


class Change(NamedTuple):
    version: int
    at: float
    kind: str
    deleted: bool
    item: dict


class Recorder:
    """Use as a context manager. It outlives restarts of the API server."""

    def __init__(self, kube):
        self._kube = kube
        self._changes = deque()
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._follow, args=(kind,)) for kind in ("Pod", "Deployment")
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def take(self):
        """The changes since the last call, in the order in which the API server stored them."""
        assert all(thread.is_alive() for thread in self._threads), "the recorder stopped watching"
        changes = [self._changes.popleft() for _ in range(len(self._changes))]
        return sorted(changes, key=lambda change: change.version)

    def _follow(self, kind):
        for version, deleted, item in follow(self._kube, kind, self._stop):
            self._changes.append(Change(version, time.monotonic(), kind, deleted, item))


class Auditor:
    """No node is promised more than it has, no capacity is taken while demand needs it, and the pods of a
    function that are not Ready never come to more than twice those that it needs.

    Capacity is taken when a serving pod is relabelled or evicted, or its Deployment is lowered past it.
    """

    def __init__(self, node_cores, required, less_unavailable=lambda count: count):
        """`required` gives the instances that the chains' rates need, and the last those that must remain."""
        self.violations = []
        self.checks = Counter()
        self.full = []
        """Spans of time in which the pool was full. There is no room then, so capacity may dip."""
        self.at_quota = []
        """Spans of time with a full quota, in which capacity may dip by maxUnavailable."""
        self._node_cores, self._required, self._less_unavailable = node_cores, required, less_unavailable
        self._objects = {"Pod": {}, "Deployment": {}}
        self._rates, self._excuses, self._felled = [], [], []
        self._since = {}
        self._most_wanted = Counter()
        """Since the last audit."""
        self._history = deque(maxlen=60)

    def expect(self, rates):
        """Call before the rates are changed."""
        self._rates.append((time.monotonic(), dict(rates)))
        self._most_wanted |= Counter(self._required(rates))

    def expect_minimum(self, name, count):
        """Until the next audit, the function may run so many pods whatever the rates."""
        self._most_wanted |= Counter({name: count})

    def excuse(self, matches):
        """Until the next audit, the loss of a pod that matches is a fault's doing."""
        self._excuses.append(matches)

    def audit(self, changes):
        for change in changes:
            self._see(change)
        self._excuses = []
        self._most_wanted = Counter(self._required(self._rates[-1][1]))

    def _see(self, change):
        item, objects = change.item, self._objects[change.kind]
        name, uid = item["metadata"].get("labels", {}).get(PROFILE), _uid(item)
        old, before = objects.get(uid), self._capacity(name)
        objects.pop(uid, None)
        if not change.deleted:
            objects[uid] = item
        state = item["spec"]["replicas"] if change.kind == "Deployment" else name and is_serving(item)
        self._history.append((change.at, _describe(change)))
        if change.kind == "Deployment" and state > (old["spec"]["replicas"] if old else 0):
            self._check_room(item["metadata"]["annotations"][NODE], change.at)
            self._check_launches(name, change.at)
        elif change.kind == "Pod" and (state or (name is None and item["spec"].get("nodeName"))):
            self._since.setdefault(uid, change.at)

        after = self._capacity(name)
        lost = [pod for uid, pod in before.items() if uid not in after][: max(0, len(before) - len(after))]
        for pod in lost:
            # The operator cannot make a pod unready, and may not know yet that a new one is Ready.
            sick = change.kind == "Pod" and not is_ready(item)
            excused = any(matches(pod) for matches in self._excuses)
            if sick or excused or change.at - self._since[_uid(pod)] < NOTICE_SECONDS:
                self._felled.append((change.at, name))
            else:
                self._check_capacity(name, len(after), change.at)

    def _capacity(self, name):
        """The serving pods, as far as their Deployments still want them; the newest go first."""
        places = {
            each["metadata"]["name"]: each["spec"]["replicas"]
            for each in self._objects["Deployment"].values()
        }
        kept = {}
        for uid, pod in sorted(self._objects["Pod"].items(), key=lambda entry: self._since.get(entry[0], 0)):
            labels = pod["metadata"].get("labels", {})
            if name and labels.get(PROFILE) == name and is_serving(pod) and places.get(labels[DEPLOYMENT]):
                places[labels[DEPLOYMENT]] -= 1
                kept[uid] = pod
        return kept

    def _check_room(self, node, now):
        self.checks["room"] += 1
        ours = sum(
            each["spec"]["replicas"] * cores_of(each["spec"]["template"]["spec"])
            for each in self._objects["Deployment"].values()
            if each["metadata"]["annotations"][NODE] == node
        )
        others = sum(
            cores_of(pod["spec"])
            for uid, pod in self._objects["Pod"].items()
            if pod["spec"].get("nodeName") == node
            and PROFILE not in pod["metadata"].get("labels", {})
            and now - self._since[uid] > NOTICE_SECONDS
        )
        if ours + others > self._node_cores:
            self._violation(f"{node} is promised {ours + others} cores")

    def _check_launches(self, name, now):
        if _within(self.full, now):
            return
        self.checks["launches"] += 1
        # Replicas and not pods, since a ReplicaSet can make its pods long after the operator asked.
        replicas = Counter(
            {
                each["metadata"]["name"]: each["spec"]["replicas"]
                for each in self._objects["Deployment"].values()
                if each["metadata"].get("labels", {}).get(PROFILE) == name
            }
        )
        accounted = Counter(
            labels.get(DEPLOYMENT)
            for pod in self._objects["Pod"].values()
            if (labels := pod["metadata"].get("labels")) and "deletionTimestamp" not in pod["metadata"]
            if is_ready(pod) or labels.get(STATE) == "idle" or any(matches(pod) for matches in self._excuses)
        )
        unready = (replicas - accounted).total()
        if unready > 2 * self._most_wanted[name]:
            self._violation(
                f"{name} has {unready} pods that are not Ready, and needs {self._most_wanted[name]}"
            )

    def _check_capacity(self, name, left, now):
        if _within(self.full, now):
            return
        self.checks["capacity"] += 1
        recent = now - NOTICE_SECONDS
        earlier = [rates for at, rates in self._rates if at <= recent][-1:]
        known = earlier + [rates for at, rates in self._rates if recent < at <= now]
        needed = self._required({chain: min(rates[chain] for rates in known) for chain in known[0]})[name]
        if _within(self.at_quota, now):
            needed = self._less_unavailable(needed)
        if left + sum(at > recent and victim == name for at, victim in self._felled) < needed:
            self._violation(f"{name} was left with {left} of {needed}")

    def _violation(self, text):
        rates = [(at, f"rates {rates}") for at, rates in self._rates if at >= self._history[0][0]]
        offset = time.time() - time.monotonic()
        story = sorted([*self._history, *rates], key=lambda entry: entry[0])
        lines = (f"{format_time(int((at + offset) * 1000))} {event}" for at, event in story)
        self.violations.append("\n".join([*lines, text]))


def _within(spans, now):
    return any(start <= now <= end + NOTICE_SECONDS for start, end in spans)


def _describe(change):
    metadata = change.item["metadata"]
    if change.deleted or "deletionTimestamp" in metadata:
        return f"{metadata['name']} is {'gone' if change.deleted else 'terminating'}"
    if change.kind == "Deployment":
        return f"{metadata['name']} has {change.item['spec']['replicas']} replicas"
    state = metadata.get("labels", {}).get(STATE, "a neighbour")
    return f"{metadata['name']} is {state}, {'Ready' if is_ready(change.item) else 'not Ready'}"


def _uid(item):
    return item["metadata"]["uid"]


def cores_of(pod_spec):
    return sum(int(container["resources"]["requests"]["cpu"]) for container in pod_spec["containers"])
