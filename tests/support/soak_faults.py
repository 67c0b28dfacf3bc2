"""The faults that the soak draws from."""

import contextlib
import itertools
import time

from hack.kube import NotFoundError
from hack.waiting import PATIENCE, eventually
from tests.support import chains
from tests.support.auditor import cores_of
from tests.support.chains import FAULT, PROFILE
from tests.support.dependencies import mounting, volume
from tests.support.soak_functions import CHAINS, CORES, FUNCTIONS, ZONES, required_at
from tests.support.soak_readings import CEILING, RANGE, USUAL_MBPS
from tests.support.topology import ZONE
from vnfscale.scheduling.pinning import pinned_node

NODE_LOSSES = {"fault_kill_node", "fault_kill_zone", "fault_delete_node"}
READING_FAULTS = {
    "fault_tripling",
    "fault_slower_function",
    "fault_broken_scrape",
    "fault_zero_sample",
    "fault_absurd_sample",
    "fault_absurd_minutes",
}
POD_FAULTS = {"fault_bad_node", "fault_crashing_pods"}
TO_REPLACE = 120
"""The seconds within which others serve in place of the pods that those strike."""
STALLED_ROLLOUTS = {"fault_broken_image", "fault_late_claim"}


class Faults:
    """Each fault is a generator: it strikes, yields, and heals."""

    def __init__(self, plane, kube, nodes, operator, random, auditor, functions, measured, pod_faults):
        self.names = []
        """Of this round's faults."""
        self.lost_a_node = False
        """Whether an earlier fault of this round took a node."""
        self.fallen = set()
        """The UIDs of the pods that faults have taken."""
        self.races_lost = 0
        self._plane, self._kube, self._nodes, self._operator = plane, kube, nodes, operator
        self._random, self._auditor, self._functions = random, auditor, functions
        self._measured, self._pod_faults = measured, pod_faults
        self._numbers = itertools.count()

    def _busy_node(self):
        return self._functions.pick(filter(None, chains.by_node(self._kube)))

    def _excuse(self, matches):
        self._auditor.excuse(matches)
        self.fallen |= {pod["metadata"]["uid"] for pod in chains.pods(self._kube) if matches(pod)}

    def _excuse_node(self, node):
        self._excuse(lambda pod: pod["spec"].get("nodeName") == node)

    def _excuse_deployment(self):
        name = self._functions.pick(each["metadata"]["name"] for each in self._kube.list("Deployment"))
        self._excuse(lambda pod: pod["metadata"]["name"].startswith(name))
        return name

    def fault_drain(self):
        node = self._busy_node()
        # While a lost node's pods hold the quota no replacement can start, so the budget stops a drain.
        if self._functions.has_quota and self.lost_a_node:
            self._nodes.cordon(node)
        else:
            # A replacement may be the first pod to find the bad node.
            seconds = PATIENCE + (TO_REPLACE if self._pod_faults.bad_node else 0)
            self._kube.kubectl("drain", node, "--force", f"--timeout={seconds}s", timeout=2 * seconds)
        yield
        self._nodes.cordon(node, False)

    def fault_taint(self):
        node = self._busy_node()
        self._kube.patch("Node", node, {"spec": {"taints": [{"key": "repair", "effect": "NoSchedule"}]}})
        yield
        self._kube.patch("Node", node, {"spec": {"taints": []}})

    def _zone_of(self, node):
        return self._kube.get("Node", node)["metadata"]["labels"][ZONE]

    def _kill(self, names):
        zone = self._zone_of(names[0])
        for name in names:
            self._excuse_node(name)
            self._nodes.kill(name)
        yield
        # New names, since a node that fails again and again is rightly shunned.
        for name in names:
            self._kube.delete("Node", name)
        self._nodes.add(len(names), labels={ZONE: zone})

    def fault_kill_node(self):
        yield from self._kill([self._busy_node()])

    def fault_kill_zone(self):
        members = {
            zone: [each["metadata"]["name"] for each in self._kube.list("Node", labels=f"{ZONE}={zone}")]
            for zone in ZONES
        }
        names = self._random.choice(
            [names for names in members.values() if not self._functions.struck & set(names)]
        )
        self._functions.struck.update(names)
        yield from self._kill(names)

    def fault_delete_node(self):
        node = self._busy_node()
        zone = self._zone_of(node)
        self._excuse_node(node)
        self._kube.delete("Node", node)
        yield
        self._nodes.add(labels={ZONE: zone})

    def fault_quota(self):
        start, self._functions.has_quota = time.monotonic(), True
        self._functions.fit_quota(self._functions.rates)
        yield
        self._functions.has_quota = False
        self._kube.delete("ResourceQuota", "quota")
        self._auditor.at_quota.append((start, time.monotonic()))

    def fault_neighbours(self):
        names = [f"neighbour-{next(self._numbers)}" for _ in range(4)]
        for name in names:
            self._kube.create(chains.foreign_pod(name, None, self._random.randint(1, 7)))
        yield
        for name in names:
            with contextlib.suppress(NotFoundError):
                self._kube.delete("Pod", name, now=True)

    def fault_race(self):
        """Other pods take the nodes of our launches before the scheduler binds ours."""
        kube, busy = self._kube, self._busy_node()
        self._plane.stop("kube-scheduler")
        self._nodes.cordon(busy)
        time.sleep(1.5)
        awaited = {pinned_node(pod["spec"]) for pod in chains.pods(kube) if "nodeName" not in pod["spec"]}
        names = []
        for node in sorted(awaited)[:3]:
            bound = kube.list("Pod", fields=f"spec.nodeName={node}")
            if (free := CORES - sum(cores_of(pod["spec"]) for pod in bound)) > 0:
                names.append(f"racer-{next(self._numbers)}")
                kube.create(chains.foreign_pod(names[-1], node, free))
        self.races_lost += len(names)
        self._plane.start()
        yield
        for name in names:
            with contextlib.suppress(NotFoundError):
                kube.delete("Pod", name, now=True)
        self._nodes.cordon(busy, False)

    def fault_delete_pod(self):
        name = self._functions.pick(chains.placement(self._kube))
        self._excuse(lambda pod: pod["metadata"]["name"] == name)
        with contextlib.suppress(NotFoundError):
            self._kube.delete("Pod", name)
        yield

    def fault_delete_deployment(self):
        with contextlib.suppress(NotFoundError):
            self._kube.delete("Deployment", self._excuse_deployment())
        yield

    def fault_edit_objects(self):
        name = self._random.choice(list(FUNCTIONS))
        self._kube.delete("Service", name)
        self._kube.patch("PodDisruptionBudget", name, {"metadata": {"labels": {PROFILE: None}}})
        yield

    def fault_rollout(self):
        name = self._functions.pick(FUNCTIONS)
        self._functions.images[name] = f"vnf:{next(self._numbers) + 1}"
        self._kube.apply(self._functions.profile(name))
        yield

    def fault_broken_image(self):
        name = self._functions.pick(FUNCTIONS)
        self._kube.apply(self._functions.profile(name, **{FAULT: "crash"}))
        yield
        self._kube.apply(self._functions.profile(name))

    def fault_late_claim(self):
        """A rollout needs a claim that comes only as the round heals, and then the rollout must end."""
        name, number = self._functions.pick(FUNCTIONS), next(self._numbers) + 1
        self._functions.images[name], self._functions.volumes[name] = (
            f"vnf:{number}",
            mounting(f"data-{number}"),
        )
        self._kube.apply(self._functions.profile(name))
        time.sleep(12)
        waiting = self._pod_faults.unbound(name)
        time.sleep(8)
        # An earlier fault may have left no room for a new pod, or be moving it.
        if self.names[0] == "fault_late_claim":
            assert waiting & self._pod_faults.unbound(name), f"no pod of {name} is kept pending"
        yield
        self._kube.apply(volume(self._kube.namespace, f"data-{number}"))

    def fault_bad_node(self):
        yield from self._pod_faults.break_node(self._busy_node(), self._excuse)

    def fault_crashing_pods(self):
        yield from self._pod_faults.crash(self._functions.pick(FUNCTIONS))

    def fault_eviction(self):
        """Two pods more than the rate needs let the budget allow evictions, unless other faults close it."""
        name = self._functions.pick(FUNCTIONS)
        self._functions.set_minimum(name, required_at(self._functions.rates)[name] + 2)
        if self.names[0] == "fault_eviction":
            assert self._pod_faults.evict(name, PATIENCE), f"the budget of {name} allows no eviction"
        else:
            self._pod_faults.evict(name, 5)
        yield
        self._functions.set_minimum(name, None)

    def fault_absurd_reading(self):
        name = self._functions.pick(CHAINS)
        start, self._functions.is_absurd = time.monotonic(), True
        self._functions.fit_quota(self._functions.rates)
        chains.set_rate(self._kube, 10**12, name)
        yield
        self._functions.is_absurd = False
        chains.set_rate(self._kube, self._functions.rates[name], name)
        self._auditor.full.append((start, time.monotonic()))

    def fault_tripling(self):
        yield from self._measured.change(3 * USUAL_MBPS, CEILING, lambda: not self._functions.is_absurd)

    def fault_slower_function(self):
        yield from self._measured.change(USUAL_MBPS, CEILING / 2, lambda: not self._functions.is_absurd)

    def fault_broken_scrape(self):
        yield from self._measured.break_scrape()

    def fault_zero_sample(self):
        yield from self._measured.read_zero_once()

    def fault_absurd_sample(self):
        """It takes the free room. So no other function may lose capacity, except to a rollout of its own."""
        start = time.monotonic()
        self._measured.traffic.add_absurd_sample(1000 * RANGE)
        time.sleep(2)
        yield
        self._await_room()
        if {"fault_rollout", *STALLED_ROLLOUTS}.intersection(self.names):
            self._auditor.at_quota.append((start, time.monotonic()))

    def fault_absurd_minutes(self):
        start, self._functions.is_absurd = time.monotonic(), True
        yield from self._measured.read_too_high()
        self._functions.is_absurd = False
        self._auditor.full.append((start, time.monotonic()))
        self._await_room()

    def _await_room(self):
        """The readings on the way up may have counted as a rise, but not the 200 pods' worth at the top."""
        eventually(lambda: self._measured.running() <= 100)

    def fault_kill_operator(self):
        self._operator.restart()
        yield

    def fault_restart_api_server(self):
        self._plane.stop()
        self._plane.start()
        eventually(lambda: self._operator.status("/readyz"), 200)
        yield
