"""A count that changes over time, within slots too."""

from typing import NamedTuple, Self

import numpy as np

from vnfscale.simulation.workload import Floats, Ints

Changes = list[tuple[float, int]]
"""Pairs of a second and the change of a count at that second, in any order."""


class Steps(NamedTuple):
    """`counts[i]` holds from the second `times[i]` on. The first time is 0."""

    times: Floats
    counts: Ints

    @classmethod
    def from_changes(cls, changes: Changes, end: float) -> Self:
        """The count starts at 0. Changes from `end` on are left out."""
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
