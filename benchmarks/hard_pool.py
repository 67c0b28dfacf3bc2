"""A hard pool: nodes whose free room all differs, 12 profiles and 4 resources.

    python -m benchmarks.hard_pool [--nodes 1000] [--shapes few,some,many,tight] [--seed 1] [--no-bound]

Prints the highest rate against the bound of the linear program over patterns, and how long a slot's decision
takes for each algorithm while the pool is half full, nearly full and saturated. The same slots are played
several times, and each figure is a range: from each slot's shortest time to its longest.
"""

import argparse
import time
from collections import Counter
from fractions import Fraction
from random import Random

import numpy as np
import scipy.optimize  # noqa: F401 - loaded here, so that no decision is charged for it

from benchmarks.pattern_bound import bracket
from vnfscale.core.algorithms import ALGORITHMS
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import MBPS, Chain, Node, PoolSpec, Profile
from vnfscale.core.packing.problem import Effort
from vnfscale.core.placement.highest import highest_in_room
from vnfscale.core.placement.rooms import Geometry

MIB = 2**20 * 1000
UNITS = {"cpu": 1, "memory": MIB, "hugepages-2Mi": 2 * MIB, "example.com/bandwidth": 1000}

# For each resource, in UNITS: the range of a profile's request, then that of a node's free room.
SHAPES = {
    "few": [(1000, 8000, 8000, 32000), (1024, 16384, 16384, 98304), (0, 2048, 2048, 8192), (1, 10, 10, 40)],
    "some": [
        (500, 8000, 24000, 64000),
        (512, 16384, 65536, 196608),
        (0, 2048, 4096, 20480),
        (1, 10, 25, 100),
    ],
    "many": [(100, 2500, 32000, 96000), (128, 6144, 65536, 262144), (0, 512, 8192, 32768), (1, 20, 250, 990)],
    "tight": [(500, 4000, 6000, 16000), (500, 4000, 6000, 16000), (50, 400, 600, 1600), (5, 40, 60, 160)],
}
LOADS = {"half full": (0.4, 0.6), "nearly full": (0.86, 1.0), "saturated": (0.85, 1.4)}
"""The range of each chain's rate, drawn anew each slot, as a share of the highest rate."""


def make_pool(shape, count, random):
    def draw(first):
        ranges = zip(UNITS.items(), SHAPES[shape], strict=True)
        return {name: random.randint(*ends[first : first + 2]) * unit for (name, unit), ends in ranges}

    profiles = []
    for number in range(12):
        size = draw(0)
        capacity, cores = random.randint(3, 20) * 100 * MBPS, Fraction(size["cpu"], 1000)
        profiles.append(Profile(f"bench/vnf-{number}", capacity, size, hourly_cost=cores))
    hops = [(profile.name, Fraction(random.randint(90, 100), 100)) for profile in profiles]
    return (
        tuple(profiles),
        Chain.from_hops("bench/all", hops),
        {f"node-{n}": Node(draw(2)) for n in range(count)},
    )


def thirds(chain):
    """Three chains that together, at equal rates, load the profiles as the one does."""
    loads = list(chain.loads.items())
    return tuple(Chain(f"bench/part-{part}", dict(loads[part::3])) for part in range(3))


def plan(profiles, chain, nodes, with_bound):
    geometry, demand = Geometry(profiles), Demand(PoolSpec(profiles, (chain,)))
    started = time.process_time()
    rooms = [geometry.room(node) for node in nodes.values()]
    reach = highest_in_room(geometry.sizes, Counter(rooms), demand, demand.loads[chain.name], Effort())
    seconds = time.process_time() - started
    print(
        f"  highest rate {reach.amount // MBPS:,} Mbps, {sum(reach.counts):,} instances, in {seconds:.2f} s"
    )
    if with_bound:
        offered = [[node.room[name] for name in geometry.resources] for node in nodes.values()]
        waiting = {}
        for position, room in enumerate(rooms):
            waiting.setdefault(room, []).append(position)
        placed = reach.packing.patterns.items()
        seen = [(waiting[room].pop(), pattern) for (room, pattern), count in placed for _ in range(count)]
        loads = [demand.loads[chain.name][profile] for profile in range(len(profiles))]
        lower, upper = bracket(geometry.sizes, offered, loads, seen)
        print(f"  the linear program's rate lies in {lower / MBPS:,.0f}..{upper / MBPS:,.0f} Mbps:", end=" ")
        print(f"the plan is within {1 - reach.amount / upper:.2%} of it")
    return reach.amount


def run_slots(spec, nodes, rates_between, slots, random):
    """The seconds of each decision, the first from an empty pool, and the instances moved a slot."""
    state, seconds, moved = State(), [], 0
    decide(state, Change(0, {}, spec, nodes))
    for slot in range(1, slots + 2):
        rates = {chain.name: int(random.uniform(*rates_between)) for chain in spec.chains}
        started = time.process_time()
        decision = decide(state, Change(slot, rates))
        seconds.append(time.process_time() - started)
        moved += sum(outcome.migrations for outcome in decision.profiles.values()) * (slot > 1)
    return seconds, moved / slots


def ranges(runs):
    """The range of milliseconds for the first decision, and for the median and the worst of the others."""
    ends = np.array([np.min(runs, axis=0), np.max(runs, axis=0)]) * 1e3
    figures = ends[:, 0], np.median(ends[:, 1:], axis=1), ends[:, 1:].max(axis=1)
    return "".join(f"{low:.0f}-{high:.0f}".rjust(11) for low, high in figures)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--shapes", default=",".join(SHAPES))
    parser.add_argument("--algorithms", default=",".join(ALGORITHMS))
    parser.add_argument("--slots", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-bound", action="store_true", help="skip the bound, which takes minutes")
    options = parser.parse_args()
    for shape in options.shapes.split(","):
        print(f"{shape}: {options.nodes:,} nodes")
        profiles, chain, nodes = make_pool(shape, options.nodes, Random(options.seed))
        highest = plan(profiles, chain, nodes, not options.no_bound)
        print("  algorithm   pool            first ms  median ms   worst ms  moved a slot")
        for algorithm in options.algorithms.split(","):
            spec = PoolSpec(
                profiles, (chain,) if algorithm == "Preplanned" else thirds(chain), algorithm=algorithm
            )
            for name, load in LOADS.items():
                rates = [highest * share for share in load]
                runs = [
                    run_slots(spec, nodes, rates, options.slots, Random(options.seed))
                    for _ in range(options.repeats)
                ]
                seconds, moved = zip(*runs, strict=True)
                print(f"  {algorithm:<12}{name:<13}{ranges(seconds)}{max(moved):>14.1f}", flush=True)


if __name__ == "__main__":
    main()
