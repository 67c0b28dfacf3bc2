"""Seeded faults against a moving rate, in rounds: strike, wait for recovery, heal, and compare."""

import time
from collections import Counter
from random import Random

from hack.kubelets import Kubelets
from hack.waiting import PATIENCE, eventually
from tests.support import chains
from tests.support.auditor import Auditor, Recorder
from tests.support.soak_faults import (
    NODE_LOSSES,
    POD_FAULTS,
    READING_FAULTS,
    STALLED_ROLLOUTS,
    TO_REPLACE,
    Faults,
)
from tests.support.soak_functions import (
    CHAINS,
    CORES,
    FUNCTIONS,
    NODES_IN_A_ZONE,
    PRIORITY_CLASS,
    ZONES,
    Functions,
    less_unavailable,
    required_at,
)
from tests.support.soak_pods import PodFaults
from tests.support.soak_readings import MeasuredChain
from tests.support.topology import add_zones, priority_class


class Soak:
    def __init__(self, plane, kube, nodes, operator, seed, algorithm="Auto", elastic=False):
        """An `elastic` pool gets no autoscaler, and chooses among the nodes that there are."""
        self.faults = Counter()
        self.recoveries = []
        """For each round that lost capacity: the seconds to recover, and the names of its faults."""
        self.auditor = Auditor(CORES, required_at, less_unavailable)
        self._kube, self._nodes, self._operator = kube, nodes, operator
        self._random, self._measured = Random(seed), MeasuredChain(kube)
        self._kubelets = Kubelets(kube)
        self.pod_faults = PodFaults(kube, self._kubelets, self._random)
        limit = {"elastic": {"maxNodes": len(ZONES) * NODES_IN_A_ZONE, "nodeStartupTime": "2s"}}
        self._pool = chains.pool(algorithm=algorithm, **(limit if elastic else {}))
        self._functions = Functions(kube, self._random, self.auditor)
        parts = self._random, self.auditor, self._functions, self._measured, self.pod_faults
        self._faults = Faults(plane, kube, nodes, operator, *parts)

    @property
    def races_lost(self):
        return self._faults.races_lost

    def run(self, seconds, kills=True, only=None):
        """Yields each round's faults. Without `kills` one process lives on, so its memory can be compared.

        `only` names the faults to draw from, as in ["drain", "bad_node"].
        """
        kube, random = self._kube, self._random
        add_zones(self._nodes, NODES_IN_A_ZONE, ZONES)
        kube.apply(priority_class(PRIORITY_CLASS, 0))
        kube.apply([self._pool, *map(self._functions.profile, FUNCTIONS)])
        kube.apply([chains.chain(name, hops, self._functions.rates[name]) for name, hops in CHAINS.items()])
        every = [name.removeprefix("fault_") for name in dir(Faults) if name.startswith("fault_")]
        kinds = [getattr(self._faults, f"fault_{name}") for name in only or every]
        kinds = [kind for kind in kinds if kills or kind != self._faults.fault_kill_operator]
        deck, deadline = [], time.monotonic() + seconds
        with Recorder(kube) as recorder, self._kubelets, self._measured:
            self.auditor.expect(self._functions.rates)
            self._operator.start("--prometheus", f"default={self._measured.url}")
            self._functions.compare()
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
        names = self._faults.names = [kind.__name__ for kind in kinds]
        active = []
        for position, kind in enumerate(kinds):
            self._faults.lost_a_node = bool(NODE_LOSSES.intersection(names[:position]))
            self._functions.move_rates()
            time.sleep(self._random.random())
            active.append(fault := kind())
            next(fault)
        struck = time.monotonic()
        timeout = TO_REPLACE if POD_FAULTS.intersection(names) else PATIENCE
        try:
            if self._missing():
                eventually(self._missing, {}, timeout=timeout, interval=0.2)
                self.recoveries.append((time.monotonic() - struck, names))
            self._functions.move_rates()
            time.sleep(1 + self._random.random())
            for fault in reversed(active):
                next(fault, None)
            self._functions.struck.clear()
            self._functions.compare()
        except AssertionError as error:
            error.add_note(f"after {names}, with {required_at(self._functions.rates)} required")
            raise
        self.faults.update(name.removeprefix("fault_") for name in names)
        return names

    def _missing(self):
        """The pods that should serve in spite of the round's faults, and do not."""
        required = required_at(self._functions.rates)
        # With no room to surge, a rollout takes old pods first, and a broken one does not give them back.
        is_full = self._functions.is_absurd or "fault_absurd_sample" in self._faults.names
        if self._functions.has_quota or (is_full and STALLED_ROLLOUTS.intersection(self._faults.names)):
            required = {name: less_unavailable(count) for name, count in required.items()}
        # Kubernetes counts a lost node's pods against a quota for minutes, so no replacement can start.
        if self._functions.has_quota and NODE_LOSSES.intersection(self._faults.names):
            required = {}
        required = self.pod_faults.to_serve(required, has_room=not (self._functions.has_quota or is_full))
        return dict(Counter(required) - self._serving())

    def _serving(self):
        pods = filter(chains.is_serving, chains.pods(self._kube))
        fallen = self._faults.fallen | self.pod_faults.crashing.keys()
        return Counter(chains.count(pod for pod in pods if pod["metadata"]["uid"] not in fallen))
