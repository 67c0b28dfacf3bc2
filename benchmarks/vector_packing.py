"""How often `pack` finds the fewest nodes for 20 to 60 profiles with 3 or 5 resources.

    python -m benchmarks.vector_packing [--seeds 1] [--first-seed 0] [--effort plan]

Planted instances are cut from full nodes, so their optimum is known. Random ones draw each size
uniformly, and count as solved only if they meet a bound that is worked out without the packing code.
"""

import argparse
import time
from itertools import product
from random import Random

from benchmarks.pattern_bound import fewest_bins
from benchmarks.workloads import print_header, print_row
from vnfscale.commands.plan_answers import plan_effort
from vnfscale.core.packing import pack
from vnfscale.core.packing.problem import Effort, Room

ITEMS, RESOURCES = (20, 40, 60), (3, 5)
CAPACITY = 1000


def planted(random, count, resources, per_node, slack):
    """Items that fill `count // per_node` nodes but for a share `slack`, on average."""
    items = []
    for _ in range(count // per_node):
        columns = []
        for _ in range(resources):
            total = CAPACITY - random.randint(0, int(2 * slack * CAPACITY))
            cuts = sorted(random.sample(range(1, total), per_node - 1))
            columns.append([end - start for start, end in zip([0, *cuts], [*cuts, total], strict=True)])
        items += zip(*columns, strict=True)
    random.shuffle(items)
    return items, count // per_node


def uniform(random, count, resources, low, high):
    return [tuple(random.randint(low, high) for _ in range(resources)) for _ in range(count)], None


FAMILIES = {
    "planted, 3 a node, no slack": (planted, 3, 0),
    "planted, 4 a node, 2% slack": (planted, 4, 0.02),
    "planted, 5 a node, 4% slack": (planted, 5, 0.04),
    "planted, 8 a node, 2% slack": (planted, 8, 0.02),
    "random, 10% to 40% of a node": (uniform, 100, 400),
    "random, up to a whole node": (uniform, 1, 1000),
    "random, 20% to 80%": (uniform, 200, 800),
    "random, 5% to 20%": (uniform, 50, 200),
    "random, 13% to 67%": (uniform, 133, 667),
}


def attempt(items, optimum, effort):
    """Whether the optimum was reached, whether that was claimed, and the processor seconds."""
    room = Room((CAPACITY,) * len(items[0]), (len(items),) * len(items))
    started = time.process_time()
    packing, proven = pack(tuple(items), {room: len(items)}, (1,) * len(items), effort)
    seconds = time.process_time() - started
    nodes, patterns = sum(packing.patterns.values()), [pattern for _, pattern in packing.patterns]
    assert not (proven and optimum and nodes > optimum), "a false proof"
    return nodes <= (optimum or fewest_bins(items, CAPACITY, patterns, nodes)), proven, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=1, help="for each family and size")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--effort", choices=["plan", "operator"], default="plan")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print_header("instances", "count", "at the optimum", "proven by pack", "median time", "longest")
    for name, (make, *shape) in FAMILIES.items():
        results = []
        for case in product(seeds, ITEMS, RESOURCES):
            items, optimum = make(Random(f"{name} {case}"), *case[1:], *shape)
            results.append(attempt(items, optimum, plan_effort(60) if options.effort == "plan" else Effort()))
        reached, proven, seconds = zip(*results, strict=True)
        times = (f"{sorted(seconds)[len(seconds) // 2]:.2f} s", f"{max(seconds):.1f} s")
        print_row(name, len(results), sum(reached), sum(proven), *times)


if __name__ == "__main__":
    main()
