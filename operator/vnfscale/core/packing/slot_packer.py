"""Packs one slot's demand after another on few nodes, without a slow search in every slot."""

from dataclasses import replace
from math import ceil

import numpy as np

from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.bound import fewest_nodes
from vnfscale.core.packing.fewest_nodes import find_fewest
from vnfscale.core.packing.local_search import LocalSearch
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Classes, Counts, Effort, Packing, Sizes

_TOLERANCE = 0.02
_EXCHANGES_TO_ADJUST = 10
_EXCHANGES_PER_STEP = 3
"""The local search's effort in a repeated search. It is low, since later slots improve the packing."""


class SlotPacker:
    """Gives the result of `pack`, or one that is nearly as good.

    Where `pack` takes a slow search, later slots only adjust the last packing. The search is repeated once an
    adjusted packing is further from the lower bound than the searched one was, by more than `_TOLERANCE`.
    """

    def __init__(self) -> None:
        self._searched_ratio: float | None = None
        """The nodes divided by the lower bound, as of the last search. None if that was quick."""

    def pack(
        self, sizes: Sizes, classes: Classes, demand: Counts, effort: Effort, known: Packing
    ) -> Packing | None:
        bins = Bins.of(sizes, classes)
        if not bins.might_hold(demand):
            return None
        wanted, candidates = np.array(demand, np.int64), []
        fewest = fewest_nodes(sizes, classes, demand)
        if self._searched_ratio and (adjusted := PartialPacking.of(bins, known)).adjust_to(wanted):
            adjusted = LocalSearch(effort).free_nodes(adjusted, fewest, _EXCHANGES_TO_ADJUST)
            if adjusted.nodes_in_use() <= ceil(fewest * self._searched_ratio * (1 + _TOLERANCE)):
                return adjusted.packing()
            candidates.append(adjusted)
        brief = replace(effort, exchanges_per_step=_EXCHANGES_PER_STEP)
        found = find_fewest(bins, demand, fewest, brief, known)
        if found.best is None:
            return candidates[0].packing() if candidates else None
        best = min([*candidates, found.best], key=PartialPacking.nodes_in_use)
        self._searched_ratio = best.nodes_in_use() / fewest if found.searched else None
        return best.packing()
