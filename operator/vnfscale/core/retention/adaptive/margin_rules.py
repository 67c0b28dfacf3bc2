"""Many rules for the margin, each played against the traffic with the start-up delay."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfscale.core.demand.unserved import UNAVOIDABLE_SHARE
from vnfscale.core.retention.adaptive.forecast import ESTIMATES, Forecast
from vnfscale.core.retention.adaptive.record import Array, Memory

_ERROR_MULTIPLES = np.array([0, *np.geomspace(0.5, 100, 23)])
"""A rule runs instances for an estimate plus this many of its usual errors."""
_FACTOR_ROOTS = np.sqrt(np.geomspace(1.02, 5, len(_ERROR_MULTIPLES)))
"""Other rules run a multiple of the regression's estimate, which suits noise that grows with the load."""
_FLAT_SHARES = np.geomspace(1 / 40, 1, len(_ERROR_MULTIPLES))
"""Others run this share of the highest load at all times, for bursts that nothing announces."""
_WIDEST = 2
"""No rule runs more than this multiple of the highest load."""
_PENALTY = 0.55
"""Beyond the allowance, a rule's cost counts as if it grew with this power of its loss."""
_SHARPNESS = 6
"""How abruptly that penalty sets in."""
_SHAPE = ESTIMATES + 2, len(_ERROR_MULTIPLES)
_SIZE = math.prod(_SHAPE)


class Losses(NamedTuple):
    """The shares of one step's load that would have gone unserved."""

    predicted: float = 0.0
    """With the rule that is followed."""
    unavoidable: float = 0.0
    """With the rule that lost least."""


class MarginRules:
    """Keeps each rule's cost and loss, and follows one. Durations are in steps, and loads in instances."""

    def __init__(self, launch: float, delay: float, memory: float, given: int = 0) -> None:
        """The counts of so many further rules are `given` to `play`. They come last."""
        size, steps = _SIZE + given, max(1, math.ceil(delay))
        self._launch = launch
        self._fade = 1 - 1 / max(2.0, memory)
        self._late = delay - steps + 1
        """The part of a step for which the instances launched `delay` ago are not yet ready."""
        self._history = np.zeros((steps + 1, size))
        """Each rule's latest counts, the newest first."""
        self.costs, self.losses = np.zeros(size), np.zeros(size)
        self._loads = np.zeros(3)
        """The sum of the loads, the highest, and their number."""
        self._roots = np.zeros(_SHAPE)
        self.followed = 0

    def memory(self) -> Memory:
        return Memory(unsigned=(self.costs, self.losses, self._loads))

    def start(self, forecast: Forecast, held: int) -> None:
        """Call before the first step, and after a restart. `held` instances exist."""
        self._history[:] = held
        self._history[:, :_SIZE] = np.maximum(self._counts(forecast, 0), held)

    def play(self, forecast: Forecast, need: int, load: float, given: Sequence[int] = ()) -> Losses:
        """Play one step, whose load the forecast has just learned."""
        fade, history = self._fade, self._history
        total, highest, steps = self._loads.tolist()
        self._loads[:] = total * fade + load, max(highest * fade, load), steps * fade + 1
        history[1:] = history[:-1]
        counts = history[0]
        counts[:_SIZE], counts[_SIZE:] = self._counts(forecast, need), given
        self.costs *= fade
        self.costs += counts + self._launch * np.maximum(counts - history[1], 0)
        self.losses *= fade
        if load <= history.min():
            return Losses()
        ready = history[:-1].min(axis=0)
        lost = self._late * np.maximum(load - np.minimum(ready, history[-1]), 0)
        lost += (1 - self._late) * np.maximum(load - ready, 0)
        self.losses += lost
        return Losses(lost.item(self.followed) / load, lost.min().item() / load)

    def rescale(self, factor: float) -> None:
        np.ceil(self._history * factor, out=self._history)
        self._loads[1] *= factor

    def choose(self, allowance: float) -> None:
        """Follow the cheapest rule that has lost about no more than this share of the load."""
        allowed = max(allowance * self._loads.item(0), 1e-9)
        excused = max(0.0, self.losses.min().item() - UNAVOIDABLE_SHARE * allowed)
        overrun = (self.losses - excused) / allowed
        penalties = (1 + overrun**_SHARPNESS) ** (_PENALTY / _SHARPNESS)
        self.followed = int((self.costs * penalties).argmin())

    @property
    def count(self) -> int:
        """How many instances the rule that is followed runs."""
        return int(self._history.item(0, self.followed))

    @property
    def total_load(self) -> float:
        return float(self._loads.item(0))

    @property
    def highest_load(self) -> float:
        return float(self._loads.item(1))

    @highest_load.setter
    def highest_load(self, load: float) -> None:
        self._loads[1] = load

    @property
    def peak_to_mean(self) -> float:
        total, highest, steps = self._loads.tolist()
        return max(1.0, float(highest * steps / total)) if total else 1.0

    def _counts(self, forecast: Forecast, need: int) -> Array:
        """Each rule's count. The forecast is in square roots of instances."""
        roots, highest = self._roots, self._loads.item(1)
        np.multiply(forecast.errors[:, None], _ERROR_MULTIPLES, out=roots[:ESTIMATES])
        roots[:ESTIMATES] += forecast.estimates[:, None]
        roots[-2] = _FACTOR_ROOTS * forecast.estimates.item(-1)
        roots[-1] = np.sqrt(_FLAT_SHARES * highest)
        counts: Array = np.maximum(roots.ravel(), 0) ** 2
        # The square of a root can be a little above the load that it came from.
        np.ceil(np.minimum(counts, _WIDEST * highest) - 1e-6, out=counts)
        return np.maximum(counts, need, out=counts)
