"""The local search's state: nodes that may be overfull, and the step that lowers their overload.

A step takes one overfull node, and exchanges a bundle of its instances for a bundle of another node's, so
that the weighted overload falls most. A bundle has two instances, one or none. If no exchange helps, the
node's weights rise, so that other nodes soon take over its overload.
"""

from collections.abc import Sequence
from heapq import nsmallest
from itertools import combinations, islice
from random import Random

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.exact import PatternColumns

_CELLS_PER_STEP = 60_000
"""Bounds a step's time: the exchanges that it compares, times the resources."""
_RAISE = 1.6
_DECAY = 0.975
"""Each time that one weight rises, all keep this share of what they have gained."""
_HIGHEST_WEIGHT = 1e9


class Overload:
    """Some nodes and their instances. Arrays are by resource, then node, then bundle."""

    def __init__(self, bins: Bins, classes: Ints, patterns: Ints, missing: Ints, random: Random) -> None:
        """The nodes hold `patterns`, and each `missing` instance goes where it adds the least overload."""
        sizes, amounts = _with_limits(bins, classes, patterns.sum(axis=1) + missing)
        self._random = random
        self._none = bins.profiles
        """Stands for no instance in a bundle. Its size is 0."""
        self._sizes = np.column_stack([sizes, np.zeros(len(sizes))])
        self._excess: Floats = sizes @ patterns - amounts
        """What each node holds beyond its room. Negative where it has room left."""
        self._first_weights = 1 / np.maximum(amounts.max(axis=1, keepdims=True), 1)
        self._weights = np.repeat(self._first_weights, len(classes), axis=1)
        self._held: list[list[int]] = [[] for _ in classes]
        profiles, nodes = np.nonzero(patterns)
        for profile, node, count in np.column_stack([profiles, nodes, patterns[profiles, nodes]]).tolist():
            self._held[node] += [profile] * count
        self._add(missing)
        self._classes: list[int] = classes.tolist()
        self._seen: dict[tuple[int, tuple[int, ...]], float] = {}
        """By class and instances, the patterns that have fitted, and the room that each left free."""
        # Often all that was missing fits at once, and no step follows.
        if self.overfull():
            self._prepare_steps()

    def _prepare_steps(self) -> None:
        most = max(map(len, self._held))
        width = max(4, min(1 + most * (most + 1) // 2, int((_CELLS_PER_STEP / self._excess.size) ** 0.5)))
        self._bundles = np.array([self._draw_bundles(node, width) for node in range(len(self._held))])
        self._takes: Floats = self._sizes[:, self._bundles].sum(axis=3)
        self._table = _ExchangeTable(*self._takes.shape)

    def overfull(self) -> list[int]:
        return np.flatnonzero((self._excess > 0).any(axis=0)).tolist()

    def patterns(self) -> Ints:
        return self._counted(self._held)

    def fullest_seen(self, most: int) -> PatternColumns:
        """Of the patterns that have fitted a node so far, those that waste least."""
        for node in range(len(self._held)):
            self._remember(node)
        fullest = nsmallest(most, self._seen, key=self._seen.__getitem__)
        classes = np.array([node_class for node_class, _ in fullest], np.int64)
        return PatternColumns(classes, self._counted([held for _, held in fullest]))

    def step(self, node: int) -> None:
        excess, weights = self._excess, self._weights
        costs = (weights * np.maximum(excess, 0)).sum(axis=0)
        given, other, taken = self._table.best(node, self._takes, excess, weights, costs)
        moved = self._takes[:, node, given] - self._takes[:, other, taken]
        here, there = excess[:, node] - moved, excess[:, other] + moved
        cost = weights[:, node] @ np.maximum(here, 0) + weights[:, other] @ np.maximum(there, 0)
        if other != node and cost < (costs[node] + costs[other]) * (1 - 1e-9):
            excess[:, node], excess[:, other] = here, there
            self._move(node, given, other)
            self._move(other, taken, node)
            self._remember(node)
            self._remember(other)
            self._redraw(other)
        else:
            weights[excess[:, node] > 0, node] *= _RAISE
            weights += (self._first_weights - weights) * (1 - _DECAY)
            np.minimum(weights, self._first_weights * _HIGHEST_WEIGHT, out=weights)
        self._redraw(node)

    def _add(self, missing: Ints) -> None:
        bulk = (self._first_weights * self._sizes[:, :-1]).sum(axis=0)
        largest_first = np.argsort(-bulk, kind="stable")
        for profile in np.repeat(largest_first, missing[largest_first]).tolist():
            size = self._sizes[:, profile, None]
            added = np.maximum(self._excess + size, 0) - np.maximum(self._excess, 0)
            node = int((self._weights * added).sum(axis=0).argmin())
            self._held[node].append(profile)
            self._excess[:, node] += size[:, 0]

    def _counted(self, lists: Sequence[Sequence[int]]) -> Ints:
        """Lists of instances as patterns, one in each column."""
        cells = np.array(
            [n * self._none + profile for n, held in enumerate(lists) for profile in held], np.int64
        )
        return np.bincount(cells, minlength=len(lists) * self._none).reshape(-1, self._none).T

    def _remember(self, node: int) -> None:
        excess = self._excess[:, node]
        if max(excess.tolist()) <= 0:
            key = self._classes[node], tuple(sorted(self._held[node]))
            self._seen[key] = -float(self._first_weights[:, 0] @ excess)

    def _move(self, source: int, bundle: int, target: int) -> None:
        for profile in self._bundles[source, bundle].tolist():
            if profile != self._none:
                self._held[source].remove(profile)
                self._held[target].append(profile)

    def _draw_bundles(self, node: int, width: int) -> list[tuple[int, int]]:
        """The empty bundle, single instances, then pairs: all of them, or `width` at random."""
        held, empty = self._held[node], (self._none, self._none)
        if len(held) * (len(held) + 1) // 2 >= width:
            self._random.shuffle(held)
        bundles = [empty, *((profile, self._none) for profile in dict.fromkeys(held))][:width]
        bundles += islice(combinations(held, 2), width - len(bundles))
        return bundles + [empty] * (width - len(bundles))

    def _redraw(self, node: int) -> None:
        self._bundles[node] = self._draw_bundles(node, self._bundles.shape[1])
        self._takes[:, node] = self._sizes[:, self._bundles[node]].sum(axis=2)


class _ExchangeTable:
    """Compares all of one node's exchanges at once, in single precision and in arrays that it reuses.

    After an exchange, a node's excess is a term for the bundle given plus a term for the bundle taken. These
    sums are made as a product of two thin matrices, which is several times quicker than broadcasting.
    """

    def __init__(self, resources: int, nodes: int, width: int) -> None:
        # The first index is the side: the overfull node, or the other node.
        self._given = np.ones((2, resources, width, 2), np.float32)
        self._taken = np.ones((2, resources, 2, nodes, width), np.float32)
        self._factors = np.ones((2, resources), np.float32)
        self._overloads = np.zeros((2 * resources, width, nodes * width), np.float32)
        self._zeros = np.zeros_like(self._overloads)

    def best(
        self, node: int, takes: Floats, excess: Floats, weights: Floats, costs: Floats
    ) -> tuple[int, int, int]:
        """The bundle to give, the other node and its bundle. `costs` are the nodes' weighted overloads."""
        resources, nodes, width = takes.shape
        self._given[0, :, :, 1] = excess[:, node, None] - takes[:, node]
        self._taken[0, :, 0] = takes
        self._factors[0] = weights[:, node]
        self._given[1, :, :, 1] = takes[:, node]
        self._taken[1, :, 0] = (excess[:, :, None] - takes) * weights[:, :, None]
        self._taken[1, :, 1] = weights[:, :, None]
        overloads = self._overloads
        np.matmul(self._given.reshape(-1, width, 2), self._taken.reshape(2 * resources, 2, -1), out=overloads)
        np.maximum(overloads, self._zeros, out=overloads)
        after = (self._factors.ravel() @ overloads.reshape(2 * resources, -1)).reshape(width, nodes, width)
        before = costs.astype(np.float32)
        before[node] = -np.inf
        after -= before[:, None]
        given, rest = divmod(int(after.argmin()), nodes * width)
        return given, *divmod(rest, width)


def _with_limits(bins: Bins, classes: Ints, totals: Ints) -> tuple[Floats, Floats]:
    """The sizes and the nodes' amounts. A limit that the resources do not imply is one more resource."""
    limited = np.flatnonzero(bins.limited & (totals > bins.limits.min(axis=1)) & (totals > 0))
    sizes = np.vstack([bins.sizes, np.eye(bins.profiles)[limited]])
    amounts = np.vstack([bins.amounts, bins.limits[limited]])[:, classes]
    return sizes.astype(np.float64), amounts.astype(np.float64)
