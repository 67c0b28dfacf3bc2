"""One function behind a query that counts what its pods handled, second by second.

It knows nothing of the replay's model, and its pods may be full below their stated capacity.
"""

from collections import deque
from dataclasses import replace
from fractions import Fraction
from random import Random

from tests.core.pools import GBPS, profile, servers
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.demand.measured.capacity import CapacityLearner, Settings
from vnfscale.core.demand.measured.load_history import Load
from vnfscale.core.demand.measured.utilization import Utilization
from vnfscale.core.demand.readings.capped_rate import CapDetector, Finding
from vnfscale.core.demand.readings.sized_rate import SizedRate, sized_rate
from vnfscale.core.model import Chain, PoolSpec, RateQuery

SLOT = 15


class Cluster:
    """Traffic is in instances of the stated capacity. A pod is full at `ceiling`. Times are in seconds."""

    def __init__(self, offered, ceiling=1.0, startup=60, window=60, scrape=15, noise=0.0, seed=0, **settings):
        self.offered, self.ceiling, self.startup, self.scrape, self.noise = (
            offered,
            ceiling,
            startup,
            scrape,
            noise,
        )
        self.query, self.random = RateQuery(window), Random(seed)
        function = profile("fw", 1000, 1, startup_time=Fraction(startup))
        chain = Chain("web", {"fw": Fraction(1)}, measured=True, query=self.query)
        self.spec = PoolSpec((function,), (chain,), Fraction(SLOT), **settings)
        self.state, self.sized, self.detector, self.finding = State(), SizedRate(), CapDetector(), Finding()
        self.now, self.running, self.born = 0, 0, []
        self.handled = deque([offered] * (window + scrape), maxlen=window + scrape)
        self.lost, self.held, self.probes = [], [], 0

    @property
    def serving(self):
        return min(self.running, sum(born + self.startup <= self.now for born in self.born))

    @property
    def capacity(self):
        return self.detector.capacity(GBPS) / GBPS

    def run(self, minutes):
        for _ in range(round(60 * minutes)):
            if self.now % SLOT == 0:
                self._decide()
                self._wobble = self.random.gauss(1, self.noise), self.random.gauss(1, self.noise / 2)
            offered = self.offered * self._wobble[0]
            self.handled.append(min(offered, self.serving * self.ceiling * self._wobble[1]))
            self.lost.append(1 - self.handled[-1] / offered if offered else 0)
            self.held.append(len(self.born))
            self.now += 1
        return self

    def seconds_to_recover(self, minutes=20):
        """From now until the last second in which over a hundredth is lost."""
        start = self.now
        self.run(minutes)
        return max((second + 1 for second, share in enumerate(self.lost[start:]) if share > 0.01), default=0)

    def _observe(self, load):
        """Returns the detector's finding, and the capacity to size by."""
        finding = self.detector.observe(self.now, load, self.serving, self.query, SLOT)
        return finding, self.detector.capacity(GBPS)

    def _decide(self):
        age = (self.now + 7) % self.scrape
        window = list(self.handled)[self.scrape - age : len(self.handled) - age]
        load = sum(window) / len(window)
        self.sized = sized_rate(self.sized, round(load * GBPS), self.now, self.query.hold(self.spec.slot))
        before = self.finding
        self.finding, capacity = self._observe(load)
        self.probes += self.finding.probing and not before.probing
        spec = replace(self.spec, profiles=(replace(self.spec.profiles[0], capacity=capacity),))
        change = Change(
            self.now // SLOT,
            {"web": self.sized.rate},
            None if spec == self.state.spec else spec,
            {} if self.now else servers(30),
            confirmed={"web": self.sized.confirmed},
            findings={"fw": self.finding},
        )
        outcome = decide(self.state, change).profiles["fw"]
        held, self.running = outcome.running + outcome.idle, outcome.running
        self.born = self.born[:held] + [self.now or -self.startup] * (held - len(self.born))


class MeasuredCluster(Cluster):
    """Its pods also report their utilization, which has no lag. The capacity is learned from that."""

    def __init__(self, offered, **settings):
        super().__init__(offered, **settings)
        function = replace(self.spec.profiles[0], target_utilization=Fraction(7, 10))
        self.spec = replace(self.spec, profiles=(function,))
        self._learner, self._settings = CapacityLearner(GBPS), Settings(GBPS, 0.7, SLOT, 0)

    def _observe(self, load):
        saturated = None
        if pods := self.serving:
            used = min(1, self.offered / (pods * self.ceiling))
            values = {f"fw-{n}": used * self.random.gauss(1, 0.002) for n in range(pods)}
            seen = Utilization.of(values, pods, self._settings.target)
            self._learner.record_load(self.now, Load(load * GBPS, pods, True), self._settings)
            self._learner.learn(self.now, values, seen, self._settings)
            saturated = seen.saturated
        finding = self.detector.observe(self.now, load, pods, self.query, SLOT, saturated)
        return finding, self._learner.capacity
