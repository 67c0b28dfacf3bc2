"""Cost against unserved traffic while instances take time to start, as `headroomPercent` is swept.

    python -m benchmarks.headroom [TRACE...] [--startup 1] [--delta 5] [--figure docs/figures/headroom.svg]

All get the same readings and the same delay. Beside `hpa` and `hpa-tuned` it draws the best HPA: at each
share of unserved traffic, the cheapest of all headrooms, windows and tolerances tried, chosen in hindsight.
The first hour's unserved traffic is left out, since a cold start would hide the rest.
"""

import argparse
import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.workloads import CostComparison, print_header, print_row, traces, workload
from vnfscale.api.units import parse_rate
from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.simulation.hpa_tuning import useful_windows
from vnfscale.simulation.measure import measure

OUR_HEADROOMS = (0, 10, 20, 30)
HPA_HEADROOMS = (0, 5, 10, 15, 20, 25, 30, 40, 55, 75, 100, 140, 200, 300)
TOLERANCES = (0.1, 0.02)
WINDOWS = 6
WARM_UP_SECONDS = 3600
NOTHING = 1e-7
"""A share of unserved traffic that is drawn in place of 0 on a logarithmic axis."""


class Point(NamedTuple):
    unserved: float
    cost: float
    """As a multiple of the offline optimum without headroom."""


def unserved_when_warm(load, result):
    slots = min(math.ceil(WARM_UP_SECONDS / load.spec.slot), load.slots // 2)
    start = replace(load, rates={chain: rates[:slots] for chain, rates in load.rates.items()})
    admitted = None if result.run.admitted is None else result.run.admitted[:, :slots]
    cold = measure(start, replace(result.run, admitted=admitted)).unserved_fraction
    everything, early = load.offered.sum(), start.offered.sum()
    return max(NOTHING, (result.unserved_fraction * everything - cold * early) / (everything - early))


def behaviors(slot):
    windows = useful_windows(slot)
    spread = np.unique(np.geomspace(1, len(windows), WINDOWS).round().astype(int) - 1)
    any_rise = [{"type": "Pods", "value": 10**9, "periodSeconds": 15}]
    return [
        HpaBehavior.model_validate(
            {
                "scaleUp": {"tolerance": tolerance, "policies": any_rise},
                "scaleDown": {"tolerance": tolerance, "stabilizationWindowSeconds": windows[n]},
            }
        )
        for n in spread
        for tolerance in TOLERANCES
    ]


def sweep(base):
    """A curve for each algorithm by its name, and for each HPA by its behavior."""
    optimum = CostComparison(base).result("offline").cost
    curves = defaultdict(list)
    for percent in HPA_HEADROOMS:
        load = replace(base, spec=replace(base.spec, headroom=Fraction(percent, 100)))
        comparison = CostComparison(load)
        names = ["adaptive"] * (percent in OUR_HEADROOMS) + ["hpa", "hpa-tuned"]
        results = {name: comparison.result(name) for name in names}
        for behavior in behaviors(load.spec.slot):
            results[behavior] = measure(load, comparison.autoscalers.run(behavior))
        for key, result in results.items():
            curves[key].append(Point(unserved_when_warm(load, result), result.cost / optimum))
    named = {name: curves.pop(name) for name in ("adaptive", "hpa", "hpa-tuned")}
    hpas = [named["hpa"], named["hpa-tuned"], *curves.values()]
    shares = {point.unserved for curve in (named["adaptive"], *hpas) for point in curve}
    best = (Point(share, min(cost_at(share, curve) for curve in hpas)) for share in sorted(shares))
    return named | {"best HPA": [point for point in best if point.cost < math.inf]}


def cost_at(unserved, curve):
    """The least cost on the curve for no more than that share, interpolated over its logarithm."""
    shares, costs = np.array(sorted(curve)).T
    return np.interp(np.log(unserved), np.log(shares), np.minimum.accumulate(costs), left=math.inf)


def against(point, baseline):
    """Our cost as a share of the baseline's at equal unserved traffic, if it ever serves as much."""
    cost = cost_at(point.unserved, baseline)
    return f"{point.cost / cost:.2f}" if cost < math.inf else "never"


def draw(sweeps, path):
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullFormatter

    columns = min(3, len(sweeps))
    rows = math.ceil(len(sweeps) / columns)
    figure = Figure(figsize=(3.8 * columns, 3 * rows + 0.5), layout="constrained")
    styles = {"adaptive": "o-C0", "hpa": ".-C7", "hpa-tuned": ".-C1", "best HPA": "--C3"}
    for position, (title, curves) in enumerate(sweeps.items(), 1):
        axes = figure.add_subplot(rows, columns, position, xscale="log")
        axes.set_title(title, parse_math=False)
        for name, points in curves.items():
            axes.plot(*zip(*points, strict=True), styles[name], label=name, markersize=4)
        ours = curves["adaptive"]
        axes.set_xlim(
            min(ours).unserved / 3, min(1.1, 1.3 * max(max(line) for line in curves.values()).unserved)
        )
        axes.set_ylim(1, 1 + 2.5 * (max(point.cost for point in ours) - 1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(styles))
    figure.supxlabel("unserved traffic")
    figure.supylabel("cost / offline optimum")
    with rc_context({"svg.hashsalt": "headroom", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--peak", type=parse_rate, default="400Gbps")
    parser.add_argument("--delta", type=int, default=5, help="deploymentCost, in slots")
    parser.add_argument("--startup", type=Fraction, default=Fraction(1), help="startupTime, in slots")
    parser.add_argument("--nodes", type=int, default=2000, help="enough for the HPAs' highest headroom")
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    baselines = ("hpa", "hpa-tuned", "best HPA")
    print_header("trace", "headroom", "unserved", "cost / offline", *(f"cost / {name}" for name in baselines))
    sweeps = {}
    for title, trace in traces(arguments.traces).items():
        load = workload(
            [trace], arguments.peak, arguments.delta, nodes=arguments.nodes, startup=arguments.startup
        )
        curves = sweeps[title] = sweep(load)
        for percent, point in zip(OUR_HEADROOMS, curves["adaptive"], strict=True):
            ratios = (against(point, curves[name]) for name in baselines)
            print_row(title, f"{percent}%", f"{point.unserved:.3%}", f"{point.cost:.3f}", *ratios)
    if arguments.figure:
        draw(sweeps, arguments.figure)


if __name__ == "__main__":
    main()
