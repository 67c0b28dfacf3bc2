"""What no packing can exceed."""

from operator import mul
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.ray import Ray


class Cut(NamedTuple):
    """No demand fits that is worth more than `bound` at these prices."""

    prices: list[int]
    bound: int


class Bounds:
    """A pool as if its nodes had no walls: a demand that does not fit here is proven not to fit."""

    def __init__(self, bins: Bins, most: Ints) -> None:
        self._most = most
        self._cuts = list(map(Cut, bins.sizes.tolist(), bins.supply()))
        self._estimates = (
            bins.sizes.astype(np.float64)
            / np.array([max(cut.bound, 1) for cut in self._cuts], np.float64)[:, None]
        )

    def learn(self, cut: Cut) -> None:
        self._cuts.append(cut)
        self._estimates = np.vstack([self._estimates, np.array(cut.prices) / max(cut.bound, 1)])

    def fit(self, demand: Ints) -> bool:
        if (demand > self._most).any():
            return False
        # Floats only pick the cuts that are worth checking.
        close = [self._cuts[cut] for cut in np.flatnonzero(self._estimates @ demand > 0.999999)]
        return all(sum(map(mul, prices, demand.tolist())) <= bound for prices, bound in close)

    def climb(self, ray: Ray, low: int, high: int) -> int:
        return ray.highest(low, ray.last(self._most, high), self.fit)
