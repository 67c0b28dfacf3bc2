"""Column generation, for pools with too many patterns to list. It comes close, but proves nothing.

Each round lowers the temperature, adds patterns to the column pool and updates its prices. Rounding then
picks one pattern for each node.
"""

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.column_pool import ColumnPool, Penalties
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort

_MAX_PROFILES = 96
_MAX_CELLS = 250_000
_FIRST_TEMPERATURE = 0.04
_MOVE_PENALTY = 0.1
"""What it costs to move an instance of the starting packing, as a share of its price."""
_SWAP_CANDIDATES = 1500
_SWAPS_PER_ATTEMPT = 40


def can_generate(bins: Bins, most: Ints) -> bool:
    """Whether the column pool would be small enough."""
    profiles = int((np.minimum(most, bins.alone) > 0).sum())
    return profiles <= _MAX_PROFILES and 0 < profiles * int(bins.nodes.sum()) <= _MAX_CELLS


def first_prices(bins: Bins, demand: Ints) -> Floats:
    """A guess at each profile's price from the resources that it takes, 1 on average."""
    prices = bins.scarcity(demand) @ bins.sizes.astype(np.float64) + 0.01 / np.maximum(bins.alone, 1)
    return np.asarray(prices * demand.sum() / (prices @ demand))


def cheapest_cover(
    pool: ColumnPool, demand: Ints, temperatures: Floats, most_out: float, effort: Effort
) -> PartialPacking:
    """A packing that covers the demand, or nearly does, with low penalties."""
    wanted = demand[pool.pricer.profiles].astype(np.float64)
    pool.temperature = float(temperatures[0])
    pool.update_prices(wanted, scaled=False)
    for temperature in temperatures.tolist():
        if effort.expired():
            break
        pool.temperature = temperature
        pool.generate(most_out, noise=0.05 * temperature / temperatures[0])
        pool.update_prices(wanted, scaled=False)
    return _Rounding(pool).cover(wanted, attempts=3 * len(temperatures))


