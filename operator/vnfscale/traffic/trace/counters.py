"""Tells a counter, which adds up all traffic since some start, from a rate."""

import numpy as np

from vnfscale.traffic.trace.model import Values

ADVICE = "export its rate instead, as with rate(NAME[5m]) in Prometheus"
_LARGE = 1e6
"""A counter of bytes soon passes this, and a rate in Mbit/s does not."""


def mostly_rises(values: Values) -> bool:
    """Whether the values seldom fall. That confirms a counter if the series is named like one."""
    return len(values) < 2 or bool(np.mean(np.diff(values) >= 0) >= 0.75)


def only_rises(values: Values, fewest: int) -> bool:
    """Whether there are enough samples, most rise, and the rare fall is a reset towards 0."""
    changes = np.diff(values)
    falls = changes < 0
    resets = falls & (values[1:] < values[:-1] / 2)
    rarely = falls.sum() == resets.sum() <= (len(values) + 12) // 20
    return len(values) >= fewest and bool(rarely and np.mean(changes > 0) > 0.5)


def is_surely_a_counter(values: Values) -> bool:
    """Judges by the values alone. A ramp also only rises, but it starts low and rises evenly."""
    if not (only_rises(values, fewest=4) and values.max() >= _LARGE):
        return False
    return bool(values.max() < 3 * values[0]) or _rises_unevenly(values)


def might_be_a_counter(values: Values) -> bool:
    return only_rises(values, fewest=4) and (bool(values.max() >= _LARGE) or _rises_unevenly(values))


def _rises_unevenly(values: Values) -> bool:
    """Whether the rises go up and down, as traffic does."""
    rises = np.diff(values)
    rises = rises[rises >= 0]
    jumps = np.diff(rises)
    # Rounding alone makes the rises of an even ramp differ by 1.
    jumps = jumps[np.abs(jumps) > max(1, np.median(rises) / 50)]
    return len(values) >= 20 and bool(np.count_nonzero(jumps[1:] * jumps[:-1] < 0) >= 2)
