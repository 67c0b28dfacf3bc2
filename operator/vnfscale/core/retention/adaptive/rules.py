"""Many simple rules, each played against the traffic, and the blend of those that were cheapest lately."""

import math

import numpy as np

from vnfscale.core.retention.adaptive.forecast import ESTIMATES, Forecast
from vnfscale.core.retention.adaptive.record import Array, Memory

_MARGINS = (-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 11)
"""A rule keeps instances up to an estimate plus this many of its usual errors."""
_BANDS = (0.5, 1.5, 3, 1e6)
"""It launches ahead up to this many usual errors below that. The last band never does."""
_SPAN = 1000
_SHARPNESS = 1.5


class Rules:
    """Weights the rules by their regret. Durations are in steps, and costs in steps of one instance."""

    def __init__(self, launch: float, startup: float, late_price: float) -> None:
        self._launch, self._startup = launch, startup
        self._late_price = late_price * min(1, startup)
        bands = _BANDS if startup else _BANDS[:1]
        margins = np.array(_MARGINS).repeat(len(bands))
        leads = margins - np.tile(bands, len(_MARGINS))
        self._margins, self._leads = (np.array([np.ones_like(row), row]) for row in (margins, leads))
        shape = ESTIMATES * len(margins)
        self._held, self._ready = np.zeros(shape), np.zeros(shape)
        self._regrets = np.zeros(shape)
        """What each rule has cost beyond the cheapest, with older steps faded."""
        self._noise = np.zeros(1)
        """How large a regret chance alone would give."""
        self._weights: Array | None = None

    def memory(self) -> Memory:
        return Memory(unsigned=(self._held, self._ready, self._regrets, self._noise))

    def play(self, forecast: Forecast, need: int, load: float) -> tuple[int, int]:
        """Play one step. Return the count to keep idle instances up to, and the count to launch up to."""
        keep = _levels(forecast, self._margins, need)
        ahead = _levels(forecast, self._leads, need) if self._startup else None
        held = np.maximum(np.minimum(self._held, keep), need if ahead is None else ahead)
        costs = held + self._launch * (held - np.minimum(held, self._held))
        if self._startup:
            costs += self._late_price * np.maximum(load - self._ready, 0)
            # Exact for a start-up within one step. A longer one has the right mean delay.
            self._ready = np.minimum(held, self._ready + (held - self._ready) / max(1, self._startup))
        self._held = held
        weights = self._weights = self._reweigh(costs)
        return round(float(weights.dot(keep))), 0 if ahead is None else round(float(weights.dot(ahead)))

    def _reweigh(self, costs: Array) -> Array:
        fade = 1 - 1 / _SPAN
        weights = self._weigh() if self._weights is None else self._weights
        costs -= weights.dot(costs)
        self._noise[0] = math.sqrt((self._noise.item() * fade) ** 2 + weights.dot(costs * costs))
        self._regrets *= fade
        self._regrets += costs
        self._regrets -= self._regrets.item(self._regrets.argmin())
        return self._weigh()

    def _weigh(self) -> Array:
        """Exponential weights: a rule's regret counts by how far it stands out from the noise."""
        exponents = self._regrets * (-_SHARPNESS / (self._noise.item() + 1e-6))
        weights: Array = np.exp(np.maximum(exponents, -30))
        weights /= weights.sum()
        return weights


def _levels(forecast: Forecast, margins: Array, need: int) -> Array:
    """Each estimate plus each margin of its errors, as counts. The first row of `margins` is ones."""
    roots: Array = forecast.outlook.T.dot(margins).ravel()
    np.maximum(roots, math.sqrt(need), out=roots)
    return np.rint(roots * roots, out=roots)
