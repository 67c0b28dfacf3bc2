"""A model pool that a test steers second by second. Pods take 4 cores and carry 1 Gbps."""

from collections import Counter
from random import Random
from string import ascii_lowercase

from tests.support.history import CORES, History
from tests.support.model_autoscaler import ElasticModelPool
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


class Fixed(Cluster):
    """Nodes a, b, c and so on, without profiles. `fewest` has each one's fewest serving pods so far."""

    def __init__(self, nodes, **settings):
        self.random, self.checks, self.fewest = Random(0), Counter(), {}
        self.pool = ModelPool(dict.fromkeys(ascii_lowercase[:nodes], CORES), **settings)
        self.restart()

    def act(self, promptness):
        super().act(promptness)
        for name, fewest in self.fewest.items():
            self.fewest[name] = min(fewest, self.serving(name))

    def watch(self, name):
        self.fewest[name] = self.serving(name)

    def nodes_of(self, name="fw"):
        return Counter(replica.node for replica in self.pool.replicas(name)[0])

    def seconds_until(self, holds, most=600):
        for seconds in range(most):
            if holds():
                return seconds
            self.wait(1)
        raise AssertionError(f"not within {most} s")

    def evict(self, name="fw", node=None):
        """As the API server would, for one pod. Return whether the budget allowed it."""
        ready = [each.pod for each in self.pool.replicas(name)[0] if each.ready]
        pod = next((each for each in ready if node in (None, each.node)), None)
        if allowed := pod is not None and len(ready) > self.budget(name):
            self.pool.change_pod(pod.name, alive=False)
        return allowed


class Elastic(Fixed):
    """The same with an autoscaler, and no node at first."""

    def __init__(self, **elastic):
        super().__init__(0)
        self.pool = ElasticModelPool(elastic=elastic)

    def send(self, writes, failing):
        for step in writes.steps():
            for write in step.writes:
                self.pool.write(write)

    def act(self, promptness):
        super().act(promptness)
        self.pool.autoscale()