class ColumnGeneration:
    """Covers one demand after another with the same column pool, which improves with each."""

    def __init__(self, start: PartialPacking, most: Ints, effort: Effort) -> None:
        prices = first_prices(start.bins, most)
        prices *= start.nodes.sum() / (prices @ most)
        self._pool = ColumnPool(start, most, Penalties(prices * _MOVE_PENALTY, prices * 0), prices)
        self._effort = effort
        self._rounds = max(2, effort.steps // 12)
        self._round = 0
        self._rounding: _Rounding | None = None

    def _unlikely(self, demand: Ints) -> bool:
        """Whether a demand is worth more than the pool can be expected to supply after its last round."""
        pool = self._pool
        growth = (1 - self._round / self._rounds) ** 4
        expected = pool.prices @ pool.supply * (1 + growth + pool.temperature / 4)
        return bool(pool.prices @ demand[pool.pricer.profiles] > expected)

    def cover(self, demand: Ints) -> PartialPacking | None:
        """A packing that covers the demand or nearly does. None if it is unlikely to fit."""
        pool = self._pool
        wanted = demand[pool.pricer.profiles].astype(np.float64)
        if not self._round:
            pool.temperature = _FIRST_TEMPERATURE
            pool.update_prices(wanted, scaled=True)
        while self._round < self._rounds and not self._effort.expired():
            if self._unlikely(demand) or (self._round and (pool.supply >= wanted * 1.01).all()):
                break
            self._round += 1
            self._rounding, pool.temperature = None, self._temperature()
            pool.generate(most_out=6, noise=pool.temperature)
            pool.update_prices(wanted, scaled=True)
        if self._unlikely(demand):
            return None
        self._rounding = self._rounding or _Rounding(pool)
        return self._rounding.cover(wanted, attempts=self._rounds)

    def _temperature(self) -> float:
        cooling = min(0.03 / self._rounds, _FIRST_TEMPERATURE) / _FIRST_TEMPERATURE
        return float(_FIRST_TEMPERATURE * cooling ** min(1, self._round / (0.8 * self._rounds)))


class _Rounding:
    """Draws each node's pattern by its weights, then swaps single patterns to cover what is missing.

    The swaps minimise an augmented Lagrangian: the penalties, plus the squared shortfall from a target that
    rises for each profile that stays short.
    """

    def __init__(self, pool: ColumnPool) -> None:
        self._pool = pool
        nodes = np.arange(len(pool.classes))
        drawn = (pool.weights.cumsum(axis=0) < pool.pricer.rng.random(len(nodes)) * 0.999).sum(axis=0)
        self._chosen = np.ascontiguousarray(pool.patterns[drawn, :, nodes].T, np.float64)
        profits = pool.profits(pool.prices)
        gaps = profits.max(axis=0) - profits
        gaps[drawn, nodes] = np.inf
        likely = np.argpartition(gaps.ravel(), min(_SWAP_CANDIDATES, gaps.size - 1))[:_SWAP_CANDIDATES]
        entries, self._nodes = np.divmod(likely[gaps.ravel()[likely] < 1e8], len(nodes))
        self._candidates = np.ascontiguousarray(pool.patterns[entries, :, self._nodes].T, np.float64)

    def cover(self, wanted: Floats, attempts: int) -> PartialPacking:
        """The first choice of patterns that covers the demand, or else the one that came nearest."""
        pool, pricer = self._pool, self._pool.pricer
        weights = np.maximum(pool.prices, pool.prices.mean() / 3) / 3
        target = wanted + pool.prices / weights
        swaps = _Swaps(pool, self._chosen, self._nodes, self._candidates)
        best, least, allowed = self._chosen, np.inf, _SWAPS_PER_ATTEMPT * attempts
        for attempt in range(attempts):
            allowed -= swaps.descend(target, weights, max(allowed, _SWAPS_PER_ATTEMPT // 4))
            short = wanted - self._chosen.sum(axis=1)
            if (missing := weights @ np.maximum(short, 0)) < least:
                best, least = self._chosen.copy(), missing
            if not least:
                break
            target = np.maximum(target + np.where(short > 0, short, short / 3) * 0.7, wanted)
            if attempt % 4 == 1:
                prices = weights * np.maximum(target - wanted + short, 0.01)
                pricer.table.set_prices(prices - pool.penalties.addition)
                varied = pricer.vary(self._chosen[:, pricer.nodes], most_out=3)
                nodes = np.append(self._nodes, pricer.nodes)
                swaps = _Swaps(pool, self._chosen, nodes, np.hstack([self._candidates, varied]))
        patterns = np.zeros((pool.bins.profiles, len(pool.classes)), np.int64)
        patterns[pricer.profiles] = best
        return PartialPacking.checked(pool.bins, pool.classes, patterns, np.ones(len(pool.classes), np.int64))


class _Swaps:
    """Other patterns for some nodes, as changes to the chosen ones. A swap once made becomes its reverse."""

    def __init__(self, pool: ColumnPool, chosen: Floats, nodes: Ints, candidates: Floats) -> None:
        present = chosen.take(nodes, axis=1)
        self._chosen, self._nodes = chosen, nodes
        self._changes = np.ascontiguousarray(candidates - present, np.float32)
        self._extra = pool.cost(candidates, nodes) - pool.cost(present, nodes)

    def descend(self, target: Floats, weights: Floats, most: int) -> int:
        """Make the best swap while one lowers the objective, up to `most` times. Return how many it made."""
        changes, extra = self._changes, self._extra
        if not len(extra):
            return most
        short = (target - self._chosen.sum(axis=1)).astype(np.float32)
        halves = (weights / 2).astype(np.float32)
        after, nothing = np.empty_like(changes), np.zeros_like(changes)
        for made in range(most):
            np.maximum(np.subtract(short[:, None], changes, out=after), nothing, out=after)
            scores = halves @ np.square(after, out=after) + extra
            best = scores.argmin()
            if scores[best] >= float(halves @ np.maximum(short, 0) ** 2) * (1 - 1e-5) - 1e-9:
                return made
            change, cost = changes[:, best].copy(), extra[best]
            siblings = np.flatnonzero(self._nodes == self._nodes[best])
            self._chosen[:, self._nodes[best]] += change
            short -= change
            changes[:, siblings] -= change[:, None]
            extra[siblings] -= cost
            changes[:, best], extra[best] = -change, -cost
        return most
