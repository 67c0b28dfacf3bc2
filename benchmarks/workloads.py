"""The paper's setting with a given traffic, for the benchmarks that compare costs."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from hack.paths import EXAMPLES
from hack.synthetic_traffic import daily_cycle
from vnfscale.files.scenario import load_scenario
from vnfscale.simulation.comparison import Comparison
from vnfscale.simulation.placement import fewest_nodes
from vnfscale.simulation.run import unwatched
from vnfscale.simulation.workload import Workload
from vnfscale.traffic.trace import Trace, load_trace, whole_rates

STEP = Fraction(300)
WEEK = 7 * 86_400


class CostComparison(Comparison):
    """For a fixed pool. To save time, it places a baseline's pods only where that can change the cost."""

    def scheduled(self, run, progress=unwatched):
        peak = tuple(int(steps.counts.max()) for steps in run.held)
        return super().scheduled(run, progress) if fewest_nodes(self.workload, peak) is None else run

    def _run(self, name, progress):
        return self._offline if name == "offline" else super()._run(name, progress)


def made_up(name: str, values: Sequence[float]) -> Trace:
    return Trace(name, np.array(values, dtype=np.float64), step=STEP)


def traces(paths: Sequence[Path]) -> dict[str, Trace]:
    """The files by name, or three weeks each of smooth and of noisy made-up traffic if there are none."""
    if paths:
        loaded = {path.stem: load_trace(path) for path in paths}
        return {name: replace(trace, step=trace.step or STEP) for name, trace in loaded.items()}
    noises = {"synthetic-smooth": 0.02, "synthetic-noisy": 0.25}
    return {
        name: made_up(name, daily_cycle(3 * WEEK // STEP, 10**9, noise=noise))
        for name, noise in noises.items()
    }


def workload(
    traffic: Sequence[Trace],
    peak: int,
    delta: int,
    *,
    nodes: int = 1000,
    startup: Fraction = Fraction(0),
    seed: int = 1,
    min_instances: int | None = None,
) -> Workload:
    """One trace drives the paper's single chain, and three its three chains. Durations are in slots."""
    manifests = EXAMPLES / "paper" / ("single-chain.yaml" if len(traffic) == 1 else "three-chains.yaml")
    scenario = load_scenario([str(manifests)], nodes=nodes, node=["cpu=16"])
    slot = traffic[0].step
    profiles = tuple(
        replace(
            profile, deployment_cost=delta * slot, startup_time=startup * slot, min_instances=min_instances
        )
        for profile in scenario.spec.profiles
    )
    spec = replace(scenario.spec, profiles=profiles, slot=slot, seed=seed)
    rates = dict(zip((chain.name for chain in spec.chains), whole_rates(traffic, peak), strict=True))
    return Workload(spec, scenario.nodes, rates)


def percentage(text: str) -> Fraction:
    return Fraction(text.removesuffix("%")) / 100


def print_header(*titles: str) -> None:
    """Start a Markdown table."""
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
