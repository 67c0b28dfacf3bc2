"""One slot's decision in an elastic pool against the same in a fixed pool, in one run.

    python -m benchmarks.elastic_speed [--nodes 1000] [--zones 1] [--slots 864] [--trace FILE]

The traffic and the nodes are those of `benchmarks.slot_speed`. Nodes come and go as the elastic pool decides,
and those that it asks for are there in the next slot. The machine's speed varies, so the two run alternately,
several times, and each slot's shortest time is used.
"""

import argparse
import time
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks import slot_speed
from benchmarks.slot_speed import CHAINS, PROFILES, RUNS, SERVER_CORES, SLOTS_A_DAY, synthetic_trace, traffic
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.model import Elastic, Node, PoolSpec
from vnfscale.simulation.node_supply import ReplayedSupply
from vnfscale.simulation.workload import Workload
from vnfscale.traffic.trace import load_trace


def play(algorithm, chains, nodes, rates, zones, slot):
    """The seconds of each slot but the first."""
    spec = PoolSpec(PROFILES, chains, Fraction(slot), algorithm, elastic=Elastic(nodes, 0, Fraction(slot)))
    offers = {str(zone): Node({"cpu": SERVER_CORES * 1000}, zone=str(zone)) for zone in range(zones)}
    state, supply, seconds = State(), ReplayedSupply(Workload(spec, offers, {})), []
    for number, rate in enumerate(rates):
        change = supply.with_changes(Change(number, rate, None if number else spec), number * slot)
        started = time.process_time()
        decision = decide(state, change)
        seconds.append(time.process_time() - started)
        supply.follow(decision, state.standby, number * slot)
    return seconds[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--zones", type=int, default=1)
    parser.add_argument("--slots", type=int, default=3 * SLOTS_A_DAY)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--trace", type=Path, help="a trace file; by default a noisy daily wave")
    options = parser.parse_args()
    trace = load_trace(options.trace).values if options.trace else synthetic_trace(options.slots)
    print("algorithm  chains  fixed, ms  elastic")
    for algorithm, count in RUNS:
        rates = traffic(trace, CHAINS[:count], options.nodes, options.slots)
        pool = algorithm, CHAINS[:count], options.nodes, rates
        times = [
            [slot_speed.play(*pool, (), options.zones)[0], play(*pool, options.zones, 300)]
            for _ in range(options.repeats)
        ]
        fixed, elastic = np.min(times, axis=0).mean(axis=1)
        print(f"{algorithm:<11}{count:>6}{fixed * 1e3:>11.3f}{elastic / fixed:>8.2f}×")


if __name__ == "__main__":
    main()
