"""The Adaptive algorithm in a pool with `maxUnserved`: it runs a margin of instances beyond the need."""

import math
from random import Random

from vnfscale.core.adaptive.forecast import Forecast
from vnfscale.core.adaptive.margin_rules import MarginRules
from vnfscale.core.adaptive.record import Header
from vnfscale.core.adaptive.record_keeper import RecordKeeper
from vnfscale.core.retention import Margin, Terms
from vnfscale.core.ski_rental import SkiRental
from vnfscale.core.unserved import DAY, Account

_STEP_SECONDS = 60
_MOST_SLOTS_A_STEP = 4
_MOST_STEPS_A_STARTUP = 8
_MEMORY = 14 * DAY
_CHOOSE_EVERY = 5
"""In steps."""


class AdaptiveMargin(SkiRental):
    """Follows the cheapest rule that would have kept the target. Instances that it lets go turn idle.

    Its `terms.startup` is the whole time from a rise in traffic until a new instance serves.
    """

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._stride = max(1, min(_MOST_SLOTS_A_STEP, _STEP_SECONDS // terms.slot))
        # Doubling keeps the step, and so the record, when a measured start-up time changes a little.
        while terms.startup > self._stride * _MOST_STEPS_A_STARTUP:
            self._stride *= 2
        step = terms.slot * self._stride
        self._step_seconds = float(step)
        described = {"stepSeconds": str(step), "deploymentSteps": str(terms.break_even / self._stride)}
        self._keeper = RecordKeeper(Header(2, described))
        self._forecast, self._rules = self._blank()
        self._step: int | None = None
        self._highest_need, self._highest_load = 0, 0.0
        self._last_load: float | None = None

    def margin(self, slot: int, need: int, load: float, held: int, account: Account) -> Margin:
        """A step ends in its first slot, so that a rise is learned in the slot in which it shows."""
        self._highest_need, self._highest_load = max(self._highest_need, need), max(self._highest_load, load)
        step = slot // self._stride
        if step == self._step:
            return Margin(self._rules.count)
        need, load = self._highest_need, self._highest_load
        if self._step is None:
            self._rules.start(self._forecast, held)
        self._forecast.learn(step, math.sqrt(load))
        predicted, unavoidable = self._rules.play(self._forecast, need, load)
        if self._step is None or step // _CHOOSE_EVERY != self._step // _CHOOSE_EVERY:
            self._rules.choose(account.allowance(float(self.terms.max_unserved), self._rules.peak_to_mean))
        # Steady traffic changes little of what was learned, so the record is kept, which saves a write.
        self._keeper.stale |= self._last_load not in (None, load)
        self._step, self._last_load, self._highest_need, self._highest_load = step, load, 0, 0.0
        return Margin(self._rules.count, predicted * self._step_seconds, unavoidable * self._step_seconds)

    def record(self) -> str | None:
        return self._keeper.record(self._forecast, self._rules)

    def restore(self, record: str) -> None:
        parts = self._blank()
        if self._keeper.restore(record, *parts):
            self._forecast, self._rules = parts
            self._step = None

    def _blank(self) -> tuple[Forecast, MarginRules]:
        terms, stride = self.terms, self._stride
        launch, delay = float(terms.break_even / stride), float(terms.startup / stride)
        return Forecast(terms.slot * stride), MarginRules(launch, delay, _MEMORY / self._step_seconds)
