"""Turns a menu's leanings into one pattern a node, so that together they cover a demand."""

import numpy as np

from vnfscale.core.packing.bins import Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import Menu, Singles

_OPTIONS = 2500
_SHORTLIST = 192
_SHORTLISTS = 20


class Rounding:
    """Draws each node's pattern by its leanings, then swaps one at a time (an augmented Lagrangian)."""

    def __init__(self, menu: Menu) -> None:
        self._menu = menu
        nodes = np.arange(len(menu.classes))
        drawn = (menu.leaning.cumsum(axis=0) < menu.pricer.rng.random(len(nodes)) * 0.999).sum(axis=0)
        self._chosen = menu.patterns[drawn, :, nodes].T.astype(np.float64)
        self._costs = menu.cost(self._chosen, nodes)
        earnings = menu.earnings(menu.prices)
        regret = (earnings.max(axis=0) - earnings).ravel()
        likely = np.argpartition(regret, min(len(nodes) + _OPTIONS, len(regret) - 1))[: len(nodes) + _OPTIONS]
        places, self._nodes = np.divmod(likely[regret[likely] < 1e8], len(nodes))
        self._options = np.ascontiguousarray(menu.patterns[places, :, self._nodes].T, np.float64)

    def cover(self, demand: Ints, attempts: int) -> Draft:
        """The choice that came nearest to covering a demand. It stops at the first that does."""
        menu = self._menu
        wanted = demand[menu.pricer.profiles].astype(np.float64)
        stiffness = np.maximum(menu.prices, menu.prices.mean() / 3) / 3
        aim = wanted + menu.prices / stiffness
        nodes, options = self._nodes, self._options
        best, least = self._chosen, np.inf
        for attempt in range(attempts):
            self._descend(aim, stiffness, nodes, options)
            short = wanted - self._chosen.sum(axis=1)
            if (missing := stiffness @ np.maximum(short, 0)) < least:
                best, least = self._chosen.copy(), missing
            if not least:
                break
            aim = np.maximum(aim + np.where(short > 0, short, short / 3) * 0.7, wanted)
            if attempt % 3 == 1:
                pricer = menu.pricer
                pricer.rank(stiffness * np.maximum(aim - wanted + short, 0.01) - menu.tariff.addition)
                varied = pricer.vary(self._chosen[:, pricer.nodes], most_out=3)
                nodes, options = np.append(self._nodes, pricer.nodes), np.hstack([self._options, varied])
        patterns = np.zeros((menu.bins.profiles, len(menu.classes)), np.int64)
        patterns[menu.pricer.profiles] = best
        return Draft.checked(menu.bins, menu.classes, patterns, np.ones(len(menu.classes), np.int64))

    def _descend(self, aim: Floats, stiffness: Floats, nodes: Ints, options: Floats) -> None:
        """Make the swap that most lowers the cost plus the squared shortfall from `aim`, while one does."""
        chosen, costs = self._chosen, self._menu.cost(options, nodes)
        changes, extra = (options - chosen[:, nodes]).astype(np.float32), costs - self._costs[nodes]
        short = (aim - chosen.sum(axis=1)).astype(np.float32)
        weights = (stiffness / 2).astype(np.float32)

        def scores(changes: Singles, extra: Floats) -> Floats:
            after = np.maximum(short[:, None] - changes, 0)
            now = float(weights @ np.maximum(short, 0) ** 2) * (1 - 1e-5)
            return np.asarray(weights @ (after * after) + extra - now)

        # Most swaps are hopeless, so the best few are taken from a shortlist before all are weighed again.
        for _ in range(_SHORTLISTS):
            listed = np.argpartition(scores(changes, extra), min(_SHORTLIST, len(nodes) - 1))[:_SHORTLIST]
            listed_changes, listed_extra, swapped = changes[:, listed], extra[listed], []
            while (gains := scores(listed_changes, listed_extra)).min() < -1e-9:
                best = gains.argmin()
                option = listed[best]
                swapped.append(option)
                short -= listed_changes[:, best]
                listed_extra[nodes[listed] == nodes[option]] = np.inf
            if not swapped:
                return
            chosen[:, nodes[swapped]], self._costs[nodes[swapped]] = options[:, swapped], costs[swapped]
            stale = np.flatnonzero(np.isin(nodes, nodes[swapped]))
            changes[:, stale] = options[:, stale] - chosen[:, nodes[stale]]
            extra[stale] = costs[stale] - self._costs[nodes[stale]]
