"""What no packing can exceed."""

from operator import mul
from typing import NamedTuple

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
        self.cuts = list(map(Cut, bins.sizes.tolist(), bins.supply()))

    def fit(self, demand: Ints) -> bool:
        counts = demand.tolist()
        return bool((demand <= self._most).all()) and all(
            sum(map(mul, prices, counts)) <= bound for prices, bound in self.cuts
        )

    def climb(self, ray: Ray, low: int, high: int) -> int:
        return ray.highest(low, ray.last(self._most, high), self.fit)
