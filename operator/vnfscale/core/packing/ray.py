"""Demand that grows in proportion to one amount."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from math import lcm
from typing import NamedTuple, Self

import numpy as np

from vnfscale.core.packing.bins import Ints

_MOST = 2**60


class Line(NamedTuple):
    """A profile's load at amount t: (base + slope * t) / scale instances."""

    base: int
    slope: int
    scale: int

    @classmethod
    def of(cls, base: Fraction, slope: Fraction) -> Self:
        scale = lcm(base.denominator, slope.denominator)
        return cls(int(base * scale), int(slope * scale), scale)

    def bent(self, amount: int, change: int) -> "Line":
        """The line that meets this one at an amount, with a changed slope."""
        return Line(self.base - change * amount, self.slope + change, self.scale)

    def count(self, amount: int) -> int:
        return -(-(self.base + self.slope * amount) // self.scale)

    def last(self, count: int) -> int:
        """The highest amount that so many instances carry."""
        return (count * self.scale - self.base) // self.slope


class Ray(NamedTuple):
    """At least `floor`, and what each of the rising `lines` needs."""

    floor: Ints
    lines: Mapping[int, Line]

    def counts(self, amount: int) -> Ints:
        counts = self.floor.copy()
        needed = [min(max(line.count(amount), 0), _MOST) for line in self.lines.values()]
        profiles = list(self.lines)
        counts[profiles] = np.maximum(counts[profiles], needed)
        return counts

    def last(self, counts: Ints, limit: int) -> int:
        """The highest amount up to `limit` that `counts` carry, if they cover the floor."""
        held = counts.tolist()
        return min([limit, *(line.last(held[profile]) for profile, line in self.lines.items())])

    def before(self, amount: int) -> int:
        """The highest amount that needs fewer instances than this one does, or -1."""
        floor = self.floor.tolist()
        risen = [(line, count) for p, line in self.lines.items() if (count := line.count(amount)) > floor[p]]
        return max((line.last(count - 1) for line, count in risen), default=-1)

    def highest(self, low: int, high: int, accepts: Callable[[Ints], bool]) -> int:
        """The highest amount up to `high` whose counts are accepted, or `low`. Tries no counts twice."""
        amount = high
        while low < high:
            counts = self.counts(amount)
            if accepts(counts):
                low = self.last(counts, high)
            else:
                high = self.before(amount)
            amount = (low + high + 1) // 2
        return low
