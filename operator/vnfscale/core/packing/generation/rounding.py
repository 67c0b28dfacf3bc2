"""Turns a menu's leanings into one pattern a node, so that together they cover a demand."""

import numpy as np

from vnfscale.core.packing.bins import Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import Menu

_OPTIONS = 1500
_SWAPS_AN_ATTEMPT = 40


class Rounding:
    """Draws each node's pattern by its leanings, then swaps one at a time (an augmented Lagrangian)."""

    def __init__(self, menu: Menu) -> None:
        self._menu = menu
        nodes = np.arange(len(menu.classes))
        drawn = (menu.leaning.cumsum(axis=0) < menu.pricer.rng.random(len(nodes)) * 0.999).sum(axis=0)
        self._chosen = np.ascontiguousarray(menu.patterns[drawn, :, nodes].T, np.float64)
        earnings = menu.earnings(menu.prices)
        regret = earnings.max(axis=0) - earnings
        regret[drawn, nodes] = np.inf
        likely = np.argpartition(regret.ravel(), min(_OPTIONS, regret.size - 1))[:_OPTIONS]
        places, self._nodes = np.divmod(likely[regret.ravel()[likely] < 1e8], len(nodes))
        self._options = np.ascontiguousarray(menu.patterns[places, :, self._nodes].T, np.float64)

    def cover(self, demand: Ints, attempts: int) -> Draft:
        """The choice that came nearest to covering a demand. It stops at the first that does."""
        menu, pricer = self._menu, self._menu.pricer
        wanted = demand[pricer.profiles].astype(np.float64)
        stiffness = np.maximum(menu.prices, menu.prices.mean() / 3) / 3
        aim = wanted + menu.prices / stiffness
        swaps = _Swaps(menu, self._chosen, self._nodes, self._options)
        best, least, allowed = self._chosen, np.inf, _SWAPS_AN_ATTEMPT * attempts
        for attempt in range(attempts):
            allowed -= swaps.descend(aim, stiffness, max(allowed, _SWAPS_AN_ATTEMPT // 4))
            short = wanted - self._chosen.sum(axis=1)
            if (missing := stiffness @ np.maximum(short, 0)) < least:
                best, least = self._chosen.copy(), missing
            if not least:
                break
            aim = np.maximum(aim + np.where(short > 0, short, short / 3) * 0.7, wanted)
            if attempt % 4 == 1:
                pricer.rank(stiffness * np.maximum(aim - wanted + short, 0.01) - menu.tariff.addition)
                varied = pricer.vary(self._chosen[:, pricer.nodes], most_out=3)
                nodes, options = np.append(self._nodes, pricer.nodes), np.hstack([self._options, varied])
                swaps = _Swaps(menu, self._chosen, nodes, options)
        patterns = np.zeros((menu.bins.profiles, len(menu.classes)), np.int64)
        patterns[pricer.profiles] = best
        return Draft.checked(menu.bins, menu.classes, patterns, np.ones(len(menu.classes), np.int64))


class _Swaps:
    """Other patterns for some nodes, as changes to those chosen. A swap that is made leaves its undoing."""

    def __init__(self, menu: Menu, chosen: Floats, nodes: Ints, options: Floats) -> None:
        present = chosen.take(nodes, axis=1)
        self._chosen, self._nodes = chosen, nodes
        self._changes = np.ascontiguousarray(options - present, np.float32)
        self._extra = menu.cost(options, nodes) - menu.cost(present, nodes)

    def descend(self, aim: Floats, stiffness: Floats, most: int) -> int:
        """Make the swap that most lowers the cost plus the squared shortfall from `aim`, while one does."""
        changes, extra = self._changes, self._extra
        short = (aim - self._chosen.sum(axis=1)).astype(np.float32)
        weights = (stiffness / 2).astype(np.float32)
        after, nothing = np.empty_like(changes), np.zeros_like(changes)
        for made in range(most if len(extra) else 0):
            np.maximum(np.subtract(short[:, None], changes, out=after), nothing, out=after)
            scores = weights @ np.square(after, out=after) + extra
            best = scores.argmin()
            if scores[best] >= float(weights @ np.maximum(short, 0) ** 2) * (1 - 1e-5) - 1e-9:
                return made
            change, cost = changes[:, best].copy(), extra[best]
            siblings = np.flatnonzero(self._nodes == self._nodes[best])
            self._chosen[:, self._nodes[best]] += change
            short -= change
            changes[:, siblings] -= change[:, None]
            extra[siblings] -= cost
            changes[:, best], extra[best] = -change, -cost
        return most
