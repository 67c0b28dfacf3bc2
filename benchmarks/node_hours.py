"""Node-hours of an elastic pool against the fewest possible: python -m benchmarks.node_hours [TRACE]...

The paper's three chains play each trace for a week, each from another day on, on nodes of 16 cores that boot
in 2 minutes. Pods start in 1 minute. Each cell is node-hours ÷ the bound, moves a day, and unserved traffic.
"""

import argparse
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.workloads import WEEK, percentage, print_header, print_row, traces, workload
from vnfscale.core.model import Elastic
from vnfscale.simulation.comparison import Comparison
from vnfscale.simulation.summary import share
from vnfscale.traffic.trace import resample

CORES = 16
HPA_HEADROOM = Fraction(1, 3)
"""An HPA's usual target of 75 %."""


def three_chains(trace, slot, seconds=WEEK):
    a_day, length = int(86_400 / trace.step), int(seconds / trace.step)
    played = (np.resize(np.roll(trace.values, -day * a_day), length) for day in range(3))
    return [replace(trace, values=resample(each, trace.step, slot), step=slot, start=None) for each in played]


def with_peak(traffic, nodes):
    """The workload whose busiest slot needs so many nodes, in a pool that may have twice as many."""
    sample = workload(traffic, 10**9, 0, nodes=1)
    cores = np.array([profile.size["cpu"] / 1000 for profile in sample.spec.profiles])
    # Rounding each function up to whole instances takes about half a node.
    peak = int(10**9 * (nodes - 0.75) * CORES / (cores @ sample.loads.at(sample.offered)).max())
    slot = traffic[0].step
    scaled = workload(traffic, peak, 300 / slot, nodes=2 * nodes, startup=60 / slot)
    return replace(scaled, spec=replace(scaled.spec, elastic=Elastic(2 * nodes)))


def cell(comparison, name, fewest):
    result, days = comparison.result(name), comparison.workload.seconds / 86_400
    moves = result.run.migrations / days
    return f"{result.node_hours / fewest:.3f} ({moves:.0f}), {share(result.unserved_fraction)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--peaks", default="10,50", help="in nodes")
    parser.add_argument("--slot", type=int, default=15, help="in seconds")
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--no-baselines", action="store_true")
    parser.add_argument("--max-unserved", type=percentage, help="as in 0.1%%")
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args()
    baselines = [] if options.no_baselines else ["HPA", "vnfscale at 75 %", "HPA at 75 %", "fixed pool"]
    print_header("trace", "peak nodes", "vnfscale", *baselines)
    for name, trace in traces(options.traces).items():
        for nodes in map(int, options.peaks.split(",")):
            played = with_peak(three_chains(trace, Fraction(options.slot), options.days * 86_400), nodes)
            played = replace(played, spec=replace(played.spec, max_unserved=options.max_unserved))
            plain = Comparison(played)
            fewest = plain.fewest_node_hours
            cells = [cell(plain, options.algorithm, fewest)]
            if baselines:
                padded = Comparison(replace(played, spec=replace(played.spec, headroom=HPA_HEADROOM)))
                others = (plain, "hpa"), (padded, options.algorithm), (padded, "hpa")
                cells += [cell(*each, fewest) for each in others]
                cells.append(f"{plain.result('static').node_hours / fewest:.2f}")
            print_row(name, nodes, *cells)


if __name__ == "__main__":
    main()
