"""A demand that grows with one parameter, such as a chain's rate, and the bisection over that parameter."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Ints

_MAX_COUNT = 2**60


class LinearLoad(NamedTuple):
    """A profile's load as a function of the amount t: (base + slope * t) / scale instances."""

    base: int
    slope: int
    scale: int

    def steeper(self, amount: int, change: int) -> "LinearLoad":
        """The load that equals this one at `amount`, with `change` added to its slope."""
        return LinearLoad(self.base - change * amount, self.slope + change, self.scale)

    def count(self, amount: int, extra: int = 0) -> int:
        """The instances that an amount needs, with `extra` / scale on top."""
        return -(-(self.base + self.slope * amount + extra) // self.scale)

    def carried_by(self, count: int) -> int:
        """The highest amount that so many instances carry."""
        return (count * self.scale - self.base) // self.slope


def linear_load(base: Fraction, slope: Fraction) -> LinearLoad:
    scale = lcm(base.denominator, slope.denominator)
    return LinearLoad(int(base * scale), int(slope * scale), scale)


class ParametricDemand(NamedTuple):
    """The instances that an amount needs: those for each of the rising `loads`, and at least `floor`."""

    floor: Ints
    loads: Mapping[int, LinearLoad]

    def counts(self, amount: int) -> Ints:
        counts = self.floor.copy()
        needed = [min(max(load.count(amount), 0), _MAX_COUNT) for load in self.loads.values()]
        profiles = list(self.loads)
        counts[profiles] = np.maximum(counts[profiles], needed)
        return counts

    def carried_by(self, counts: Ints, limit: int) -> int:
        """The highest amount up to `limit` that `counts` carry, if they cover the floor."""
        held = counts.tolist()
        return min([limit, *(load.carried_by(held[profile]) for profile, load in self.loads.items())])

    def before(self, amount: int) -> int:
        """The highest amount that needs fewer instances than this one does, or -1."""
        floor = self.floor.tolist()
        risen = [(load, count) for p, load in self.loads.items() if (count := load.count(amount)) > floor[p]]
        return max((load.carried_by(count - 1) for load, count in risen), default=-1)

    def bisect(self, low: int, high: int, accepts: Callable[[Ints], bool]) -> int:
        """The highest amount up to `high` whose counts are accepted, or `low`. Tries no counts twice."""
        amount = high
        while low < high:
            counts = self.counts(amount)
            if accepts(counts):
                low = self.carried_by(counts, high)
            else:
                high = self.before(amount)
            amount = (low + high + 1) // 2
        return low
