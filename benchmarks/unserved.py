"""Whether `maxUnserved` is kept, and at what cost: python -m benchmarks.unserved [TRACE]... [--target 0.1%]

The paper's chain plays 14 days of each trace. The busiest function needs `--peaks` instances at the peak.
Each cell is the unserved traffic ÷ the target, and the cost ÷ that of HPAs whose target utilization is the
highest that keeps to the same share, found in hindsight. A cold start counts for both. Where no HPA
keeps to that share, the cell says so and has no cost.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.workloads import WEEK, made_up, percentage, print_header, print_row, traces, workload
from hack.synthetic_traffic import daily_cycle
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.demand.unserved import Period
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
    sample = workload(traffic, 10**9, 0, nodes=1)
    peak = int(instances / max(sample.demand.full_instances(dict.fromkeys(sample.rates, 1))))
    return workload(traffic, peak, 300 / slot, nodes=500, startup=startup / slot)


def tuned_hpa(load, target):
    """The cost of the HPAs at the highest whole percent of utilization that keeps the target, if any does."""

    def result(percent):
        padded = replace(load, spec=replace(load.spec, headroom=Fraction(100, percent) - 1))
        return measure(load, Autoscalers(padded).run())

    keeps, misses = LOWEST_UTILIZATION, 111
    while misses - keeps > 1:
        percent = (keeps + misses) // 2
        keeps, misses = (percent, misses) if result(percent).unserved_fraction <= target else (keeps, percent)
    best = result(keeps)
    return best.cost if best.unserved_fraction <= target else None


def compare(trace, slot, instances, startup, target):
    load = sized(trace, slot, instances, startup)
    ours = measure(load, replay(replace(load, spec=replace(load.spec, max_unserved=target)), "Auto"))
    theirs = tuned_hpa(load, target)
    return ours.unserved_fraction / float(target), ours.cost / theirs if theirs else None


def cell(unserved, cost):
    return f"{unserved:.2f}, " + (f"{cost:.2f}" if cost else "no HPA keeps it")


def age():
    """Whole slots of the paper's chain, with Adaptive and with its margin, in turns of a day."""
    print_header(
        "deploymentCost", "margin ÷ Adaptive, first day", "seventh day", "record, first day", "seventh day"
    )
    day = 5760
    base = sized(made_up("", daily_cycle(288, 10**9)), Fraction(15), 40, Fraction(60))
    for title, seconds in (("1m", 60), ("5m", 300), ("1h", 3600), ("10000h", 36_000_000)):
        profiles = tuple(replace(each, deployment_cost=Fraction(seconds)) for each in base.spec.profiles)
        plain = replace(base.spec, profiles=profiles, algorithm="Adaptive")
        states = State(), State()
        for state, spec in zip(states, (plain, replace(plain, max_unserved=Fraction(1, 1000))), strict=True):
            decide(state, Change(0, {}, spec, base.nodes))
        ratios, sizes = [], []
        for first in range(0, 7 * day, day):
            without, with_margin = (play(state, base, first) for state in states)
            ratios.append(f"{with_margin / without:.2f}")
            sizes.append(f"{len(states[1].retentions[0].record()):,} bytes")
        print_row(title, ratios[0], ratios[-1], sizes[0], sizes[-1])


def play(state, load, first):
    """The CPU time of deciding each slot. Pods serve from the slot after their launch."""
    started, serving = time.process_time(), {}
    for slot, rates in enumerate(load.readings(), first):
        periods = [Period(15, rates, serving)] if state.spec.max_unserved else ()
        decision = decide(state, Change(slot, rates, periods=periods))
        serving = {name: outcome.running for name, outcome in decision.profiles.items()}
    return time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--target", type=percentage, default="0.1%")
    parser.add_argument("--peaks", default="8,40", help="in instances")
    parser.add_argument("--startups", default="30,60,120", help="in seconds")
    parser.add_argument("--slot", type=Fraction, help="in seconds; default: the trace's step")
    parser.add_argument("--age", action="store_true", help="instead, a slot's time and the record's size")
    options = parser.parse_args()
    if options.age:
        age()
        return
    cases = list(product(map(int, options.peaks.split(",")), map(Fraction, options.startups.split(","))))
    print_header("trace", *(f"{peak} instances, {startup} s" for peak, startup in cases))
    results = []
    with ProcessPoolExecutor() as pool:
        for whole in traces(options.traces).items():
            for name, trace in fortnights(*whole).items():
                runs = [pool.submit(compare, trace, options.slot, *case, options.target) for case in cases]
                row = [run.result() for run in runs]
                print_row(name, *(cell(*each) for each in row))
                results += row
    print(f"\nMet in {sum(share <= 1 for share, _ in results)} of {len(results)}.")
    if costs := [cost for _, cost in results if cost]:
        print(f"Cost: mean {mean(costs):.3f}, worst {max(costs):.3f}.")


if __name__ == "__main__":
    main()
