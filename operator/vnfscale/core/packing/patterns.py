"""Lists every maximal pattern, while there are few."""

from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints

_CELLS_PER_PATTERN = 150
"""Bounds the table of partial patterns, and with it the time that is lost when there are too many."""


class Columns(NamedTuple):
    """Patterns, one a column, and the class that each is for."""

    classes: Ints
    patterns: Ints


def maximal_patterns(bins: Bins, most: Ints, limit: int) -> Columns | None:
    """The patterns within `most` that have no room for one more instance. None if they exceed `limit`."""
    # A class has a pattern for nearly every profile, so too many classes need no counting.
    if len(bins.nodes) * max(2, int(np.count_nonzero(most)) // 2) > limit:
        return None
    limits = np.minimum(bins.limits, most[:, None])
    # The profile with the most choices comes last, where it only fills what is left.
    wanted = [int(p) for p in np.argsort(limits.max(axis=1, initial=0), kind="stable") if limits[p].any()]
    classes = np.arange(len(bins.nodes))
    free = bins.amounts
    chosen = np.zeros((0, len(classes)), np.int64)
    for profile in wanted:
        count = bins.more(profile, free, limits[profile][classes])
        if profile != wanted[-1]:
            rows = int(count.sum()) + len(count)
            if rows * len(wanted) > limit * _CELLS_PER_PATTERN:
                return None
            parent = np.repeat(np.arange(len(count)), count + 1)
            count = np.arange(rows) - (np.cumsum(count + 1) - count - 1)[parent]
            classes, free, chosen = classes[parent], free.take(parent, 1), chosen.take(parent, 1)
        chosen = np.vstack([chosen, count])
        free = free - bins.sizes[:, profile, None] * count
    maximal = np.ones(len(classes), np.bool_)
    for row, profile in enumerate(wanted):
        maximal &= bins.more(profile, free, limits[profile][classes] - chosen[row]) == 0
    if maximal.sum() > limit:
        return None
    patterns = np.zeros((bins.profiles, int(maximal.sum())), np.int64)
    patterns[wanted] = chosen[:, maximal]
    return Columns(classes[maximal], patterns)
