"""Copies of what a margin had learned a few minutes ago, so that it can forget what came after."""

from collections import deque
from dataclasses import dataclass

from vnfscale.core.retention.adaptive.forecast import Forecast
from vnfscale.core.retention.adaptive.margin_rules import MarginRules
from vnfscale.core.retention.adaptive.record import Array, arrays_of


@dataclass(slots=True)
class _Checkpoint:
    time: float
    highest_load: float
    arrays: list[Array]
    factor: float = 1.0
    """By how much changes of the capacity have multiplied the loads since."""


class Checkpoints:
    """Keeps two copies, `seconds` apart. So the older one is at least that old, except at the start."""

    def __init__(self, forecast: Forecast, rules: MarginRules, seconds: float) -> None:
        self._rules, self._seconds = rules, seconds
        self._arrays = [array for array, _ in arrays_of([forecast.memory(), rules.memory()])]
        self.kept: deque[_Checkpoint] = deque(maxlen=2)

    @property
    def highest_load(self) -> float:
        """As of the older copy."""
        return self.kept[0].highest_load * self.kept[0].factor if self.kept else self._rules.highest_load

    def keep(self, now: float) -> None:
        """Call before a step is learned, since its load may be the first of a climb."""
        if self._rules.total_load and (not self.kept or now >= self.kept[-1].time + self._seconds):
            self.kept.append(_Checkpoint(now, self._rules.highest_load, [a.copy() for a in self._arrays]))

    def rescale(self, factor: float) -> None:
        for checkpoint in self.kept:
            checkpoint.factor *= factor

    def go_back(self) -> float:
        """Put the older copy back into the forecast and the rules. Return the factor to rescale them by."""
        if not self.kept:
            return 1.0
        older = self.kept[0]
        for array, copy in zip(self._arrays, older.arrays, strict=True):
            array[:] = copy
        self.kept.clear()
        return older.factor
