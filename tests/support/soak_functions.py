"""The soak's functions and chains: their manifests, their moving rates, and what they must come to."""

import math
from collections import Counter
from fractions import Fraction

from hack.kubelets import HELD
from hack.waiting import eventually
from tests.support import chains
from tests.support.chains import PROFILE, START_DELAY, STOP_DELAY
from tests.support.topology import HOST, apart, quota, spread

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


class Functions:
    def __init__(self, kube, random, auditor):
        self.images = dict.fromkeys(FUNCTIONS, "vnf:0")
        self.volumes = {name: {} for name in FUNCTIONS}
        self.minimums = Counter()
        self.rates = dict.fromkeys(CHAINS, 1000)
        self.struck = set()
        """The names of all that this round's faults have picked."""
        self.has_quota = self.is_absurd = False
        self._kube, self._random, self._auditor = kube, random, auditor

    def compare(self):
        """The cluster must come to equal the decision, and the decision the arithmetic of the rates."""
        kube, required = self._kube, required_at(self.rates)

        def agree():
            found = {name: chains.status(kube, "VNFProfile", name) for name in FUNCTIONS}
            assert {name: (each["running"], each["ready"]) for name, each in found.items()} == {
                name: (count, count) for name, count in required.items()
            }
            idle = {name: each["idle"] for name, each in found.items() if each["idle"]}
            chains.settle(kube, required, idle, timeout=0)
            for name, image in self.images.items():
                assert chains.images(kube, name) == {image: required[name]}
            return all(len(kube.list(kind, labels=PROFILE)) == len(FUNCTIONS) for kind in COMPANIONS)

        eventually(agree, interval=0.25)

    def move_rates(self):
        before = dict(self.rates)
        for name in CHAINS:
            if name not in self.struck:
                self.rates[name] = self._random.randint(200, HIGHEST_MBPS)
                self._auditor.expect(self.rates)
                self.fit_quota(before)
                chains.set_rate(self._kube, self.rates[name], name)
        self.fit_quota(self.rates)

    def fit_quota(self, earlier_rates):
        """While there is a quota, it is just enough for the rates, so that it is always full."""
        if self.has_quota:
            rates = {
                name: HIGHEST_MBPS if self.is_absurd else max(rate, earlier_rates[name])
                for name, rate in self.rates.items()
            }
            counts = Counter(required_at(rates)) | self.minimums
            cores = sum(FUNCTIONS[name][0] * count for name, count in counts.items())
            scope = {"scopeName": "PriorityClass", "operator": "In", "values": [PRIORITY_CLASS]}
            self._kube.apply(
                quota(hard={"requests.cpu": str(cores)}, scopeSelector={"matchExpressions": [scope]})
            )

    def set_minimum(self, name, count):
        """None takes it away."""
        self.minimums[name] = count or 0
        self._auditor.expect_minimum(name, count or 0)
        self.fit_quota(self.rates)
        chains.edit(self._kube, "VNFProfile", name, minInstances=count)

    def profile(self, name, **annotations):
        cpu, capacity = FUNCTIONS[name]
        delays = {START_DELAY: "300ms", STOP_DELAY: "700ms"}
        pods = chains.template(
            cpu,
            self.images[name],
            HELD | delays | annotations,
            priorityClassName=PRIORITY_CLASS,
            **RULES.get(name, {}),
            **self.volumes[name],
        )
        unavailable = f"{MAX_UNAVAILABLE_PERCENT}%"
        return chains.profile(name, pods, capacity, deploymentCost="4s", maxUnavailable=unavailable)

    def pick(self, names):
        self.struck.add(name := self._random.choice(sorted(set(names) - self.struck)))
        return name
