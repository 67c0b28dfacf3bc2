"""The default margin against an HPA at 70%: python -m benchmarks.default_margin [TRACE]... [--level]

One function plays each trace at the default slot. It needs `--peak` instances at the peak, and its chain's
query has a range of a minute. Each trace is played twice: with a query that counts what the pods handled, and
with one that is `offered`. The HPA reads the same query.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.workloads import print_header, print_row, traces
from vnfscale.core.model import MBPS, Chain, Node, PoolSpec, Profile, RateQuery
from vnfscale.simulation.measure import measure
from vnfscale.simulation.reference_hpa import USUAL_TARGET, HpaSettings, ReferenceHpas
from vnfscale.simulation.replay import replay
from vnfscale.simulation.workload import Workload
from vnfscale.traffic.trace import resample

SLOT = Fraction(15)
CAPACITY = 1000 * MBPS
NEGLIGIBLE = 0.0001
"""A loss is compared with the HPA's, or with this if that is lower."""


def workload(loads, startup, offered):
    """`loads` has each slot's traffic, in full instances."""
    profile = Profile("fw", CAPACITY, {"cpu": 1000}, startup_time=Fraction(startup))
    chain = Chain("web", {"fw": Fraction(1)}, measured=True, query=RateQuery(60, offered=offered))
    nodes = {f"node-{number}": Node({"cpu": 16_000}) for number in range(int(max(loads)) // 2 + 1)}
    return Workload(
        PoolSpec((profile,), (chain,), SLOT), nodes, {"web": [round(n * CAPACITY) for n in loads]}
    )


def compare(trace, peak, startup, offered):
    """The default's loss, the HPA's loss, and the ratio of their costs."""
    values = resample(trace.values, trace.step, SLOT)
    load = workload(values / values.max() * peak, startup, offered)
    ours = measure(load, replay(load, "Auto"))
    hpa = measure(load, ReferenceHpas({"fw": HpaSettings(USUAL_TARGET, None, None)}, []).run(load))
    return ours.unserved_fraction, hpa.unserved_fraction, ours.cost / hpa.cost


def cost_of_probing(instances, noise, startup, seed, days=3):
    """The cost with a query that may be capped, over that with one that is `offered`."""
    minutes = instances * np.random.default_rng(seed).normal(1, noise, days * 1440)
    loads = (workload(np.repeat(minutes, 4), startup, offered) for offered in (False, True))
    probing, without = (measure(load, replay(load, "Auto")).cost for load in loads)
    return probing / without


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--peak", type=float, default=30, help="in instances")
    parser.add_argument("--startup", type=int, default=120, help="in seconds")
    parser.add_argument("--level", action="store_true", help="instead, what probing costs on level traffic")
    parser.add_argument("--seeds", type=int, default=10, help="with --level, how often the noise is drawn")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if options.level:
            sizes = (2.05, 9.5, 27)
            print_header("noise", *(f"{size} instances: mean (worst)" for size in sizes))
            for noise in (0, 0.005, 0.02, 0.05):
                seeds = range(1, options.seeds + 1) if noise else [1]
                costs = [
                    list(pool.map(partial(cost_of_probing, size, noise, options.startup), seeds))
                    for size in sizes
                ]
                cells = (f"{mean(each) - 1:+.1%} ({max(each) - 1:+.1%})" for each in costs)
                print_row(f"{noise:.1%}", *cells)
            return
        runs = {
            (name, offered): pool.submit(compare, trace, options.peak, options.startup, offered)
            for offered in (False, True)
            for name, trace in traces(options.traces).items()
        }
        print_header("trace", "query", "unserved", "by the HPA", "÷ the HPA's, or 0.01%", "cost ÷ the HPA's")
        for (name, offered), run in runs.items():
            ours, theirs, cost = run.result()
            losses = f"{ours:.3%}", f"{theirs:.3%}", f"{ours / max(theirs, NEGLIGIBLE):.2f}"
            print_row(name, "offered" if offered else "handled", *losses, f"{cost:.2f}")
    for offered in (False, True):
        costs = [run.result()[2] for (_, kind), run in runs.items() if kind == offered]
        print(f"\nMean cost, {'offered' if offered else 'handled'}: {mean(costs):.3f}")


if __name__ == "__main__":
    main()
