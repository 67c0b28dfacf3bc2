"""How a default `vnfscale simulate` of one day grows with the profiles: python -m benchmarks.many_profiles"""

import argparse
import json
import tempfile
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.replay_speed import START, timed
from benchmarks.workloads import print_header, print_row
from hack.synthetic_traffic import daily_cycle

COUNTS = (3, 10, 30)


def manifest(count, random):
    """One chain through so many profiles of random sizes."""
    items = []
    for number in range(count):
        requests = {"cpu": f"{random.randint(5, 80) * 100}m", "memory": f"{random.randint(1, 16)}Gi"}
        pod = {"spec": {"containers": [{"name": "vnf", "image": "vnf", "resources": {"requests": requests}}]}}
        items.append(("VNFProfile", f"p{number}", {"capacity": random.randint(6, 20) * 100, "template": pod}))
    hops = [{"profile": name} for _, name, _ in items]
    items.append(("ServiceChain", "web", {"hops": hops, "traffic": {"static": 0}}))
    return "\n---\n".join(
        json.dumps(
            {"apiVersion": "vnfscale.io/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}
        )
        for kind, name, spec in items
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    day = daily_cycle(1440, 50_000, step=60, noise=0.05, seed=options.seed)
    with tempfile.TemporaryDirectory() as folder:
        trace, paths = Path(folder) / "day.csv", [Path(folder) / f"{count}.yaml" for count in COUNTS]
        trace.write_text("".join(f"{START + 60 * n},{rate}\n" for n, rate in enumerate(day)))
        for count, path in zip(COUNTS, paths, strict=True):
            path.write_text(manifest(count, Random(options.seed)))
        common = ["--trace", trace, "--nodes=1000", "--node=cpu=16,memory=64Gi"]
        # The machine's speed varies, so the manifests run alternately.
        times = np.min(
            [[timed("-f", path, *common) for path in paths] for _ in range(options.repeats)], axis=0
        )
    print_header("profiles", "time", "processor time", f"÷ {COUNTS[0]} profiles")
    for count, (wall, processor) in zip(COUNTS, times, strict=True):
        print_row(count, f"{wall:.1f} s", f"{processor:.1f} s", f"{processor / times[0][1]:.1f}")


if __name__ == "__main__":
    main()
