"""Column generation's pricing step: propose, for every node at once, a pattern that is worth more.

A proposal removes a few instances from a pattern, and adds the most valuable bundle that then fits.
"""

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.packing.bins import Bins, Floats, Ints

_FEWEST_TRIALS = 400
"""A small pool tries each node several times, since this many trials cost hardly more than one."""
_THRESHOLDS = 256
_BUNDLES = 2048


class Pricer:
    """Proposes patterns. They are floats, with a row for each of `profiles` and a column for each trial."""

    def __init__(self, bins: Bins, classes: Ints, most: Ints) -> None:
        """`classes` has one entry for each node. No pattern will hold more than `most`."""
        self.profiles = np.flatnonzero((most > 0) & bins.limits.any(axis=1))
        self.nodes = np.tile(np.arange(len(classes)), max(1, _FEWEST_TRIALS // len(classes)))
        """The node that each trial is for."""
        self.rng = np.random.default_rng(0)
        limits = np.minimum(bins.limits, most[:, None])[self.profiles]
        self.limits: Floats = limits[:, classes[self.nodes]].astype(np.float64)
        sizes = bins.sizes[:, self.profiles].astype(np.float64)
        rooms = bins.amounts[:, classes[self.nodes]].astype(np.float64)
        # A limit that the resources do not imply is treated as one more resource.
        implied = np.array([bins.more(p, bins.amounts, bins.limits[p] + 1) for p in self.profiles.tolist()])
        limited = np.flatnonzero((implied > limits).any(axis=1))
        self._takes = np.vstack([sizes, np.eye(len(limits))[limited]])
        self._offers = np.vstack([rooms, self.limits[limited]])
        bundles = _small_bundles(1 / self.limits.mean(axis=1), self.limits.max(axis=1))
        takes = self._takes @ bundles
        useful = (takes <= self._offers.max(axis=1)[:, None]).all(axis=0)
        self.table = KnapsackTable(bundles[:, useful], takes[:, useful])

    def fill(self, patterns: Floats, times: Floats | float = 1.0) -> Floats:
        """Add the best bundle `times` over, so that a large node fills quickly, and then one more."""
        free = self._offers - self._takes @ patterns
        patterns = patterns + self.table.best(free / times) * times
        free = self._offers - self._takes @ patterns
        unfilled = np.flatnonzero((free[:, None] >= self._takes[:, :, None]).all(axis=0).any(axis=0))
        patterns[:, unfilled] += self.table.best(free[:, unfilled])
        return patterns

    def vary(self, patterns: Floats, most_out: float, scale_up: bool = False) -> Floats:
        """Remove up to about `most_out` instances at random and refill. `scale_up`: more on large nodes."""
        trials = len(self.nodes)
        times = np.floor(1 + patterns.sum(axis=0) / 6 * self.rng.random(trials) ** 2) if scale_up else 1.0
        count = self.rng.uniform(0.5, most_out, trials) * times
        shares = (patterns > 0) * self.rng.random(patterns.shape) ** 2
        shares *= count / np.maximum(shares.sum(axis=0), 1e-9)
        return self.fill(np.maximum(patterns - np.floor(shares + self.rng.random(patterns.shape)), 0), times)


class KnapsackTable:
    """Looks up the most valuable bundle of instances that fits in given free resources.

    For each resource and each threshold, a bit set marks the bundles that take no more than that. Bits are
    in order of value, so a node's best bundle is the lowest bit that all of its sets share.
    """

    def __init__(self, bundles: Floats, takes: Floats) -> None:
        """Both have a column for each bundle. One bundle must be empty, so that something always fits."""
        self._bundles = self._ranked = bundles
        self._thresholds = list(map(_thresholds, takes))
        self._threshold_of = [np.searchsorted(*pair) for pair in zip(self._thresholds, takes, strict=True)]
        self._sets: list[NDArray[np.uint64]] = []

    def set_prices(self, prices: Floats) -> None:
        order = np.argsort(-(prices @ self._bundles))
        word, bit = np.divmod(np.arange(len(order)), 64)
        words = int(word[-1]) + 1
        self._ranked, self._sets = self._bundles.take(order, axis=1), []
        for thresholds, threshold_of in zip(self._thresholds, self._threshold_of, strict=True):
            sets = np.zeros(len(thresholds) * words, np.uint64)
            np.add.at(sets, threshold_of[order] * words + word, np.uint64(1) << bit.astype(np.uint64))
            self._sets.append(np.bitwise_or.accumulate(sets.reshape(-1, words)))

    def best(self, free: Floats) -> Floats:
        """For each column of `free`, the best bundle at the last prices that were set."""
        shared = np.full((free.shape[1], self._sets[0].shape[1]), ~np.uint64(0))
        for amounts, thresholds, sets in zip(free, self._thresholds, self._sets, strict=True):
            shared &= sets.take(np.maximum(np.searchsorted(thresholds, amounts, side="right") - 1, 0), axis=0)
        word = (shared != 0).argmax(axis=1)
        bits = shared[np.arange(len(word)), word]
        best: Floats = self._ranked.take(word * 64 + np.bitwise_count(~bits & (bits - np.uint64(1))), axis=1)
        return best


def _thresholds(amounts: Floats) -> Floats:
    """The distinct amounts, or an even sample of them if they are many."""
    distinct = np.unique(amounts)
    return distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _THRESHOLDS)).astype(np.int64)]


def _small_bundles(bulk: Floats, limits: Floats) -> Floats:
    """Every bundle of a few instances, and the smallest of those with more."""
    profiles = len(bulk)
    level, last = np.eye(profiles), np.arange(profiles)
    found = [np.zeros((profiles, 1)), level]
    left = _BUNDLES - profiles - 1
    while left > 64 and len(last):
        parent, added = np.nonzero((np.arange(profiles) >= last[:, None]) & (limits > level.T))
        size = (bulk @ level)[parent] + bulk[added]
        kept = np.argsort(size, kind="stable")[: left // 2]
        level, last = level[:, parent[kept]], added[kept]
        level[last, np.arange(len(kept))] += 1
        found.append(level)
        left -= len(kept)
    return np.hstack(found)
