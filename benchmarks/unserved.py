"""Whether `maxUnserved` is kept, and at what cost: python -m benchmarks.unserved [TRACE]... [--target 0.1%]

The paper's chain plays 14 days of each trace. The busiest function needs `--peaks` instances at the peak.
Each cell is the unserved traffic ÷ the target, and the cost ÷ that of HPAs whose target utilization is the
highest that keeps to the same share, found in hindsight. A cold start counts for both.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.workloads import WEEK, print_header, print_row, traces, workload
from vnfscale.simulation.autoscalers import Autoscalers
from vnfscale.simulation.measure import measure
from vnfscale.simulation.replay import replay
from vnfscale.traffic.trace import resample

LOWEST_UTILIZATION = 2


def fortnights(name, trace):
    """The trace cut into parts of 14 days. A shorter one is repeated."""
    length = int(2 * WEEK / trace.step)
    parts = max(1, len(trace.values) // length)
    return {
        f"{name} {part + 1}" if parts > 1 else name: replace(
            trace, values=np.resize(trace.values[part * length :], length), start=None
        )
        for part in range(parts)
    }


def sized(trace, slot, instances, startup):
    slot = slot or trace.step
    traffic = [replace(trace, values=resample(trace.values, trace.step, slot), step=slot)]
    peak = int(instances / workload(traffic, 10**9, 0, nodes=1).shares.max())
    return workload(traffic, peak, 300 / slot, nodes=500, startup=startup / slot)


def tuned_hpa(load, target):
    """The cost of the HPAs at the highest whole percent of utilization that keeps the target."""

    def result(percent):
        padded = replace(load, spec=replace(load.spec, headroom=Fraction(100, percent) - 1))
        return measure(load, Autoscalers(padded).run())

    keeps, misses = LOWEST_UTILIZATION, 111
    while misses - keeps > 1:
        percent = (keeps + misses) // 2
        keeps, misses = (percent, misses) if result(percent).unserved_fraction <= target else (keeps, percent)
    return result(keeps).cost


def compare(trace, slot, instances, startup, target):
    load = sized(trace, slot, instances, startup)
    ours = measure(load, replay(replace(load, spec=replace(load.spec, max_unserved=target)), "Auto"))
    return ours.unserved_fraction / float(target), ours.cost / tuned_hpa(load, target)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--target", type=lambda text: Fraction(text.removesuffix("%")) / 100, default="0.1%")
    parser.add_argument("--peaks", default="8,40", help="in instances")
    parser.add_argument("--startups", default="30,60,120", help="in seconds")
    parser.add_argument("--slot", type=Fraction, help="in seconds; default: the trace's step")
    options = parser.parse_args()
    cases = list(product(map(int, options.peaks.split(",")), map(Fraction, options.startups.split(","))))
    print_header("trace", *(f"{peak} instances, {startup} s" for peak, startup in cases))
    results = []
    with ProcessPoolExecutor() as pool:
        for whole in traces(options.traces).items():
            for name, trace in fortnights(*whole).items():
                runs = [pool.submit(compare, trace, options.slot, *case, options.target) for case in cases]
                row = [run.result() for run in runs]
                print_row(name, *(f"{unserved:.2f}, {cost:.2f}" for unserved, cost in row))
                results += row
    shares, costs = zip(*results, strict=True)
    met = sum(share <= 1 for share in shares)
    print(f"\nMet in {met} of {len(shares)}. Cost: mean {mean(costs):.3f}, worst {max(costs):.3f}.")


if __name__ == "__main__":
    main()
