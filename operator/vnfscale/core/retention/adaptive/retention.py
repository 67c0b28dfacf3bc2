"""Joins the forecast, the rules and the guard into the retention of the Adaptive algorithm."""

import math
from collections.abc import Sequence
from random import Random

from vnfscale.core.retention.adaptive.forecast import Forecast
from vnfscale.core.retention.adaptive.guard import Guard
from vnfscale.core.retention.adaptive.record import RecordKeeper
from vnfscale.core.retention.adaptive.rules import Rules
from vnfscale.core.retention.base import Terms
from vnfscale.core.retention.ski_rental import SkiRental

_MOST_STEPS_A_LAUNCH = 16
_MOST_STEPS_A_STARTUP = 4


def late_price(terms: Terms) -> float:
    """The cost, in running instances, of making one instance's load wait for a launch.

    Headroom is how users say that they fear a shortfall more, so the price rises with it.
    """
    return 30 * (1 + min(float(terms.headroom), 1.0)) ** 4


def _described(terms: Terms) -> dict[str, str]:
    return {
        "slotSeconds": str(terms.slot),
        "deploymentSlots": str(terms.break_even),
        "startupSlots": str(terms.startup),
        "headroom": str(terms.headroom),
    }


class Adaptive(SkiRental):
    """Decides how many instances to hold, and releases the longest idle first, whatever their deadlines.

    It learns in steps. Where a launch costs many slots, a step is several slots and takes their highest need,
    so that one set of constants serves every slot length and every Δ.
    """

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._stride = max(
            1,
            math.ceil(terms.break_even / _MOST_STEPS_A_LAUNCH),
            math.ceil(terms.startup / _MOST_STEPS_A_STARTUP),
        )
        self._worth_holding = terms.break_even > 1 or terms.startup > 0
        self._longest_wait = max(0, math.floor(terms.break_even) - 1)
        self._load_share = float(1 / (1 + terms.headroom))
        self._forecast, self._rules, self._guard = self._blank()
        self._step: int | None = None
        self._running: int | None = None
        self._highest = self._keep = self._ahead = self._chosen = 0
        self._keeper = RecordKeeper(version=1, terms=_described(terms))

    def observe(self, slot: int, running: int, held: int) -> int:
        if not self._worth_holding:
            self._chosen = running
            return running
        self._learn(slot, running)
        advice = max(running, self._ahead, min(held, max(self._keep, self._highest)))
        self._chosen = self._guard.allow(slot, running, held, advice)
        # Steady traffic changes little of what was learned, so the record is kept, which saves a write.
        self._keeper.stale |= held != running or self._running not in (None, running)
        self._running = running
        return self._chosen if self._chosen > held else running

    def deadline(self, slot: int) -> int:
        """The latest that ski rental would release it, should another algorithm take over."""
        return slot + self._longest_wait

    def due(self, slot: int, running: int, deadlines: Sequence[int]) -> list[int]:
        return list(range(min(len(deadlines), running + len(deadlines) - self._chosen)))

    def unwanted(self, slot: int, running: int, deadlines: Sequence[int]) -> int:
        return len(self.due(slot, running, deadlines))

    def record(self) -> str | None:
        return self._keeper.record([self._forecast.memory(), self._rules.memory(), self._guard.memory()])

    def restore(self, record: str) -> None:
        forecast, _, _ = parts = self._blank()
        if self._keeper.restore(record, [part.memory() for part in parts], forecast.check):
            self._forecast, self._rules, self._guard = parts
            self._step = None

    def _blank(self) -> tuple[Forecast, Rules, Guard]:
        terms, stride, price = self.terms, self._stride, late_price(self.terms)
        return (
            Forecast(terms.slot * stride),
            Rules(float(terms.break_even / stride), float(terms.startup / stride), price),
            Guard(SkiRental(terms, self.random), price),
        )

    def _learn(self, slot: int, running: int) -> None:
        """Close a step in its last slot, or in the first one decided after that."""
        self._highest = need = max(self._highest, running)
        step = (slot + 1) // self._stride
        if step != self._step:
            self._forecast.learn(step, math.sqrt(need))
            self._keep, self._ahead = self._rules.play(self._forecast, need, need * self._load_share)
            self._step, self._highest = step, 0
        elif slot % self._stride == self._stride - 1:
            # The step's last slot is being decided again. Its need must not count towards the next step.
            self._highest = 0
