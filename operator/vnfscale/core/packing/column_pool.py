"""Column generation's master problem: each node's candidate patterns, and the prices that choose among them.

Given a price for each profile, a node weights its patterns by a softmax of their profits, which is sharper at
a lower temperature. Newton's method moves the prices until the weighted patterns add up to the demand. That
solves a smoothed linear program with one unknown for each profile, instead of one for each pattern.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.packing.bins import Floats, Ints
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.pricing import Pricer

Floats32 = NDArray[np.float32]

_SPARE_ENTRIES = 8
_NEWTON_STEPS = 3
_UNUSED = 1e9
"""The cost of an entry that holds no pattern yet."""


class Penalties(NamedTuple):
    """What a pattern costs: for each instance removed from or added to the start, and for using the node."""

    removal: Floats
    addition: Floats
    opening: float = 0.0


class ColumnPool:
    """A few candidate patterns for each node. Arrays are by entry, profile (of the pricer's) and node."""

    def __init__(self, start: PartialPacking, most: Ints, penalties: Penalties, prices: Floats) -> None:
        self.bins = start.bins
        self.classes = np.repeat(start.classes, start.nodes)
        self.pricer = pricer = Pricer(self.bins, self.classes, most)
        used = pricer.profiles
        self.start = np.repeat(start.patterns[used], start.nodes, axis=1).astype(np.float64)
        self.penalties = Penalties(penalties.removal[used], penalties.addition[used], penalties.opening)
        self.prices = prices[used]
        self.temperature = 1.0
        profiles, nodes = self.start.shape
        entries = max(profiles + _SPARE_ENTRIES, len(pricer.nodes) // nodes * 4)
        self.patterns: Floats32 = np.zeros((entries, profiles, nodes), np.float32)
        self.costs: Floats32 = np.full((entries, nodes), _UNUSED, np.float32)
        self.weights: Floats32 = np.zeros((entries, nodes), np.float32)
        """The weight of each pattern. Those of one node add up to 1."""
        self.supply: Floats = np.zeros(profiles)
        """The weighted sum of all patterns."""
        self._usefulness: Floats32 = np.zeros((entries, nodes), np.float32)
        self._hasher = pricer.rng.random(profiles)
        self._hashes = np.full((entries, nodes), -1.0)
        self._insert(self.start)
        pricer.table.set_prices(self.prices - self.penalties.addition)
        self._insert(pricer.fill(self.start[:, pricer.nodes]))
        for one_profile in np.eye(profiles):
            self._insert(pricer.limits[:, :nodes] * one_profile[:, None])

    def include(self, patterns: Ints) -> None:
        """Add one candidate for each node. The patterns have a row for every profile of the problem."""
        self._insert(patterns[self.pricer.profiles].astype(np.float64))

    def cost(self, patterns: Floats, nodes: Ints) -> Floats:
        change = patterns - self.start.take(nodes, axis=1)
        removal, addition, opening = self.penalties
        costs: Floats = addition @ np.maximum(change, 0) - removal @ np.minimum(change, 0)
        return costs + opening * patterns.any(axis=0) if opening else costs

    def profits(self, prices: Floats) -> Floats32:
        return prices.astype(np.float32) @ self.patterns - self.costs

    def generate(self, most_out: float, noise: float) -> None:
        """Vary one of each node's better patterns twice, and add the better variation to the pool."""
        pricer, nodes = self.pricer, self.pricer.nodes
        prices = self.prices * np.exp(noise * pricer.rng.standard_normal(len(self.prices)))
        pricer.table.set_prices(prices - self.penalties.addition)
        profits = self.profits(prices)[:, nodes]
        jitter = 2 * self.temperature * pricer.rng.random(profits.shape, np.float32)
        parent = self.patterns[(profits + jitter).argmax(axis=0), :, nodes].T.astype(np.float64)
        first = pricer.vary(parent, most_out, scale_up=True)
        profit = prices @ first - self.cost(first, nodes)
        better = profit > prices @ parent - self.cost(parent, nodes)
        second = pricer.vary(np.where(better, first, parent), most_out)
        take_second = (prices @ second - self.cost(second, nodes) > profit) | (first == parent).all(axis=0)
        self._insert(np.where(take_second & (second != parent).any(axis=0), second, first))

    def update_prices(self, demand: Floats, scaled: bool) -> None:
        """Move the prices towards those at which supply meets demand.

        If `scaled`, seek the largest multiple of the demand, and keep the demand's worth at 1 for each node.
        """
        for _ in range(_NEWTON_STEPS):
            self._line_search(demand, scaled)
            worth = self.prices @ self.supply
            target = demand * (worth / (self.prices @ demand) if scaled else 1)
            if self.prices @ np.abs(target - self.supply) < 0.03 * worth:
                break

    def _line_search(self, demand: Floats, scaled: bool) -> None:
        """Take one Newton step, shortened until the dual objective does not rise."""

        def normalized(prices: Floats) -> Floats:
            prices = np.maximum(prices, prices.max() * 1e-5)
            return np.asarray(prices * (len(self.classes) / float(prices @ demand) if scaled else 1))

        prices = normalized(self.prices)
        weights, gaps, total = self._softmax(prices)
        step = self._newton_step(prices, weights, demand, scaled)
        for _ in range(4):
            moved = normalized(prices * (1 + step))
            tried = self._softmax(moved)
            if tried[2] - moved @ demand <= total - prices @ demand:
                prices, (weights, gaps, _) = moved, tried
                break
            step /= 3
        self.prices, self.weights = prices, weights
        self.supply = np.einsum("mpn,mn->p", self.patterns, weights).astype(np.float64)
        self._usefulness = np.maximum(self._usefulness * (self._usefulness < 1) / 2, 1 / (2 + gaps) ** 2)

    def _newton_step(self, prices: Floats, weights: Floats32, demand: Floats, scaled: bool) -> Floats:
        """The relative change of each price, cut to between -90% and +200%."""
        weighted = self.patterns * weights[:, None]
        means = weighted.sum(axis=0).astype(np.float64)
        supply = means.sum(axis=1)
        moments = (weighted @ self.patterns.transpose(0, 2, 1)).sum(axis=0, dtype=np.float64)
        target = demand * (prices @ supply / (prices @ demand) if scaled else 1)
        hessian = (moments - means @ means.T) * np.outer(prices, prices) / self.temperature
        # A ridge term keeps the step finite for a profile whose supply does not react to its price.
        hessian += np.diag(prices * np.maximum(supply, target) * (1 if scaled else 0.01) + 1e-9)
        worth = prices * demand
        step, shift = np.linalg.solve(hessian, np.column_stack([prices * (target - supply), worth])).T
        if scaled:
            step = step - shift * (worth @ step) / (worth @ shift)
        return np.asarray(step / max(1, -step.min() / 0.9, step.max() / 2))

    def _softmax(self, prices: Floats) -> tuple[Floats32, Floats32, float]:
        """The weights, how far each pattern is behind its node's best, and the smoothed sum of profits."""
        profits = self.profits(prices)
        best = profits.max(axis=0)
        gaps = (best - profits) / np.float32(self.temperature)
        weights = np.exp(-np.minimum(gaps, 30))
        sums = weights.sum(axis=0)
        return weights / sums, gaps, float((best + self.temperature * np.log(sums)).sum(dtype=np.float64))

    def _insert(self, trials: Floats) -> None:
        """Let each new pattern replace its node's least useful one. Entry 0, the start, is never replaced."""
        count = len(self.classes)
        hashes, costs = self._hasher @ trials, self.cost(trials, self.pricer.nodes[: trials.shape[1]])
        for first in range(0, trials.shape[1], count):
            nodes = np.flatnonzero((np.abs(self._hashes - hashes[first : first + count]) > 1e-9).all(axis=0))
            entries, new = self._usefulness.argmin(axis=0)[nodes], first + nodes
            self.patterns[entries, :, nodes] = trials.T[new]
            self._hashes[entries, nodes], self.costs[entries, nodes] = hashes[new], costs[new]
            self._usefulness[entries, nodes] = 1
            self._usefulness[0] = 2
