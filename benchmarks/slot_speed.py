"""One slot's decision against the paper as printed, in the same run.

    python -m benchmarks.slot_speed [--nodes 1000,5000,10000] [--trace FILE] [--slots 864]

The baseline is Algorithm 3 word for word: an integer program over patterns, then linear_sum_assignment on the
full matrix of nodes by patterns. It is timed on a sample of the slots, where it must come to as many nodes
and to the same matching cost as `Matching`. Traffic peaks at 400 Gbps for each 1,000 of the paper's servers.
The machine's speed varies, so the algorithms run alternately, several times, and each slot's shortest time
is used.
"""

import argparse
import itertools
import time
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

from vnfscale.core.decide import Change, State, decide
from vnfscale.core.model import MBPS, Chain, Node, PoolSpec, Profile
from vnfscale.traffic.trace import load_trace

SERVER_CORES = 16
CORES = {"firewall": 4, "nat": 2, "ids": 8, "lb": 2}
GAINS = {"firewall": Fraction(9, 10), "ids": Fraction(8, 10)}
PROFILES = tuple(
    Profile(
        name, (600 if name == "ids" else 900) * MBPS, {"cpu": cores * 1000}, Fraction(cores), Fraction(1500)
    )
    for name, cores in CORES.items()
)
CHAINS = tuple(
    Chain.from_hops("-".join(hops), [(hop, GAINS.get(hop, Fraction(1))) for hop in hops])
    for hops in (("firewall", "ids", "lb"), ("firewall", "ids"), ("firewall", "nat"))
)
RUNS = [("Matching", 3), ("Preplanned", 1), ("Sticky", 3), ("Adaptive", 1), ("Adaptive", 3)]
BASELINE = ("the paper", 3)
SLOTS_A_DAY = 288
SIZES = np.array(list(CORES.values()))
PATTERNS = np.array(
    [
        pattern
        for pattern in itertools.product(*(range(SERVER_CORES // cores + 1) for cores in SIZES))
        if SERVER_CORES - SIZES.min() < SIZES @ pattern <= SERVER_CORES
    ]
)


def synthetic_trace(slots):
    """A daily wave with 15 % noise."""
    wave = 1 + 0.6 * np.sin(2 * np.pi * np.arange(slots) / SLOTS_A_DAY)
    return wave * np.random.default_rng(1).lognormal(0, 0.15, slots)


def traffic(trace, chains, nodes, slots):
    """Each chain plays the trace from another point on."""
    played = np.array([np.resize(np.roll(trace, -n * len(trace) // 3), slots) for n in range(len(chains))])
    played *= 400 * MBPS * nodes / played.sum(axis=0).max()
    return [{chain.name: int(rate) for chain, rate in zip(chains, rates, strict=True)} for rates in played.T]


def placement(state, nodes):
    counts = np.zeros((nodes, len(PROFILES)), int)
    for column, profile in enumerate(PROFILES):
        for instance in state.instances(profile.name):
            counts[int(instance.node), column] += 1
    return counts


def paper_slot(before, after):
    """Seconds for the paper's two steps. It matches the patterns of `after`, so that the costs compare."""
    started = time.process_time()
    cover = LinearConstraint(PATTERNS.T, lb=after.sum(axis=0))
    program = milp(np.ones(len(PATTERNS)), integrality=1, constraints=cover, options={"mip_rel_gap": 0})
    patterns = after[np.lexsort(after.T)[::-1]]
    weights = np.zeros((len(before), len(patterns)))
    for column, cores in enumerate(SIZES):
        weights += cores * np.maximum(patterns[:, column] - before[:, column, None], 0)
    cost = weights[linear_sum_assignment(weights)].sum()
    seconds = time.process_time() - started
    if round(program.fun) != after.any(axis=1).sum() or cost != (np.maximum(after - before, 0) @ SIZES).sum():
        raise SystemExit("Matching and the baseline disagree")
    return seconds


def play(algorithm, chains, nodes, rates, sampled=(), zones=1, survive="Nothing"):
    """The seconds of each slot but the first, and those of the baseline on the sampled ones."""
    state, ours, papers = State(), [], []
    spec = PoolSpec(PROFILES, chains, Fraction(300), algorithm, survive=survive)
    servers = {str(n): Node({"cpu": SERVER_CORES * 1000}, zone=str(n * zones // nodes)) for n in range(nodes)}
    decide(state, Change(0, rates[0], spec, servers))
    for slot in range(1, len(rates)):
        before = placement(state, nodes) if slot in sampled else None
        started = time.process_time()
        decide(state, Change(slot, rates[slot]))
        ours.append(time.process_time() - started)
        if before is not None:
            papers.append(paper_slot(before, placement(state, nodes)))
    return ours, papers


def play_alternately(trace, options):
    """For each size, the seconds of each slot by algorithm and number of chains."""
    runs = {nodes: defaultdict(list) for nodes in map(int, options.nodes.split(","))}
    for _, (algorithm, count), nodes in itertools.product(range(options.repeats), RUNS, runs):
        compared = algorithm == "Matching" and nodes <= options.baseline_up_to
        samples = max(5, 30_000 // nodes) if compared else 0
        sampled = set(np.linspace(1, options.slots - 1, samples, dtype=int).tolist())
        rates = traffic(trace, CHAINS[:count], nodes, options.slots)
        ours, papers = play(algorithm, CHAINS[:count], nodes, rates, sampled)
        if papers:
            runs[nodes][BASELINE].append(papers)
        runs[nodes][algorithm, count].append(ours)
    return {nodes: {run: np.min(times, axis=0) for run, times in runs[nodes].items()} for nodes in runs}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", default="1000,5000,10000")
    parser.add_argument("--trace", type=Path, help="a trace file; by default a noisy daily wave")
    parser.add_argument("--slots", type=int, default=3 * SLOTS_A_DAY)
    parser.add_argument(
        "--baseline-up-to", type=int, default=5000, help="its matrix grows with nodes squared"
    )
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    trace = synthetic_trace(options.slots)
    if options.trace:
        trace = load_trace(options.trace).values

    print(" nodes  algorithm  chains   mean ms  median ms   faster  growth")
    smallest = {}
    for nodes, runs in play_alternately(trace, options).items():
        for (algorithm, count), seconds in runs.items():
            mean = seconds.mean()
            faster = f"{runs[BASELINE].mean() / mean:,.0f}×" if BASELINE in runs else ""
            growth = mean / smallest.setdefault((algorithm, count), mean)
            print(f"{nodes:>6}  {algorithm:<11}{count:>6}{mean * 1e3:>10.3f}", end="")
            print(f"{np.median(seconds) * 1e3:>11.3f}{faster:>9}{growth:>7.1f}×")


if __name__ == "__main__":
    main()
