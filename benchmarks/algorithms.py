"""The cost of every algorithm on every trace, as a multiple of the offline optimum.

    python -m benchmarks.algorithms [TRACE...] [--peak 400Gbps] [--deltas 2,5,10] [--only TABLES]

Prints Markdown tables. Without traces it uses made-up traffic. The three chains take weeks 1 to 3 of the
first trace that is as long.
"""

import argparse
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random
from statistics import geometric_mean

from benchmarks.workloads import WEEK, CostComparison, made_up, print_header, print_row, traces, workload
from hack.synthetic_traffic import daily_cycle
from vnfscale.api.units import parse_rate
from vnfscale.core.retention.adaptive import Adaptive
from vnfscale.core.retention.base import Terms
from vnfscale.simulation.placement import fewest_nodes

SINGLE = ("adaptive", "preplanned", "sticky", "matching", "rhc0", "hpa", "hpa-tuned", "static")
THREE = ("adaptive", "sticky", "matching", "rhc0")


def single_chain(traffic, peak, deltas, names):
    print_header("trace", "Δ", *names, "adaptive's excess / preplanned's")
    shares = []
    for title, trace in traffic.items():
        for delta in deltas:
            comparison = CostComparison(workload([trace], peak, delta))
            ours, theirs = (comparison.ratio_to_offline(name) - 1 for name in ("adaptive", "preplanned"))
            if theirs > 1e-9:
                shares.append(ours / theirs)
            share = f"{shares[-1]:.2f}" if theirs > 1e-9 else "-"
            print_row(title, delta, *(cell(comparison, name) for name in names), share)
    if shares:
        mean = geometric_mean(shares) if min(shares) > 0 else 0
        print(f"\nExcess: geometric mean {mean:.3f}, highest {max(shares):.2f}.")


def cell(comparison, name):
    """The cost, and beside it any unserved traffic, which would make it look lower."""
    unserved = comparison.result(name).unserved_fraction
    return f"{comparison.ratio_to_offline(name):.3f}" + (f" ({unserved:.1%})" if unserved >= 0.0005 else "")


def three_chains(traffic, peak):
    title = next(
        (name for name, trace in traffic.items() if len(trace.values) * trace.step >= 3 * WEEK), None
    )
    if title is None:
        print("\nNo trace is three weeks long, so the three chains were not run.")
        return
    trace = traffic[title]
    week = WEEK // trace.step
    weeks = [replace(trace, values=trace.values[n * week : (n + 1) * week]) for n in range(3)]
    roomy = workload(weeks, peak, 5)
    print(f"\nThree chains on weeks 1 to 3 of {title}, Δ = 5:")
    print_header("nodes", "algorithm", "cost / offline bound", "migrations", "unserved")
    for load in (roomy, workload(weeks, peak, 5, nodes=nodes_for_peak(roomy))):
        comparison = CostComparison(load)
        for name in THREE:
            result, ratio = comparison.result(name), comparison.ratio_to_offline(name)
            migrations, unserved = result.run.migrations, result.unserved_fraction
            print_row(f"{len(load.nodes):,}", name, f"{ratio:.3f}", f"{migrations:,}", f"{unserved:.2%}")


def nodes_for_peak(load):
    """The paper's sizes divide one another, so the slot with the most cores needs the most nodes."""
    cores = [profile.size["cpu"] for profile in load.spec.profiles]
    needs = map(load.demand.required, load.readings())
    heaviest = max(needs, key=lambda counts: sum(n * size for n, size in zip(counts, cores, strict=True)))
    return fewest_nodes(load, heaviest) or len(load.nodes)


def pulses(gap, slots):
    return ([100] + [3] * gap) * max(1, slots // (gap + 1))


def misleading_traffic(delta):
    random = Random(1)
    short, long = max(1, delta - 1), 4 * delta
    noise = [random.uniform(3, 100) for _ in range(600)]
    return {
        "gaps that turn long once they are learned": (pulses(short, 8 * delta) + pulses(long, 16 * delta))
        * 10,
        "gaps that turn short once they are learned": (pulses(long, 24 * delta) + pulses(1, 4 * delta)) * 10,
        "gaps that grow": [rate for gap in range(1, 3 * delta) for rate in pulses(gap, 6 * gap)],
        "gaps of random length": [
            rate for _ in range(150) for rate in pulses(round(random.expovariate(1 / delta)), 1)
        ],
        "short gaps, then long ones": pulses(short, 600) + pulses(long, 600),
        "long gaps, then short ones": pulses(long, 600) + pulses(1, 600),
        "noise, then silence": noise + [3] * 600,
    }


def misleading(peak, deltas):
    print("\nAdaptive's cost / Preplanned's:")
    print_header("traffic", *(f"Δ = {delta}" for delta in deltas))
    rows = {}
    for delta in deltas:
        for title, values in misleading_traffic(delta).items():
            comparison = CostComparison(workload([made_up(title, values)], peak, delta))
            ratio = comparison.result("adaptive").cost / comparison.result("preplanned").cost
            rows.setdefault(title, []).append(f"{ratio:.3f}")
    for title, cells in rows.items():
        print_row(title, *cells)


def age():
    """Whether learning slows or its record grows over a week of 15-second slots."""
    print("\nOne profile's learning, at 15-second slots:")
    print_header("deploymentCost", "µs a slot, first day", "seventh day", "record, first day", "seventh day")
    day = 5760
    needs = [max(1, need) for need in daily_cycle(day, 600, step=15)]
    for title, delta in (("1m", 4), ("1h", 240), ("10000h", 2_400_000)):
        adaptive = Adaptive(Terms(Fraction(delta), Fraction(4), Fraction(0), Fraction(15)), Random(1))
        held, times, sizes = 0, [], []
        for first in range(0, 7 * day, day):
            started = time.process_time()
            for slot, need in enumerate(needs, first):
                held = max(held, need)
                held = max(held, adaptive.observe(slot, need, held))
                held -= len(adaptive.due(slot, need, range(held - need)))
            times.append(f"{(time.process_time() - started) / day * 1e6:.0f}")
            sizes.append(f"{len(adaptive.record()):,} bytes")
        print_row(title, times[0], times[-1], sizes[0], sizes[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--peak", type=parse_rate, default="400Gbps")
    parser.add_argument("--deltas", default="2,5,10", help="deploymentCost, in slots")
    parser.add_argument("--algorithms", default=",".join(SINGLE), help="the first table's columns")
    parser.add_argument("--only", default="single,three,misleading,age", help="the tables to make")
    arguments = parser.parse_args()
    traffic, tables = traces(arguments.traces), arguments.only.split(",")
    deltas = [int(delta) for delta in arguments.deltas.split(",")]
    if "single" in tables:
        single_chain(traffic, arguments.peak, deltas, arguments.algorithms.split(","))
    if "three" in tables:
        three_chains(traffic, arguments.peak)
    if "misleading" in tables:
        misleading(arguments.peak, deltas)
    if "age" in tables:
        age()


if __name__ == "__main__":
    main()
