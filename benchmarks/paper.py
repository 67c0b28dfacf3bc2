"""The paper's evaluation at its full size, with HPA added: python -m benchmarks.paper [TRACE]"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.optimize import brentq

from benchmarks.workloads import STEP, WEEK, CostComparison, made_up, print_header, print_row, workload
from hack.synthetic_traffic import daily_cycle
from vnfscale.traffic.trace import TraceOptions, load_trace

PEAK = 400 * 10**9
MEAN = 87_900 * 10**6
DELTAS = range(1, 11)
PEAK_TO_MEANS = range(2, 11)
MIDDLE_DELTA = 5
"""The paper does not say which Δ it used when it varied the peak-to-mean ratio."""
ONE_CHAIN = ("offline", "preplanned", "adaptive", "rhc0", "hpa", "hpa-tuned")
THREE_CHAINS = ("matching", "rhc0", "sticky", "adaptive", "hpa", "hpa-tuned")
DELTA_LABEL = "Δ: slots of running that one launch costs"
STYLES = {
    "offline": ("#1b2430", ":", ""),
    "preplanned": ("#1560bd", "-", "o"),
    "sticky": ("#1560bd", "-", "o"),
    "adaptive": ("#0f9268", "-", "D"),
    "matching": ("#8d4bbb", "-", "s"),
    "rhc0": ("#7a8594", "-", "x"),
    "hpa": ("#d9730d", "--", "^"),
    "hpa-tuned": ("#c21f3a", "--", "v"),
}


def compare(traces, peak, delta, seed):
    # The paper runs no instance in a slot with no traffic.
    return CostComparison(workload(traces, peak, delta, seed=seed, min_instances=0))


def reshaped(trace, peak_to_mean):
    """The trace as α^γ, with the γ that gives this peak-to-mean ratio. None if there is none."""
    shape = trace.values / trace.values.max()

    def excess(gamma):
        return 1 / np.mean(shape**gamma) - peak_to_mean

    if excess(1e-3) * excess(1e3) > 0:
        return None
    return replace(trace, values=shape ** brentq(excess, 1e-3, 1e3))


def three_parts(trace):
    """Three weeks in a row, or thirds of a shorter trace."""
    length = min(max(1, WEEK // trace.step), len(trace.values) // 3)
    return [replace(trace, values=trace.values[n * length : (n + 1) * length]) for n in range(3)]


def figures(names, *setting):
    comparison = compare(*setting)
    return {
        name: {
            "saving": comparison.saving_vs_static(name),
            "ratio": comparison.ratio_to_offline(name),
            "unserved": comparison.result(name).unserved_fraction,
            "migrations": comparison.result(name).run.migrations,
        }
        for name in names
    }


def sweep(pool, settings, names):
    """Each algorithm's figures for each point of a figure. A setting is the arguments of `compare`."""
    table = {}
    running = {point: pool.submit(figures, names, *setting) for point, setting in settings.items()}
    for point, future in running.items():
        table[point] = future.result()
        print(f"{len(table)} of {len(running)} points", file=sys.stderr)
    return table


def print_table(title, heading, table, measure):
    def cell(found):
        text = f"{found[measure]:.1%}" if measure == "saving" else f"{found[measure]:.4f}"
        lost = f" ({found['unserved']:.2%} unserved)" if found["unserved"] else ""
        return text + lost + (f" ({found['migrations']:,} migrations)" if found["migrations"] else "")

    names = list(next(iter(table.values())))
    print(f"\n{title}")
    print_header(heading, *names)
    for point, row in table.items():
        print_row(point, *(cell(row[name]) for name in names))


def draw(path, title, x_label, table, measure):
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in next(iter(table.values())):
        lost = sorted(row[name]["unserved"] for row in table.values())
        extremes = dict.fromkeys(f"{share:.2%}" for share in (lost[0], lost[-1]))
        label = f"{name} ({' to '.join(extremes)} unserved)" if lost[-1] else name
        color, line, marker = STYLES[name]
        values = [row[name][measure] for row in table.values()]
        axes.plot(list(table), values, color=color, linestyle=line, marker=marker, markersize=4, label=label)
    y_label = "saving against static provisioning" if measure == "saving" else "cost ÷ offline"
    axes.set(title=title, xlabel=x_label, ylabel=y_label, xticks=list(table))
    if measure == "saving":
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, fontsize=9)
    # The same figures give the same file.
    with rc_context({"svg.hashsalt": "vnfscale"}):
        figure.savefig(path, metadata={"Date": None})


def evaluate(pool, trace, seed, folder):
    def publish(file, title, heading, table, measure):
        print_table(title, heading, table, measure)
        draw(folder / file, title, DELTA_LABEL if heading == "Δ" else heading, table, measure)

    table = sweep(pool, {d: ([trace], PEAK, d, seed) for d in DELTAS}, ONE_CHAIN)
    publish("saving-by-delta.svg", "One chain: saving", "Δ", table, "saving")
    publish("ratio-by-delta.svg", "One chain: cost over the offline optimum", "Δ", table, "ratio")

    shapes = {ratio: shape for ratio in PEAK_TO_MEANS if (shape := reshaped(trace, ratio))}
    if missing := [str(ratio) for ratio in PEAK_TO_MEANS if ratio not in shapes]:
        print(f"\nNo power of this trace has a peak-to-mean ratio of {', '.join(missing)}.")
    if shapes:
        points = {ratio: ([shape], MEAN * ratio, MIDDLE_DELTA, seed) for ratio, shape in shapes.items()}
        title = f"One chain: saving at Δ = {MIDDLE_DELTA}"
        publish("saving-by-peak-to-mean.svg", title, "peak ÷ mean", sweep(pool, points, ONE_CHAIN), "saving")

    parts = three_parts(trace)
    table = sweep(pool, {d: (parts, PEAK, d, seed) for d in DELTAS}, THREE_CHAINS)
    publish("three-chains-by-delta.svg", "Three chains: cost over the offline bound", "Δ", table, "ratio")


def read(path, column, samples, seed):
    if path is None:
        return made_up("synthetic traffic", daily_cycle(samples, PEAK, seed=seed))
    trace = load_trace(path, TraceOptions(column))
    for warning in trace.warnings:
        print(f"warning: {path}: {warning}", file=sys.stderr)
    return replace(trace, values=trace.values[:samples], step=trace.step or STEP)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", nargs="?", type=Path, help="default: a synthetic daily cycle")
    parser.add_argument("--column", help="which series of the trace")
    parser.add_argument("--samples", type=int, default=8064, help="use the first this many (default 8064)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument("--figures", type=Path, default=Path("build/paper"), help="default: build/paper")
    options = parser.parse_args()
    started = time.monotonic()
    try:
        trace = read(options.trace, options.column, max(options.samples, 0), options.seed)
        if len(trace.values) < 3 or not trace.values.any():
            raise ValueError(f"{trace.source}: at least three samples are needed, and some traffic")
        options.figures.mkdir(parents=True, exist_ok=True)
        peak_to_mean = trace.values.max() / trace.values.mean()
        print(f"{Path(trace.source).name}: {len(trace.values):,} samples, peak ÷ mean {peak_to_mean:.2f}")
        with ProcessPoolExecutor(options.jobs) as pool:
            evaluate(pool, trace, options.seed, options.figures)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    wall, processor = time.monotonic() - started, sum(os.times()[:4])
    print(
        f"\nTook {wall:.0f} s, and {processor:.0f} s of processor time. The figures are in {options.figures}."
    )


if __name__ == "__main__":
    main()
