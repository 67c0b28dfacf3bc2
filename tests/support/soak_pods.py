"""The soak's faults of pods that do not serve, and its evictions. Each strikes, yields, and heals."""

import time
from collections import Counter
from contextlib import suppress

from hack.kube import NotFoundError
from hack.kubelets import NODE_FAULTS, set_fault
from tests.support import chains


class PodFaults:
    def __init__(self, kube, kubelets, random):
        self.evicted = 0
        self.crashing = {}
        """The pods that have been made to fail, by their UIDs."""
        self.bad_node = None
        self._kube, self._kubelets, self._random = kube, kubelets, random

    def break_node(self, node, excuse):
        """As after a reboot: the node's pods are lost, and it is Ready again but starts none."""
        self.bad_node = node
        self._kubelets.break_node(node, self._random.choice(NODE_FAULTS))
        lost = {name for name, where in chains.placement(self._kube).items() if where == node}
        excuse(lambda pod: pod["metadata"]["name"] in lost)
        for name in lost:
            with suppress(NotFoundError):
                self._kube.delete("Pod", name)
        yield
        self._kubelets.mend_node(node)
        self.bad_node = None

    def crash(self, name):
        """Half of a function's pods crash or turn unready, and the rest are fine."""
        fault = self._random.choice(["crash-loop", "never-ready"])
        serving = self._serving(name)
        self.crashing = {
            pod["metadata"]["uid"]: pod for pod in self._random.sample(serving, len(serving) // 2)
        }
        self._give(fault)
        yield
        self._give(None)
        self.crashing = {}

    def evict(self, name, patience):
        """Evict all that the budget allows for 3 s, once it allows any. Returns whether it did in time."""
        before, deadline = self.evicted, time.monotonic() + patience
        while time.monotonic() < deadline:
            # The oldest first, since the auditor lets the operator be unaware of a new one.
            for pod in sorted(self._serving(name), key=lambda pod: pod["metadata"]["creationTimestamp"]):
                with suppress(NotFoundError):
                    self.evicted += self._kube.evict(pod["metadata"]["name"])
            if self.evicted > before:
                deadline = min(deadline, time.monotonic() + 3)
            time.sleep(0.3)
        return self.evicted > before

    def unbound(self, name):
        return {pod for pod, node in chains.placement(self._kube, name).items() if node is None}

    def to_serve(self, required, has_room):
        """What must serve of the `required` pods, while these faults last."""
        pods = chains.pods(self._kube)
        working = [
            pod for pod in pods if chains.is_serving(pod) and pod["metadata"]["uid"] not in self.crashing
        ]
        # Only a pod that works elsewhere shows that the template is not at fault.
        if self.bad_node or self.crashing:
            struck = [
                pod
                for pod in pods
                if pod["metadata"]["uid"] in self.crashing or pod["spec"].get("nodeName", "") == self.bad_node
            ]
            unproven = chains.count(struck).keys() - chains.count(working).keys()
            required = {name: count for name, count in required.items() if name not in unproven}
        # A pod that crashes keeps its room and its quota.
        if not has_room:
            required = Counter(required) - Counter(chains.count(self.crashing.values()))
        return dict(required)

    def _serving(self, name):
        return list(filter(chains.is_serving, chains.pods(self._kube, name)))

    def _give(self, fault):
        for pod in self.crashing.values():
            with suppress(NotFoundError):
                set_fault(self._kube, pod, fault)
