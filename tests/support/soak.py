"""Seeded faults against a moving rate, in rounds: strike, wait for recovery, heal, and compare."""

import contextlib
import itertools
import math
import time
from collections import Counter
from fractions import Fraction
from random import Random

from hack.kube import NotFoundError
from hack.waiting import PATIENCE, eventually
from tests.support import chains
from tests.support.auditor import Auditor, Recorder, cores_of
from tests.support.chains import FAULT, PROFILE, START_DELAY, STOP_DELAY
from tests.support.soak_readings import CEILING, RANGE, USUAL_MBPS, MeasuredChain
from tests.support.topology import HOST, ZONE, add_zones, apart, priority_class, quota, spread
from vnfscale.scheduling.pinning import pinned_node

ZONES, NODES_IN_A_ZONE, CORES = "abc", 6, 16
FUNCTIONS = {"firewall": (4, 900), "ids": (8, 600), "lb": (2, 900), "nat": (2, 900)}
CHAINS = {"web": ["firewall", "ids", "lb"], "guard": ["firewall", "ids"], "out": ["firewall", "nat"]}
HIGHEST_MBPS = 2400
MAX_UNAVAILABLE_PERCENT = 25
RULES = {
    "firewall": {"topologySpreadConstraints": [spread(name="firewall", nodeTaintsPolicy="Honor")]},
    "lb": {"affinity": apart(HOST, "lb")},
    "nat": {
        "topologySpreadConstraints": [
            spread(name="nat", nodeAffinityPolicy="Ignore", nodeTaintsPolicy="Honor")
        ]
    },
}
PRIORITY_CLASS = "function"
"""The quota's scope, so that it leaves the neighbours out."""
NODE_LOSSES = {"fault_kill_node", "fault_kill_zone", "fault_delete_node"}
READING_FAULTS = {
    "fault_tripling",
    "fault_slower_function",
    "fault_broken_scrape",
    "fault_zero_sample",
    "fault_absurd_sample",
    "fault_absurd_minutes",
}
COMPANIONS = ("Service", "PodDisruptionBudget")


def required_at(rates):
    load = Counter()
    for name, hops in CHAINS.items():
        rate = Fraction(rates[name])
        for hop in hops:
            load[hop] += rate
            rate *= Fraction(str(chains.GAINS.get(hop, 1)))
    return {name: math.ceil(load[name] / capacity) for name, (_, capacity) in FUNCTIONS.items()}


def less_unavailable(count):
    return count - math.ceil(count * MAX_UNAVAILABLE_PERCENT / 100)


