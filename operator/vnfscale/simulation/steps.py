"""A count that changes over time, within slots too."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from vnfscale.simulation.workload import Floats, Ints


class Steps(NamedTuple):
    """`counts[i]` holds from the second `times[i]` on. The first time is 0."""

    times: Floats
    counts: Ints

    @classmethod
    def from_changes(cls, changes: Iterable[tuple[float, int]], end: float) -> Self:
        """From (second, change) pairs in any order. Those from `end` on are left out."""
        pairs = np.array([(0.0, 0), *(each for each in changes if each[0] < end)], dtype=np.float64)
        times, positions = np.unique(pairs[:, 0], return_inverse=True)
        return cls(times, np.cumsum(np.bincount(positions, pairs[:, 1])).astype(np.int64))

    def at(self, times: Floats) -> Ints:
        return self.counts[np.searchsorted(self.times, times, side="right") - 1]

    def area(self, end: float) -> float:
        """Count times seconds."""
        return float(np.diff(self.times, append=end) @ self.counts)

    def rises(self) -> int:
        return int(np.diff(self.counts, prepend=0).clip(min=0).sum())

    def lowest(self, starts: Floats, ends: Floats) -> Ints:
        """The lowest count in each span. The count of second 0 also held before it."""
        first, last = (
            np.searchsorted(self.times, edge.clip(min=0), side="right") - 1 for edge in (starts, ends)
        )
        return lowest_between(self.counts, first, last)


def lowest_between(values: Ints, first: Ints, last: Ints) -> Ints:
    """The minimum of `values[first : last + 1]` for each pair, from minima over spans that double."""
    lengths = last - first + 1
    lowest = np.empty(len(first), dtype=np.int64)
    span, longest = 1, lengths.max(initial=0)
    while span <= longest:
        now = (span <= lengths) & (lengths < 2 * span)
        lowest[now] = np.minimum(values[first[now]], values[last[now] - span + 1])
        values = np.minimum(values[:-span], values[span:])
        span *= 2
    return lowest
