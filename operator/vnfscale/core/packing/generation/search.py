"""Searches for packings by column generation. It comes within a fraction of a percent, and proves nothing."""

import numpy as np

from vnfscale.core.packing.bins import Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import Menu, Tariff
from vnfscale.core.packing.generation.rounding import Rounding
from vnfscale.core.packing.problem import Effort

_FIRST_HEAT = 0.04
_LOYALTY = 0.1
"""The share of its worth that moving an instance of the starting packing must gain."""


class Search:
    """Covers one demand after another, with a menu that ripens as it goes."""

    def __init__(self, start: Draft, most: Ints, effort: Effort, rounds: int) -> None:
        """A menu is ripe for a mix of profiles after `rounds`. It gets twice as many for all mixes."""
        prices = first_prices(start, most)
        prices *= start.nodes.sum() / (prices @ most)
        self._menu = Menu(start, most, Tariff(prices * _LOYALTY, prices * 0), prices)
        self._effort = effort
        self._ripe, self._rounds_left, self._age = rounds, 2 * rounds, 0
        self._mix: Floats | None = None
        self._rounding: Rounding | None = None

    def doubts(self, demand: Ints) -> bool:
        """Whether a demand is worth more than the menu offers, or is likely to when it is ripe."""
        menu = self._menu
        growth = (1 - self._age / self._ripe) ** 4 if self._rounds_left else 0
        offered = menu.prices @ menu.supply * (1 + growth + menu.heat / 4)
        return self._mix is not None and bool(menu.prices @ demand[menu.pricer.profiles] > offered)

    def cover(self, demand: Ints) -> Draft | None:
        """A packing that covers the demand or nearly does. None if the demand is in doubt."""
        menu = self._menu
        wanted = demand[menu.pricer.profiles].astype(np.float64)
        self._turn_to(wanted)
        while self._age < self._ripe and self._rounds_left and not self._effort.expired():
            if self.doubts(demand) or (self._age and (menu.supply >= wanted * 1.01).all()):
                break
            self._age, self._rounds_left = self._age + 1, self._rounds_left - 1
            menu.heat = self._heat()
            menu.generate(most_out=6, noise=menu.heat)
            menu.settle(wanted, scaled=True)
            self._rounding = None
        if self.doubts(demand):
            return None
        self._rounding = self._rounding or Rounding(menu)
        return self._rounding.cover(demand, attempts=self._ripe)

    def _heat(self) -> float:
        last = min(0.03 / self._ripe, _FIRST_HEAT)
        return float(_FIRST_HEAT * (last / _FIRST_HEAT) ** min(1, self._age / (0.8 * self._ripe)))

    def _turn_to(self, wanted: Floats) -> None:
        """The further the mix of profiles has moved, the less ripe the menu is for it."""
        menu, mix = self._menu, wanted / wanted.sum()
        drift = 1.0 if self._mix is None else float(np.abs(mix - self._mix).sum())
        if drift > 0.01:
            self._age = min(self._age, int(self._ripe * max(0, 0.9 - 3 * drift)))
            self._mix, self._rounding, menu.heat = mix, None, self._heat()
            menu.settle(wanted, scaled=True)


def first_prices(draft: Draft, demand: Ints) -> Floats:
    """A guess at each profile's price from the resources that it takes, 1 on average."""
    bins = draft.bins
    prices = bins.scarcity(demand) @ bins.sizes.astype(np.float64) + 0.01 / np.maximum(bins.alone, 1)
    normal: Floats = prices * demand.sum() / (prices @ demand)
    return normal


def cheapest_cover(menu: Menu, demand: Ints, heats: Floats, most_out: float, effort: Effort) -> Draft:
    """A packing that covers the demand, or nearly does, at a low cost by the menu's tariff."""
    wanted = demand[menu.pricer.profiles].astype(np.float64)
    menu.heat = float(heats[0])
    menu.settle(wanted, scaled=False)
    for heat in heats.tolist():
        if effort.expired():
            break
        menu.heat = heat
        menu.generate(most_out, noise=0.05 * heat / heats[0])
        menu.settle(wanted, scaled=False)
    return Rounding(menu).cover(demand, attempts=3 * len(heats))
