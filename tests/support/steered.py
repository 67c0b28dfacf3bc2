"""A model pool that a test steers second by second. Pods take 4 cores and carry 1 Gbps."""

from tests.support.history import CORES, History
from tests.support.model_pool import ModelPool
from vnfscale.snapshot import kinds
from vnfscale.snapshot.metadata import IDLE


def measure(max_wait):
    return {"connections": {"query": "open", "maxWait": f"{max_wait}s"}}


class Cluster(History):
    """A history without faults, which the test steers."""

    def __init__(self, nodes, gbps, max_wait=1000, algorithm="Auto", **spec):
        super().__init__(0)
        self.pool = ModelPool(dict.fromkeys("abc"[:nodes], CORES), algorithm=algorithm)
        self.pool.add_profile("fw", gbps=gbps, measure=measure(max_wait), **spec)
        self.wait(10)

    def floor(self, name):
        return 0

    def wait(self, seconds):
        for _ in range(seconds):
            self.passes(failing=0)
            self.act(promptness=1)

    def open(self, *counts):
        """Give the pods these connections, in the order of their nodes. Return their names."""
        names = sorted(self.pool.pods)
        self.pool.connections = {name: n for name, n in zip(names, counts, strict=True) if n is not None}
        return names

    def pods(self, idle):
        return {name for name, pod in self.pool.pods.items() if (pod.state.label == IDLE) == idle}

    def budget(self, name="fw"):
        return self.pool.companions[kinds.BUDGET, name].spec["minAvailable"]


def draining(nodes, gbps, **spec):
    """With the default `minDrainTime` unless it is given, and no measurement."""
    cluster = Cluster(nodes, 0)
    cluster.pool = ModelPool(dict.fromkeys("abc"[:nodes], CORES))
    cluster.pool.add_profile("fw", gbps=gbps, **{"minDrainTime": None} | spec)
    cluster.wait(10)
    return cluster
