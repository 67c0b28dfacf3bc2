"""Local search: put instances on nodes that cannot hold them, then exchange instances until all fit.

It works on the nodes with the most free room, and leaves the others as they are. A failure proves nothing.
"""

from dataclasses import replace
from random import Random

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.overload import Overload
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.program import PatternProgram

MOST_NODES = 64
"""How many nodes take part in one search. A search of few steps takes half as many, to set up faster."""
_MOST_INSTANCES = 5_000
"""How many instances those nodes may hold. With more, each is so small that first fit wastes little."""
_FIRST_RECOMBINATION = 2_500
"""After this many steps, and each time that they have doubled, an integer program is tried."""
_RECOMBINED_PATTERNS = 500
_RECOMBINATION_BRANCHES = 100


class LocalSearch:
    """Runs searches of up to `steps` each, and of the effort's `exchanges` in all. It has a fixed seed."""

    def __init__(self, effort: Effort) -> None:
        self._left = effort.exchanges
        self._effort = effort
        self._random = Random(0)

    def free_nodes(self, packing: PartialPacking, fewest: int, steps: int) -> PartialPacking:
        """The same instances on fewer nodes, down to `fewest`. The emptiest node goes first."""
        bins, demand = packing.bins, packing.totals
        classes, patterns = _each_node(packing, packing.nodes * packing.patterns.any(axis=0))
        for_later = max(self._left - steps, 0)
        prices = bins.scarcity(demand) @ bins.sizes.astype(np.float64)
        while len(classes) > max(fewest, 1):
            staying = np.arange(len(classes)) != (prices @ patterns).argmin()
            found = self._complete(
                bins, classes[staying], patterns[:, staying], demand, self._left - for_later
            )
            if found is None:
                break
            classes, patterns = classes[staying], found
        if len(classes) == packing.nodes_in_use():
            return packing
        return _checked(bins, classes, patterns, demand) or packing

    def complete(self, packing: PartialPacking, demand: Ints, steps: int) -> PartialPacking | None:
        """A packing of exactly `demand`, near this one. It spends at most half the effort that is left."""
        packing = packing.copy()
        packing.trim(demand)
        classes, patterns = _each_node(packing, packing.nodes)
        found = self._complete(packing.bins, classes, patterns, demand, min(steps, self._left // 2))
        return None if found is None else _checked(packing.bins, classes, found, demand)

    def _complete(self, bins: Bins, classes: Ints, patterns: Ints, demand: Ints, steps: int) -> Ints | None:
        """Each node's pattern once what is missing of the demand has been added."""
        if steps <= 0 or self._effort.expired():
            return None
        free = (bins.amounts[:, classes] - bins.sizes @ patterns).astype(np.float64)
        chosen = self._choose(
            bins.scarcity(demand) @ free, MOST_NODES if steps > MOST_NODES else MOST_NODES // 2
        )
        missing = demand - patterns.sum(axis=1)
        too_many = patterns[:, chosen].sum() + missing.sum() > _MOST_INSTANCES
        if too_many or (free[:, chosen].sum(axis=1) < bins.sizes.astype(np.float64) @ missing).any():
            return None
        found = self._relieve(bins, classes[chosen], patterns[:, chosen], missing, steps)
        if found is None:
            return None
        patterns = patterns.copy()
        patterns[:, chosen] = found
        return patterns

    def _relieve(self, bins: Bins, classes: Ints, patterns: Ints, missing: Ints, steps: int) -> Ints | None:
        nodes = Overload(bins, classes, patterns, missing, self._random)
        taken, checkpoint = 0, _FIRST_RECOMBINATION
        while overfull := nodes.overfull():
            if taken == steps or self._effort.expired():
                return None
            nodes.step(self._random.choice(overfull))
            taken, self._left = taken + 1, self._left - 1
            if taken == checkpoint:
                checkpoint *= 2
                found = self._recombine(bins, classes, nodes, patterns.sum(axis=1) + missing)
                if found is not None:
                    return found
        return nodes.patterns()

    def _recombine(self, bins: Bins, classes: Ints, nodes: Overload, demand: Ints) -> Ints | None:
        """Let an integer program choose among patterns that the search has seen at different times."""
        pool = bins.with_at_most(np.bincount(classes, minlength=len(bins.nodes)))
        effort = replace(self._effort, steps=min(self._effort.steps, _RECOMBINATION_BRANCHES))
        columns = nodes.fullest_seen(_RECOMBINED_PATTERNS)
        if not len(columns.classes):
            return None
        program = PatternProgram(pool, columns, demand)
        packing = program.solve([program.nodes_in_use()], effort).packing
        if packing is None or not packing.adjust_to(demand):
            return None
        found_classes, found = _each_node(packing, packing.nodes)
        patterns = np.empty_like(found)
        patterns[:, np.argsort(classes)] = found[:, np.argsort(found_classes)]
        return patterns

    def _choose(self, free: Floats, count: int) -> Ints:
        """The nodes with the most free room, and some others for the variety of their instances."""
        order = np.argsort(-free, kind="stable")
        if len(order) <= count:
            return order
        emptiest = 3 * count // 4
        return order[[*range(emptiest), *self._random.sample(range(emptiest, len(order)), count - emptiest)]]


def _each_node(packing: PartialPacking, nodes: Ints) -> tuple[Ints, Ints]:
    """The classes and the patterns, with one column for each of so many nodes of each group."""
    groups = np.repeat(np.arange(len(nodes)), nodes)
    return packing.classes[groups], packing.patterns[:, groups]


def _checked(bins: Bins, classes: Ints, patterns: Ints, demand: Ints) -> PartialPacking | None:
    """The search works in floats, so its result is checked in integers."""
    packing = PartialPacking.checked(bins, classes, patterns, np.ones(len(classes), np.int64))
    return packing if packing.covers(demand) else None
