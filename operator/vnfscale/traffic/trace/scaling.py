"""Turns traces into whole rates, one a slot."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vnfscale.core.model import Rate
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import MAX_RATE, MAX_SAMPLES, Trace, Values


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
    if not trace.is_rate:
        raise TraceError(f"{trace.source}: its unit is no bit rate; give a peak to scale it to, or a unit")
    if trace.values.max() > MAX_RATE:
        raise TraceError(
            f"{trace.source}: its highest rate is over the limit of 10^18 bit/s; is the unit right?"
        )
    rates: list[Rate] = np.round(trace.values).astype(np.int64).tolist()
    return rates
