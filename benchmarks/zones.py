"""One slot's decision with zones against the same without, in one run.

    python -m benchmarks.zones [--nodes 1000] [--zones 3] [--slots 864]

The traffic and the nodes are those of `benchmarks.slot_speed`. The machine's speed varies, so the two run
alternately, several times, and each slot's shortest time is used.
"""

import argparse

import numpy as np

from benchmarks.slot_speed import CHAINS, RUNS, SLOTS_A_DAY, play, synthetic_trace, traffic


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--zones", type=int, default=3)
    parser.add_argument("--slots", type=int, default=3 * SLOTS_A_DAY)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    settings = [(1, "Nothing"), (options.zones, "Nothing"), (options.zones, "Zone")]
    print("algorithm  chains  no zones, ms   with zones  and survive: Zone")
    for algorithm, count in RUNS:
        rates = traffic(synthetic_trace(options.slots), CHAINS[:count], options.nodes, options.slots)
        times = [
            [play(algorithm, CHAINS[:count], options.nodes, rates, (), *setting)[0] for setting in settings]
            for _ in range(options.repeats)
        ]
        plain, zoned, surviving = np.min(times, axis=0).mean(axis=1)
        print(
            f"{algorithm:<11}{count:>6}{plain * 1e3:>14.3f}{zoned / plain:>12.2f}×{surviving / plain:>18.2f}×"
        )


if __name__ == "__main__":
    main()