class Soak:
    """Each fault is a generator: it strikes, yields, and heals."""

    def __init__(self, plane, kube, nodes, operator, seed, algorithm="Auto", elastic=False):
        """An `elastic` pool gets no autoscaler, and chooses among the nodes that there are."""
        self.faults = Counter()
        self.races_lost = 0
        self.recoveries = []
        """For each round that lost capacity: the seconds to recover, and the names of its faults."""
        self.auditor = Auditor(CORES, required_at, less_unavailable)
        self._plane, self._kube, self._nodes, self._operator = plane, kube, nodes, operator
        self._random, self._measured = Random(seed), MeasuredChain(kube)
        limit = {"elastic": {"maxNodes": len(ZONES) * NODES_IN_A_ZONE, "nodeStartupTime": "2s"}}
        self._pool = chains.pool(algorithm=algorithm, **(limit if elastic else {}))
        self._numbers = itertools.count()
        self._images = dict.fromkeys(FUNCTIONS, "vnf:0")
        self._rates = dict.fromkeys(CHAINS, 1000)
        self._struck, self._fallen, self._names = set(), set(), []
        self._has_quota = self._is_absurd = self._lost_a_node = False

    def run(self, seconds, kills=True):
        """Yields each round's faults. Without `kills` one process lives on, so its memory can be compared."""
        kube, random = self._kube, self._random
        add_zones(self._nodes, NODES_IN_A_ZONE, ZONES)
        kube.apply(priority_class(PRIORITY_CLASS, 0))
        kube.apply([self._pool, *map(self._profile, FUNCTIONS)])
        kube.apply([chains.chain(name, hops, self._rates[name]) for name, hops in CHAINS.items()])
        kinds = [getattr(self, name) for name in dir(self) if name.startswith("fault_")]
        kinds = [kind for kind in kinds if kills or kind != self.fault_kill_operator]
        deck, deadline = [], time.monotonic() + seconds
        with Recorder(kube) as recorder, self._measured:
            self.auditor.expect(self._rates)
            self._operator.start("--prometheus", f"default={self._measured.url}")
            self._compare()
            while time.monotonic() < deadline:
                deck = deck or random.sample(kinds, len(kinds))
                faults = [deck.pop() for _ in range(min(len(deck), random.randint(1, 3)))]
                names = self._round(faults)
                self.auditor.audit(recorder.take())
                yield names

    def _round(self, kinds):
        """Returns the names of the faults."""
        # The measured chain takes one fault at a time. It comes first, since it starts from full service.
        on_readings = [kind for kind in kinds if kind.__name__ in READING_FAULTS]
        kinds = on_readings[:1] + [kind for kind in kinds if kind not in on_readings]
        names = self._names = [kind.__name__ for kind in kinds]
        active = []
        for position, kind in enumerate(kinds):
            self._lost_a_node = bool(NODE_LOSSES.intersection(names[:position]))
            self._move_rates()
            time.sleep(self._random.random())
            active.append(fault := kind())
            next(fault)
        struck = time.monotonic()
        required = required_at(self._rates)
        # With no room to surge, a rollout takes old pods first, and a broken one does not give them back.
        is_full = self._is_absurd or "fault_absurd_sample" in names
        if self._has_quota or (is_full and "fault_broken_image" in names):
            required = {name: less_unavailable(count) for name, count in required.items()}
        # Kubernetes counts a lost node's pods against a quota for minutes, so no replacement can start.
        if self._has_quota and NODE_LOSSES.intersection(names):
            required = {}
        try:
            if Counter(required) - self._serving():
                eventually(lambda: not Counter(required) - self._serving(), interval=0.2)
                self.recoveries.append((time.monotonic() - struck, names))
            self._move_rates()
            time.sleep(1 + self._random.random())
            for fault in reversed(active):
                next(fault, None)
            self._struck.clear()
            self._compare()
        except AssertionError as error:
            error.add_note(f"after {names}, with {required} required")
            raise
        self.faults.update(name.removeprefix("fault_") for name in names)
        return names

    def _serving(self):
        pods = filter(chains.is_serving, chains.pods(self._kube))
        return Counter(chains.count(pod for pod in pods if pod["metadata"]["uid"] not in self._fallen))

    def _compare(self):
        """The cluster must come to equal the decision, and the decision the arithmetic of the rates."""
        kube, required = self._kube, required_at(self._rates)

        def agree():
            found = {name: chains.status(kube, "VNFProfile", name) for name in FUNCTIONS}
            assert {name: (each["running"], each["ready"]) for name, each in found.items()} == {
                name: (count, count) for name, count in required.items()
            }
            idle = {name: each["idle"] for name, each in found.items() if each["idle"]}
            chains.settle(kube, required, idle, timeout=0)
            for name, image in self._images.items():
                assert chains.images(kube, name) == {image: required[name]}
            return all(len(kube.list(kind, labels=PROFILE)) == len(FUNCTIONS) for kind in COMPANIONS)

        eventually(agree, interval=0.25)

    def _move_rates(self):
        before = dict(self._rates)
        for name in CHAINS:
            if name not in self._struck:
                self._rates[name] = self._random.randint(200, HIGHEST_MBPS)
                self.auditor.expect(self._rates)
                self._fit_quota(before)
                chains.set_rate(self._kube, self._rates[name], name)
        self._fit_quota(self._rates)

    def _fit_quota(self, earlier_rates):
        """While there is a quota, it is just enough for the rates, so that it is always full."""
        if self._has_quota:
            rates = {
                name: HIGHEST_MBPS if self._is_absurd else max(rate, earlier_rates[name])
                for name, rate in self._rates.items()
            }
            cores = sum(FUNCTIONS[name][0] * count for name, count in required_at(rates).items())
            scope = {"scopeName": "PriorityClass", "operator": "In", "values": [PRIORITY_CLASS]}
            self._kube.apply(
                quota(hard={"requests.cpu": str(cores)}, scopeSelector={"matchExpressions": [scope]})
            )

    def _profile(self, name, **annotations):
        cpu, capacity = FUNCTIONS[name]
        delays = {START_DELAY: "300ms", STOP_DELAY: "700ms"}
        pods = chains.template(
            cpu,
            self._images[name],
            delays | annotations,
            priorityClassName=PRIORITY_CLASS,
            **RULES.get(name, {}),
        )
        unavailable = f"{MAX_UNAVAILABLE_PERCENT}%"
        return chains.profile(name, pods, capacity, deploymentCost="4s", maxUnavailable=unavailable)

    def _pick(self, names):
        self._struck.add(name := self._random.choice(sorted(set(names) - self._struck)))
        return name

    def _busy_node(self):
        return self._pick(filter(None, chains.by_node(self._kube)))

    def _excuse(self, matches):
        self.auditor.excuse(matches)
        self._fallen |= {pod["metadata"]["uid"] for pod in chains.pods(self._kube) if matches(pod)}

    def _excuse_node(self, node):
        self._excuse(lambda pod: pod["spec"].get("nodeName") == node)

    def _excuse_deployment(self):
        name = self._pick(each["metadata"]["name"] for each in self._kube.list("Deployment"))
        self._excuse(lambda pod: pod["metadata"]["name"].startswith(name))
        return name

    def fault_drain(self):
        node = self._busy_node()
        # While a lost node's pods hold the quota no replacement can start, so the budget stops a drain.
        if self._has_quota and self._lost_a_node:
            self._nodes.cordon(node)
        else:
            self._kube.kubectl("drain", node, "--force", f"--timeout={PATIENCE}s", timeout=2 * PATIENCE)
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
        names = self._random.choice([names for names in members.values() if not self._struck & set(names)])
        self._struck.update(names)
        yield from self._kill(names)

    def fault_delete_node(self):
        node = self._busy_node()
        zone = self._zone_of(node)
        self._excuse_node(node)
        self._kube.delete("Node", node)
        yield
        self._nodes.add(labels={ZONE: zone})

    def fault_quota(self):
        start, self._has_quota = time.monotonic(), True
        self._fit_quota(self._rates)
        yield
        self._has_quota = False
        self._kube.delete("ResourceQuota", "quota")
        self.auditor.at_quota.append((start, time.monotonic()))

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
        name = self._pick(chains.placement(self._kube))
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
        name = self._pick(FUNCTIONS)
        self._images[name] = f"vnf:{next(self._numbers) + 1}"
        self._kube.apply(self._profile(name))
        yield

    def fault_broken_image(self):
        name = self._pick(FUNCTIONS)
        self._kube.apply(self._profile(name, **{FAULT: "crash"}))
        yield
        self._kube.apply(self._profile(name))

    def fault_absurd_reading(self):
        name = self._pick(CHAINS)
        start, self._is_absurd = time.monotonic(), True
        self._fit_quota(self._rates)
        chains.set_rate(self._kube, 10**12, name)
        yield
        self._is_absurd = False
        chains.set_rate(self._kube, self._rates[name], name)
        self.auditor.full.append((start, time.monotonic()))

    def fault_tripling(self):
        yield from self._measured.change(3 * USUAL_MBPS, CEILING, lambda: not self._is_absurd)

    def fault_slower_function(self):
        yield from self._measured.change(USUAL_MBPS, CEILING / 2, lambda: not self._is_absurd)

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
        if {"fault_rollout", "fault_broken_image"}.intersection(self._names):
            self.auditor.at_quota.append((start, time.monotonic()))

    def fault_absurd_minutes(self):
        start, self._is_absurd = time.monotonic(), True
        yield from self._measured.read_too_high()
        self._is_absurd = False
        self.auditor.full.append((start, time.monotonic()))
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
