"""Finds, for many nodes at once, the most valuable bundle of instances that still fits."""

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.packing.bins import Floats, Ints

_LEVELS = 256
_BUNDLES = 2048


class Catalogue:
    """Bundles of instances, indexed by what they take.

    For each resource and each level of it, a bit set names the bundles that take no more. Bits are in order
    of value, so the lowest bit that all of a node's sets share is its best bundle.
    """

    def __init__(self, bundles: Floats, takes: Floats) -> None:
        """Both have a column for each bundle. One bundle must be empty, so that something always fits."""
        self.bundles = bundles
        self._levels: list[Floats] = []
        self._level_of: list[Ints] = []
        for amounts in takes:
            levels = np.unique(amounts)
            if len(levels) > _LEVELS:
                levels = levels[np.linspace(0, len(levels) - 1, _LEVELS).astype(np.int64)]
            self._levels.append(levels)
            self._level_of.append(np.searchsorted(levels, amounts))
        self._order: Ints = np.zeros(0, np.int64)
        self._sets: list[NDArray[np.uint64]] = []

    def rank(self, prices: Floats) -> None:
        self._order = np.argsort(-(prices @ self.bundles))
        place = np.arange(len(self._order), dtype=np.uint64)
        word, bit = (place >> np.uint64(6)).astype(np.int64), np.uint64(1) << (place & np.uint64(63))
        words = int(word[-1]) + 1
        self._sets = []
        for levels, level_of in zip(self._levels, self._level_of, strict=True):
            sets = np.zeros(len(levels) * words, np.uint64)
            np.add.at(sets, level_of[self._order] * words + word, bit)
            self._sets.append(np.bitwise_or.accumulate(sets.reshape(-1, words)))

    def best(self, free: Floats) -> Floats:
        """The best bundle, at the prices last ranked by, for each column of `free`."""
        shared = np.full((free.shape[1], self._sets[0].shape[1]), ~np.uint64(0))
        for amounts, levels, sets in zip(free, self._levels, self._sets, strict=True):
            shared &= sets.take(np.maximum(np.searchsorted(levels, amounts, side="right") - 1, 0), axis=0)
        word = (shared != 0).argmax(axis=1)
        bits = shared[np.arange(len(word)), word]
        lowest = np.bitwise_count(~bits & (bits - np.uint64(1)))
        best: Floats = self.bundles.take(self._order[word * 64 + lowest], axis=1)
        return best


def small_bundles(bulk: Floats, limits: Floats) -> Floats:
    """Every bundle of a few instances, and the least bulky ones of more."""
    profiles = len(bulk)
    level, last = np.eye(profiles), np.arange(profiles)
    found = [np.zeros((profiles, 1)), level]
    room = _BUNDLES - profiles - 1
    while room > 64 and len(last):
        parent, added = np.nonzero((np.arange(profiles) >= last[:, None]) & (limits > level.T))
        size = (bulk @ level)[parent] + bulk[added]
        kept = np.argsort(size, kind="stable")[: room // 2]
        level, last = level[:, parent[kept]], added[kept]
        level[last, np.arange(len(kept))] += 1
        found.append(level)
        room -= len(kept)
    return np.hstack(found)
