"""Turns samples into one rate for each slot: orders them, fills gaps, resamples and scales."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np

from vnfscale.api.errors import plural
from vnfscale.core.model import Rate, RateKind
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import MAX_RATE, MAX_SAMPLES, TOO_LONG, Samples, Trace, Values
from vnfscale.traffic.trace.times import epoch_divisor

_JITTER = 0.05
_MOST_FILLED = 10
"""Gaps may make a trace this many times longer. Beyond that a time is probably mistyped."""


def even_out(samples: Samples, source: str) -> Trace:
    """The samples at an even step, still in the file's unit."""
    if len(samples.values) > MAX_SAMPLES:
        raise TraceError(TOO_LONG)
    known = ~np.isnan(samples.values)
    if not known.any():
        raise TraceError("it holds no samples: every value is missing")
    warnings = list(samples.warnings)
    step = start = None
    if samples.times is None:
        positions = np.arange(len(known))
    else:
        step = _step(samples.times)
        positions = _positions(samples.times, step)
    values = _merge(positions[known], samples.values[known], warnings)
    if samples.times is not None and epoch_divisor(earliest := float(samples.times[known].min())) == 1:
        start = earliest
    if dropped := int(np.ptp(positions)) + 1 - len(values):
        warnings.append(f"left out {plural(dropped, 'sample')} with no value at the start or end")
    _fill(values, warnings)
    return Trace(source, values, step, start, tuple(warnings))


def resample(values: Values, step: Fraction, slot: Fraction) -> Values:
    """Each sample holds for one step, and a slot takes the highest of the samples that it touches."""
    per_slot = slot / step
    slots = math.ceil(len(values) / per_slot)
    if slots > MAX_SAMPLES:
        raise TraceError(f"that is {slots:,} slots, over the limit of {MAX_SAMPLES:,}; use a longer slot")
    large = slots * per_slot.numerator >= 2**62 or per_slot.denominator >= 2**62
    edges = np.arange(slots + 1, dtype=object if large else np.int64) * per_slot.numerator
    first = (edges[:-1] // per_slot.denominator).astype(np.int64)
    last = np.minimum((edges[1:] - 1) // per_slot.denominator, len(values) - 1).astype(np.int64)
    highest: Values = np.maximum(np.maximum.reduceat(values, first), values[last])
    return highest


def whole_rates(traces: Sequence[Trace], peak: Rate | None) -> list[list[Rate]]:
    """The rates of equally long traces, scaled by one factor so that their sum peaks at `peak`, if given."""
    if peak is None:
        return [_as_written(trace) for trace in traces]
    highest = float(np.sum([trace.values for trace in traces], axis=0).max())
    if not highest:
        raise TraceError(f"{traces[0].source}: every value is 0, so it cannot be scaled to a peak")
    # Rounding down keeps the sum within the peak. The 1e-15 stops float error from losing 1 bit/s.
    shares = [np.floor(trace.values / highest * peak * (1 + 1e-15)) for trace in traces]
    return [[min(int(rate), peak) for rate in share.tolist()] for share in shares]


def _as_written(trace: Trace) -> list[Rate]:
    if trace.unit_problem:
        raise TraceError(f"{trace.source}: {trace.unit_problem}")
    if trace.values.max() > MAX_RATE:
        limit = "10^18 bit/s" if trace.kind is RateKind.BITS else f"10^12 {trace.kind.noun} a second"
        raise TraceError(f"{trace.source}: its highest rate is over the limit of {limit}; is the unit right?")
    rates: list[Rate] = np.round(trace.values).astype(np.int64).tolist()
    return rates


def _step(times: Values) -> Fraction | None:
    """The median time between samples. With jitter, it is rounded to a minute, 5 s or 1 s if that is near."""
    distances = np.sort(np.diff(np.unique(np.round(times, 3))))
    if not len(distances):
        if len(times) > 1:
            raise TraceError("all its samples have the same time")
        return None
    median = distances[(len(distances) - 1) // 2]
    usual = distances[abs(distances - median) <= median / 4]
    if np.ptp(usual) > 1e-4:
        median = usual.mean()
        for unit in (60, 5, 1):
            if (
                abs((rounded := round(median / unit) * unit) - median)
                <= _JITTER * median / 5 + usual.std() / 2
            ):
                return Fraction(max(rounded, 1))
    return Fraction(max(round(median * 1000), 1), 1000)


def _positions(times: Values, step: Fraction | None) -> np.ndarray:
    positions = np.round((times - times.min()) / float(step or 1))
    if positions.max() >= max(_MOST_FILLED * len(times), 2_000):
        ordered = np.sort(times)
        widest = int(np.diff(ordered).argmax())
        raise TraceError(
            f"there is no sample from {_moment(ordered[widest])} to {_moment(ordered[widest + 1])}, "
            "which is too long a gap to fill; check those times, or cut the file there"
        )
    if positions.max() >= MAX_SAMPLES:
        raise TraceError(f"with its gaps filled, {TOO_LONG}")
    return np.asarray(positions, dtype=np.int64)


def _moment(seconds: float) -> str:
    if 1e8 < abs(seconds) < 1e10:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    return f"{seconds:.15g}"


def _merge(positions: np.ndarray, values: Values, warnings: list[str]) -> Values:
    """Keep the highest of the samples at one time, since capacity must carry it."""
    positions = positions - positions.min()
    highest, lowest = np.full((2, positions.max() + 1), np.nan)
    np.fmax.at(highest, positions, values)
    distinct = np.count_nonzero(~np.isnan(highest))
    if repeats := len(values) - int(distinct):
        np.fmin.at(lowest, positions, values)
        if distinct >= 3 and np.count_nonzero(highest > lowest) >= 0.8 * distinct:
            raise TraceError(
                "nearly every time has several values: it holds several series, or its times lost their "
                "seconds; export one series, or one column for each"
            )
        warnings.append(f"merged {plural(repeats, 'sample')} with a repeated time, keeping the highest value")
    return np.asarray(highest)


def _fill(values: Values, warnings: list[str]) -> None:
    missing = np.isnan(values)
    if not missing.any():
        return
    known = np.flatnonzero(~missing)
    values[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    gaps = np.diff(known) - 1
    warnings.append(
        f"filled {plural(int(gaps.sum()), 'missing sample')} "
        f"in {plural(int(np.count_nonzero(gaps)), 'gap')} "
        f"(the longest: {gaps.max():,}) on a straight line between the neighbours"
    )
