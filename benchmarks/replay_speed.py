"""How long `vnfscale simulate` takes as a trace grows: python -m benchmarks.replay_speed"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.workloads import print_header, print_row
from hack.paths import EXAMPLES
from hack.synthetic_traffic import daily_cycle

MANIFEST = EXAMPLES / "paper" / "single-chain.yaml"
WEEK = 2016
LENGTHS = (2, WEEK, 3 * WEEK, 30 * WEEK)
"""Growth is measured from three weeks, since one week takes hardly longer than the start-up."""
START = 1_704_067_200
COMMAND = [sys.executable, "-c", "import sys; from vnfscale.cli import main; sys.exit(main())", "simulate"]


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(*options):
    """The whole command's wall-clock and processor seconds."""
    wall, processor = time.monotonic(), processor_seconds()
    subprocess.run([*COMMAND, *options], check=True, capture_output=True)
    return time.monotonic() - wall, processor_seconds() - processor


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="preplanned,sticky,adaptive,matching,rhc0,hpa-tuned")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    week = daily_cycle(WEEK, 400_000)
    print("The best wall-clock time, and processor time in brackets.")
    print_header("algorithm", "start-up", "1 week", "3 weeks", "30 weeks", "30 ÷ 3, less start-up")
    with tempfile.TemporaryDirectory() as folder:
        traces = [Path(folder) / f"{samples}.csv" for samples in LENGTHS]
        for trace in traces:
            trace.write_text("".join(f"{START + 300 * n},{week[n % WEEK]}\n" for n in range(int(trace.stem))))
        for algorithm in options.algorithm.split(","):
            common = ["-f", MANIFEST, "--nodes=1000", "--node=cpu=16", f"--algorithm={algorithm}"]
            # The machine's speed varies, so the traces run alternately.
            rounds = [[timed(*common, "--trace", trace) for trace in traces] for _ in range(options.repeats)]
            times = np.min(rounds, axis=0)
            # Processor time, since other work on the machine disturbs it less.
            start, _, short, long = (processor for _, processor in times)
            cells = (f"{wall:.1f} s ({processor:.1f} s)" for wall, processor in times)
            print_row(algorithm, *cells, f"{(long - start) / (short - start):.1f}")


if __name__ == "__main__":
    main()
