"""One trace under the real Karpenter, through vnfscale and through unpinned Deployments that follow an HPA.

    python -m hack.isolated python -m benchmarks.karpenter [TRACE] [--hours 6] [--speed 15] [--peak-nodes 10]

The paper's three chains play the trace as in `benchmarks.node_hours`, but `--speed` times as fast. Boots,
start-ups, launch costs and the HPA's windows shrink alike. Karpenter's own delays cannot, so for both sides
it removes nodes that much later in the trace's time. The four runs go at once, each on its own control plane.
Beside each HPA run stands what the simulator's model of the scheduler and of Karpenter makes of it.
"""

import argparse
import math
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.node_hours import HPA_HEADROOM, three_chains, with_peak
from benchmarks.workloads import print_header, print_row, traces
from hack.control_plane import ControlPlane
from hack.karpenter import NODE_LABELS, Karpenter, NodeBill
from hack.kube import manifests
from hack.operator_process import Operator, install_rbac
from hack.paths import EXAMPLES
from hack.waiting import eventually
from tests.support import chains
from tests.support.elastic import elastic_pool
from vnfscale.simulation.autoscalers import Autoscalers
from vnfscale.simulation.comparison import Comparison
from vnfscale.simulation.measure import measure
from vnfscale.simulation.node_group import REMOVAL_SECONDS
from vnfscale.simulation.summary import share
from vnfscale.simulation.unpinned import with_node_autoscaler

SLOT = Fraction(15)
COLD_START_SLOTS = 40
"""The real runs start with their first instances Ready, so the model's first minutes are left out."""


class Figures(NamedTuple):
    node_hours: float
    moves: int
    unserved: float


def bare(key):
    return key.partition("/")[2]


