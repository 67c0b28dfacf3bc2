"""Gives the same Deployment and the same seeded faults to Kubernetes and to a profile, and compares them.

Each side has its own nodes, so a fault that strikes "the busiest node" is the worst case for both.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from random import Random

from hack.commands import CommandError
from hack.kube import NotFoundError
from hack.kubelets import NODE_FAULTS, set_fault
from hack.waiting import consistently
from tests.support.chains import CRASH_AFTER, START_DELAY, STOP_DELAY
from tests.support.dependencies import mounting, near_partner, partner, volume
from tests.support.sites import together

FAULTS = ("late_dependency", "bad_node", "crashing_pods", "bad_image", "drain", "eviction")
NODES = 5
LATE_SECONDS = 20
TO_GO_ON = 60
"""The seconds that the profile may take longer than the Deployment, once a late dependency is there."""
TO_RECOVER = 120
"""The seconds after the last fault, from which the profile must serve as many pods as the Deployment."""
COMPARED_SECONDS = 10
BAD_IMAGES = ("image-pull", "crash-loop", "10s", "25s")
"""A fault, or how long the image is Ready before it crashes."""
MIN_READY_FOR_LATE_CRASHES = 20
"""With less, both sides replace pods until the first crash, and chance decides which has more left."""


@dataclass(frozen=True)
class Case:
    seed: int
    faults: tuple[str, ...]
    pods: int
    cores: int
    elastic: bool
    headroom: int
    min_ready: int
    max_unavailable: int | str

    @classmethod
    def draw(cls, seed):
        """The first seeds have each fault alone, in a fixed and then an elastic pool. The rest mix them."""
        random = Random(seed)
        turn, position = divmod(seed, len(FAULTS))
        if turn < 2:
            faults, elastic = [FAULTS[position]], turn == 1
        else:
            faults, elastic = random.sample(FAULTS, random.randint(2, 4)), random.random() < 0.4
        return cls(
            seed,
            # The dependency is late for the first pods, and the other faults need pods to strike.
            tuple(sorted(faults, key=lambda fault: fault != "late_dependency")),
            pods=random.choice([4, 6, 8, 10]),
            cores=random.choice([2, 4]),
            elastic=elastic,
            # Without headroom, the budget refuses every eviction.
            headroom=100 if "eviction" in faults else random.choice([0, 0, 100]),
            min_ready=random.choice([0, 5, 20]),
            max_unavailable=random.choice([0, 1, "25%"]),
        )


class Side:
    """One of the two. Both draw from equal generators, and so make the same choices."""

    def __init__(self, site, case, is_profile):
        self.site, self._case, self._is_profile = site, case, is_profile
        self._random = Random(f"faults {case.seed}")
        self._needs = (
            self._random.choice([mounting, near_partner]) if "late_dependency" in case.faults else dict
        )
        self._min_ready = case.min_ready
        self.drain_ended = None

    def serving(self):
        return len(self.site.serving())

    def start(self):
        """The profile follows a Deployment without replicas, so it has the same template and strategy."""
        case = self._case
        self._apply("vnf:1", {}, case.min_ready)
        if self._is_profile:
            self.site.add_pool(NODES, case.elastic)
            self.site.apply_profile(headroomPercent=case.headroom, deploymentCost=None, minDrainTime=None)
            self.site.set_demand(case.pods * 100 / (100 + case.headroom))
        else:
            self.site.add_nodes(NODES)
        if self._needs is not dict:
            self._late_dependency()
        self.site.await_serving(case.pods, TO_GO_ON)
        time.sleep(case.min_ready)

    def strike(self, fault):
        getattr(self, f"_{fault}")()

    def _apply(self, image, annotations, min_ready):
        self._min_ready = min_ready
        case, delays = self._case, {START_DELAY: "500ms", STOP_DELAY: "500ms"}
        self.site.apply_deployment(
            self.site.template(case.cores, image, delays | annotations, **self._needs()),
            0 if self._is_profile else case.pods,
            minReadySeconds=min_ready,
            strategy={"rollingUpdate": {"maxSurge": "25%", "maxUnavailable": case.max_unavailable}},
        )

    def _late_dependency(self):
        site = self.site
        consistently(self.serving, 0, duration=LATE_SECONDS, interval=1)
        site.kube.apply(volume(site.name) if self._needs is mounting else partner(nodeSelector=site.selector))

    def _bad_node(self):
        """As after a reboot: the node's pods are lost, and it is Ready again but starts none."""
        node = self.site.busiest_node()
        self.site.kubelets.break_node(node, self._random.choice(NODE_FAULTS))
        for pod in self.site.pods():
            if pod["spec"].get("nodeName") == node:
                with suppress(NotFoundError):
                    self.site.kube.delete("Pod", pod["metadata"]["name"])

    def _crashing_pods(self):
        fault = self._random.choice(["crash-loop", "never-ready"])
        for pod in self.site.serving()[1::2]:
            with suppress(NotFoundError):
                set_fault(self.site.kube, pod, fault)

    def _bad_image(self):
        image, kind = f"bad:{self._case.seed}", self._random.choice(BAD_IMAGES)
        if kind[0].isdigit():
            self._apply(image, {CRASH_AFTER: kind}, MIN_READY_FOR_LATE_CRASHES)
        else:
            self.site.kubelets.break_image(image, kind)
            self._apply(image, {}, self._case.min_ready)

    def _drain(self):
        """It goes on in the background, so that the next faults meet it."""

        def drain(node):
            with suppress(CommandError):
                # A replacement that first meets the bad node must then still become available.
                self.site.drain(node, TO_RECOVER + self._min_ready)
                return True
            return False

        background = ThreadPoolExecutor(1)
        self.drain_ended = background.submit(drain, self.site.busiest_node())
        background.shutdown(wait=False)

    def _eviction(self):
        for pod in self.site.serving()[:2]:
            with suppress(NotFoundError):
                self.site.kube.evict(pod["metadata"]["name"])


def compare(sites, case):
    """Returns how many pods each side served in the end."""
    with sites.new() as plain_site, sites.new() as profile_site:
        plain, ours = sides = Side(plain_site, case, False), Side(profile_site, case, True)
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(Side.start, sides))
        pauses = Random(f"pauses {case.seed}")
        for fault in (each for each in case.faults if each != "late_dependency"):
            for side in sides:
                side.strike(fault)
            time.sleep(pauses.uniform(0, 4))
        time.sleep(TO_RECOVER)

        def keeps_up():
            theirs, served = plain.serving(), ours.serving()
            assert served >= theirs, f"the profile serves {served} pods, and the Deployment {theirs}"
            return f"{served} pods of the profile and {theirs} of the Deployment"

        outcome = consistently(keeps_up, duration=COMPARED_SECONDS, interval=1)
        if "drain" in case.faults:
            assert plain.drain_ended.result(), "the Deployment's drain did not end"
            assert ours.drain_ended.result(), "the profile's drain did not end"
        # Otherwise two sides that serve nothing for a fault of the test's would count as equal.
        assert plain.serving() or "bad_image" in case.faults
        return outcome


def compare_seeds(sites, seeds):
    together({str(case): partial(compare, sites, case) for case in map(Case.draw, seeds)})
