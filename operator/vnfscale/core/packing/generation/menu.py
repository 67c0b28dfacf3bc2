"""The patterns that each node may take, and the prices that choose among them.

Each node has a short menu of patterns. Given a price for each profile, it leans to the patterns that earn
most, the more sharply the lower the heat. Newton's method moves the prices until the nodes together offer
what is demanded, which solves the linear program over patterns with one unknown a profile, not one a pattern.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.pricing import Pricer

Singles = NDArray[np.float32]

_MOST_PROFILES = 96
_MOST_CELLS = 250_000
_SPARE_PLACES = 8
_NEWTON_STEPS = 3
_UNUSED = 1e9


class Tariff(NamedTuple):
    """What a node's pattern costs: for each instance fewer or more than at the start, and for having any."""

    removal: Floats
    addition: Floats
    opening: float = 0.0


def can_generate(bins: Bins, most: Ints) -> bool:
    """Whether a menu would be small enough."""
    profiles = int((np.minimum(most, bins.alone) > 0).sum())
    return profiles <= _MOST_PROFILES and 0 < profiles * int(bins.nodes.sum()) <= _MOST_CELLS


class Menu:
    """Arrays are by place on the menu, profile (of `pricer.profiles`) and node."""

    def __init__(self, start: Draft, most: Ints, tariff: Tariff, prices: Floats) -> None:
        self.bins = start.bins
        self.classes = np.repeat(start.classes, start.nodes)
        self.pricer = pricer = Pricer(self.bins, self.classes, most)
        self.start = np.repeat(start.patterns[pricer.profiles], start.nodes, axis=1).astype(np.float64)
        self.tariff = Tariff(
            tariff.removal[pricer.profiles], tariff.addition[pricer.profiles], tariff.opening
        )
        self.prices = prices[pricer.profiles]
        self.heat = 1.0
        profiles, nodes = self.start.shape
        places = max(profiles + _SPARE_PLACES, len(pricer.nodes) // nodes * 4)
        self.patterns: Singles = np.zeros((places, profiles, nodes), np.float32)
        self.costs: Singles = np.full((places, nodes), _UNUSED, np.float32)
        self.leaning: Singles = np.zeros((places, nodes), np.float32)
        """How much each node leans to each of its patterns. A node's leanings add up to 1."""
        self.supply: Floats = np.zeros(profiles)
        """The instances that all nodes offer, by their leanings."""
        self._merit: Singles = np.zeros((places, nodes), np.float32)
        self._key = pricer.rng.random(profiles)
        self._keys = np.full((places, nodes), -1.0)
        self._offer(self.start)
        pricer.rank(self.prices - self.tariff.addition)
        self._offer(pricer.fill(self.start[:, pricer.nodes]))
        for row in range(profiles):
            self._offer(pricer.only(row)[:, :nodes])

    def include(self, patterns: Ints) -> None:
        """Put a pattern, given for all profiles, on each node's menu."""
        self._offer(patterns[self.pricer.profiles].astype(np.float64))

    def cost(self, patterns: Floats, nodes: Ints) -> Floats:
        change = patterns - self.start.take(nodes, axis=1)
        removal, addition, opening = self.tariff
        costs: Floats = addition @ np.maximum(change, 0) - removal @ np.minimum(change, 0)
        return costs + opening * patterns.any(axis=0) if opening else costs

    def earnings(self, prices: Floats) -> Singles:
        return prices.astype(np.float32) @ self.patterns - self.costs

    def generate(self, most_out: float, noise: float) -> None:
        """Vary each node's better patterns twice, and put the best variation on its menu."""
        pricer, nodes = self.pricer, self.pricer.nodes
        prices = self.prices * np.exp(noise * pricer.rng.standard_normal(len(self.prices)))
        pricer.rank(prices - self.tariff.addition)
        earnings = self.earnings(prices)[:, nodes]
        chosen = (earnings + 2 * self.heat * pricer.rng.random(earnings.shape, np.float32)).argmax(axis=0)
        parent = self.patterns[chosen, :, nodes].T.astype(np.float64)
        first = pricer.vary(parent, most_out, strides=True)
        earned = prices @ first - self.cost(first, nodes)
        better = earned > prices @ parent - self.cost(parent, nodes)
        second = pricer.vary(np.where(better, first, parent), most_out)
        take_second = (prices @ second - self.cost(second, nodes) > earned) | (first == parent).all(axis=0)
        self._offer(np.where(take_second & (second != parent).any(axis=0), second, first))

    def settle(self, demand: Floats, scaled: bool) -> None:
        """Move the prices towards those at which supply meets demand.

        If `scaled`, seek the largest multiple of the demand, and hold its worth at 1 a node.
        """
        for _ in range(_NEWTON_STEPS):
            self._improve(demand, scaled)
            worth = self.prices @ self.supply
            target = demand * (worth / (self.prices @ demand) if scaled else 1)
            if self.prices @ np.abs(target - self.supply) < 0.03 * worth:
                break

    def _improve(self, demand: Floats, scaled: bool) -> None:
        def normal(prices: Floats) -> Floats:
            prices = np.maximum(prices, prices.max() * 1e-5)
            return np.asarray(prices * (len(self.classes) / float(prices @ demand) if scaled else 1))

        prices = normal(self.prices)
        leaning, regret, total = self._lean(prices)
        step = self._step(prices, leaning, demand, scaled)
        for _ in range(4):
            moved = normal(prices * (1 + step))
            tried = self._lean(moved)
            if tried[2] - moved @ demand <= total - prices @ demand:
                prices, (leaning, regret, _) = moved, tried
                break
            step /= 3
        self.prices, self.leaning = prices, leaning
        self.supply = np.einsum("mpn,mn->p", self.patterns, leaning).astype(np.float64)
        self._merit = np.maximum(self._merit * (self._merit < 1) / 2, 1 / (2 + regret) ** 2)

    def _step(self, prices: Floats, leaning: Singles, demand: Floats, scaled: bool) -> Floats:
        weighted = self.patterns * leaning[:, None]
        means = weighted.sum(axis=0).astype(np.float64)
        supply = means.sum(axis=1)
        moments = (weighted @ self.patterns.transpose(0, 2, 1)).sum(axis=0, dtype=np.float64)
        target = demand * (prices @ supply / (prices @ demand) if scaled else 1)
        hessian = (moments - means @ means.T) * np.outer(prices, prices) / self.heat
        # The ridge keeps the step finite for a profile on which no node is undecided.
        hessian += np.diag(prices * np.maximum(supply, target) * (1 if scaled else 0.01) + 1e-9)
        worth = prices * demand
        step, shift = np.linalg.solve(hessian, np.column_stack([prices * (target - supply), worth])).T
        if scaled:
            step = step - shift * (worth @ step) / (worth @ shift)
        tamed: Floats = step / max(1, -step.min() / 0.9, step.max() / 2)
        return tamed

    def _lean(self, prices: Floats) -> tuple[Singles, Singles, float]:
        """The leanings, how far each pattern is behind its node's best, and the smoothed sum of earnings."""
        earnings = self.earnings(prices)
        best = earnings.max(axis=0)
        regret = (best - earnings) / np.float32(self.heat)
        weights = np.exp(-np.minimum(regret, 30))
        sums = weights.sum(axis=0)
        return weights / sums, regret, float((best + self.heat * np.log(sums)).sum(dtype=np.float64))

    def _offer(self, trials: Floats) -> None:
        """Put each new pattern in place of the one that has lately been of least use. Place 0 stays."""
        count = len(self.classes)
        keys, costs = self._key @ trials, self.cost(trials, self.pricer.nodes[: trials.shape[1]])
        for first in range(0, trials.shape[1], count):
            nodes = np.flatnonzero((np.abs(self._keys - keys[first : first + count]) > 1e-9).all(axis=0))
            places = self._merit.argmin(axis=0)[nodes]
            self.patterns[places, :, nodes] = trials.T[first + nodes]
            self._keys[places, nodes], self.costs[places, nodes] = keys[first + nodes], costs[first + nodes]
            self._merit[places, nodes] = 1
            self._merit[0] = 2
