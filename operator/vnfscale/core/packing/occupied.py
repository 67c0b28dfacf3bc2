"""Node classes that also say what runs on their nodes, for the questions in which moves count."""

from collections.abc import Sequence

import numpy as np

from vnfscale.core.packing.bins import Bins, Flags, Ints
from vnfscale.core.packing.exact import PatternColumns, maximal_patterns
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort, Occupancy, Sizes

_PATTERNS_PER_STEP = 30


class OccupiedBins(Bins):
    """Nodes are of one class only if they also hold the same instances."""

    def __init__(self, sizes: Sizes, kinds: Sequence[Occupancy], nodes: Sequence[int]) -> None:
        super().__init__(sizes, [kind.room for kind in kinds], nodes)
        shape = len(kinds), len(sizes)
        self.running: Ints = np.array([kind.running for kind in kinds], np.int64).reshape(shape).T
        """By profile and class, like `idle`."""
        self.idle: Ints = np.array([kind.idle for kind in kinds], np.int64).reshape(shape).T
        self._in_use = np.array([any(kind.running) for kind in kinds], np.bool_)

    def columns(self, most: Ints, effort: Effort) -> PatternColumns | None:
        """The maximal patterns for `most` instances beside the idle ones. None if they are too many."""
        with_idle = most + self.idle.max(axis=1, initial=0)
        return maximal_patterns(self, with_idle, effort.steps * _PATTERNS_PER_STEP)

    def cut_down(self, partial: PartialPacking, profile: int, count: int, within: Flags) -> None:
        """Leave at most `count` of a profile on the classes `within`, so that the least changes on the nodes.

        New instances go before running ones. Of each kind, those that displace an idle one go first.
        Among the other new ones, those on a node where nothing runs go first, so that it stays empty.
        """
        groups = np.flatnonzero(within[partial.classes])
        surplus = int(partial.patterns[profile, groups] @ partial.nodes[groups]) - count
        order = groups[np.argsort(partial.patterns[:, groups].sum(axis=0), kind="stable")]
        places, classes = partial.patterns[profile].copy(), partial.classes
        kept = np.minimum(places, self.running[profile][classes])
        beside_idle = np.maximum(places - self.idle[profile][classes], 0)
        on_used_nodes = beside_idle * self._in_use[classes]
        levels = np.maximum(kept, beside_idle), np.maximum(kept, on_used_nodes), kept
        for level in (*levels, np.minimum(kept, beside_idle), 0):
            if surplus > 0:
                surplus = partial.add(profile, -surplus, partial.patterns[profile] - level, order)