class Player:
    """Plays a workload on a cluster. `now` is in the trace's seconds."""

    def __init__(self, kube, workload, speed):
        self.kube, self.workload, self.speed = kube, workload, speed
        self.names = [bare(profile.name) for profile in workload.spec.profiles]
        self.pods_seen = set()

    def duration(self, seconds):
        return f"{round(1000 * seconds / self.speed)}ms"

    def template(self, profile):
        delay = {chains.START_DELAY: self.duration(profile.startup_time)}
        return chains.template(profile.size["cpu"] // 1000, annotations=delay, nodeSelector=NODE_LABELS)

    def rates(self, now):
        return {chain: rates[int(now // SLOT)] for chain, rates in self.workload.rates.items()}

    def lost(self, now):
        pods, rates = chains.pods(self.kube), self.rates(now)
        self.pods_seen.update(pod["metadata"]["uid"] for pod in pods)
        serving = Counter(chains.count(filter(chains.is_serving, pods)))
        carried = self.workload.demand.carried(rates, [serving[name] for name in self.names])
        return sum(rates.values()) - sum(carried.values())

    def play(self):
        self.follow(0)
        eventually(lambda: self.lost(0) < sum(self.rates(0).values()) / 10, timeout=300)
        time.sleep(30)
        lost = offered = last = 0.0
        with NodeBill(self.kube) as bill:
            started = time.monotonic()
            while (now := (time.monotonic() - started) * self.speed) < self.workload.seconds:
                self.follow(now)
                lost += self.lost(now) * (now - last)
                offered, last = offered + sum(self.rates(now).values()) * (now - last), now
                time.sleep(0.4)
        return Figures(bill.seconds * self.speed / 3600, self.moves(), lost / offered)


class ThroughVnfscale(Player):
    def __init__(self, kube, workload, speed, operator):
        super().__init__(kube, workload, speed)
        self._operator, self._rates, spec = operator, {}, workload.spec
        elastic = {
            "maxNodes": spec.elastic.max_nodes,
            "nodeStartupTime": self.duration(spec.elastic.startup_time),
        }
        headroom = round(float(100 * spec.headroom), 3)
        kube.apply(elastic_pool(elastic, slot=self.duration(SLOT), headroomPercent=headroom))
        profiles = dict(zip(self.names, spec.profiles, strict=True))
        for item in manifests(EXAMPLES / "paper" / "three-chains.yaml"):
            if profile := item["kind"] == "VNFProfile" and profiles[item["metadata"]["name"]]:
                costs = {"deploymentCost": profile.deployment_cost, "startupTime": profile.startup_time}
                item["spec"] |= {field: self.duration(seconds) for field, seconds in costs.items()}
                item["spec"]["template"] = self.template(profile)
            kube.apply(item)
        self.follow(0)
        operator.start()

    def follow(self, now):
        for chain, rate in self.rates(now).items():
            if self._rates.get(chain) != rate:
                self._rates[chain] = rate
                chains.set_rate(self.kube, f"{rate}bps", bare(chain))

    def moves(self):
        return round(self._operator.metric("vnfscale_profile_migrations_total"))


class ThroughHpa(Player):
    """The Deployments have no disruption budget, as in the model."""

    def __init__(self, kube, workload, speed):
        super().__init__(kube, workload, speed)
        self._wanted, self._replicas, self._scaled_up = Autoscalers(workload).run().held, Counter(), 0
        for name, profile in zip(self.names, workload.spec.profiles, strict=True):
            labels, template = {chains.PROFILE: name, chains.STATE: "running"}, self.template(profile)
            template["metadata"]["labels"] = labels
            spec = {"replicas": 0, "selector": {"matchLabels": labels}, "template": template}
            kube.apply(
                {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": name}, "spec": spec}
            )

    def follow(self, now):
        for name, steps in zip(self.names, self._wanted, strict=True):
            # An HPA takes its first minutes to grow from one pod, and this run is to start warm.
            replicas = int(steps.at(np.array([max(now, 60)]))[0])
            if replicas != self._replicas[name]:
                self._scaled_up += max(0, replicas - self._replicas[name])
                self._replicas[name] = replicas
                self.kube.patch("Deployment", name, {"spec": {"replicas": replicas}})

    def moves(self):
        """Each pod that no scaling called for stands in for an evicted one."""
        return len(self.pods_seen) - self._scaled_up


def run(side, workload, speed):
    with ControlPlane() as plane:
        plane.install_crds()
        with Karpenter(plane) as karpenter, Operator(install_rbac(plane)) as operator:
            karpenter.add_node_pool(round(workload.spec.elastic.startup_time / speed))
            if side == "HPA":
                return ThroughHpa(plane.kube, workload, speed).play()
            return ThroughVnfscale(plane.kube, workload, speed, operator).play()


def modelled(workload, speed):
    found = with_node_autoscaler(
        workload, Autoscalers(workload).run(), removal_seconds=REMOVAL_SECONDS * speed
    )
    result = measure(workload, found)
    unserved = result.unserved[COLD_START_SLOTS:].sum() / workload.offered[:, COLD_START_SLOTS:].sum()
    return Figures(result.node_hours, found.migrations, unserved)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trace", nargs="?", type=Path, help="by default a made-up daily cycle")
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--skip-hours", type=float, default=0, help="of the trace's beginning")
    parser.add_argument("--speed", type=int, default=15)
    parser.add_argument("--peak-nodes", type=int, default=10)
    options = parser.parse_args()
    trace = next(iter(traces([options.trace] if options.trace else []).values()))
    trace = replace(trace, values=trace.values[math.floor(3600 * options.skip_hours / trace.step) :])
    plain = with_peak(three_chains(trace, SLOT, 3600 * options.hours), options.peak_nodes)
    settings = {"none": plain, "75 % target": replace(plain, spec=replace(plain.spec, headroom=HPA_HEADROOM))}
    with ThreadPoolExecutor(4) as pool:
        runs = {
            (headroom, side): pool.submit(run, side, workload, options.speed)
            for headroom, workload in settings.items()
            for side in ("vnfscale", "HPA")
        }
        print(f"The fewest possible without headroom: {Comparison(plain).fewest_node_hours:.1f} node-hours")
        print_header("headroom", "through", "node-hours", "pod moves", "unserved")
        for (headroom, side), future in runs.items():
            rows = {side: future.result()}
            rows |= {"HPA, modelled": modelled(settings[headroom], options.speed)} if side == "HPA" else {}
            for name, (hours, moves, unserved) in rows.items():
                print_row(headroom, name, f"{hours:.1f}", moves, share(unserved))


if __name__ == "__main__":
    main()
