"""Runs a margin of instances beyond the need: the cheapest that keeps a pool's `maxUnserved`."""

import math
from random import Random

from vnfscale.core.demand.doubted import PLAUSIBLE_RISE, climb_seconds
from vnfscale.core.demand.unserved import DAY, Account
from vnfscale.core.retention.adaptive.checkpoints import Checkpoints
from vnfscale.core.retention.adaptive.forecast import Forecast
from vnfscale.core.retention.adaptive.margin_rules import Losses, MarginRules
from vnfscale.core.retention.adaptive.record import RecordKeeper
from vnfscale.core.retention.base import Margin, ProfileLoad, Retention, Terms
from vnfscale.core.retention.ski_rental import SkiRental

_STEP_SECONDS = 60
_MOST_SLOTS_A_STEP = 4
_MOST_STEPS_A_STARTUP = 8
_MOST_STEPS_OF_LAG = 32
_CHOOSE_EVERY = 5
"""In steps."""
HPA_TARGET = 0.7
_ROUNDING = 1e-9
_SECONDS_TO_DOUBLE_PLAUSIBLE = 900
"""A doubted load is believed if it goes on: the plausible load doubles each time it has lasted this long."""


def instances_at(utilization: float, load: float) -> int:
    """The fewest instances that carry the load at no more than this utilization."""
    return math.ceil(load / utilization - _ROUNDING)


class AdaptiveMargin(SkiRental):
    """Follows the cheapest rule that would have kept the target. Instances that it lets go turn idle.

    Its `terms.startup` is the whole time from a rise in the readings until a new instance serves.
    """

    _record_version = 2

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._stride = max(1, min(_MOST_SLOTS_A_STEP, _STEP_SECONDS // terms.slot))
        # Doubling keeps the step, and so the record, when a measured start-up time changes a little.
        while terms.startup > self._stride * _MOST_STEPS_A_STARTUP:
            self._stride *= 2
        step = terms.slot * self._stride
        self._slot_seconds, self._step_seconds = float(terms.slot), float(step)
        described = {"stepSeconds": str(step), "deploymentSteps": str(terms.break_even / self._stride)}
        self._keeper = RecordKeeper(self._record_version, described)
        self._forecast, self._rules = self._blank()
        self._climb_seconds = climb_seconds(terms.lag * self._slot_seconds)
        self._checkpoints = Checkpoints(self._forecast, self._rules, self._climb_seconds)
        self._step: int | None = None
        self._highest_need, self._highest_load = 0, 0.0
        self._last_load: float | None = None
        self._doubted_seconds = 0.0
        self._doubted_step: int | None = None
        self._ignored_until = -math.inf

    def margin(self, slot: int, seen: ProfileLoad, account: Account) -> Margin:
        """A step ends in its first slot, so that a rise is learned in the slot in which it shows."""
        step, now = slot // self._stride, slot * self._slot_seconds
        if self.doubts(seen.load):
            self._doubt(step, now)
        if now < self._ignored_until:
            # The load may be real, and no rule has learned it. So it gets an HPA's margin.
            return Margin(max(self._count(seen), instances_at(HPA_TARGET, seen.load)))
        self._highest_need = max(self._highest_need, int(min(seen.need, seen.most)))
        # A capped load, taken as it is read, would make a thin margin look lossless.
        self._highest_load = max(self._highest_load, min(seen.load * (1 + seen.hidden), seen.most))
        if step == self._step:
            return Margin(self._count(seen))
        need, load = self._highest_need, self._highest_load
        self._checkpoints.keep(now)
        if self._step is None:
            # Traffic that was there before the first pods is no rule's loss.
            self._rules.start(self._forecast, max(seen.held, math.ceil(load)))
        self._forecast.learn(step, math.sqrt(load))
        predicted, unavoidable = self._play(need, load)
        if self._step is None or step // _CHOOSE_EVERY != self._step // _CHOOSE_EVERY:
            self._choose(account)
        # Steady traffic changes little of what was learned, so the record is kept, which saves a write.
        # The first record is always written: after a restart without one, absurd readings would be learned.
        self._keeper.stale |= self._last_load not in (None, load) or self._keeper.latest is None
        self._step, self._last_load, self._highest_need, self._highest_load = step, load, 0, 0.0
        self._doubted_seconds *= max(0.0, 1 - self._step_seconds / DAY)
        return Margin(self._count(seen), predicted * self._step_seconds, unavoidable * self._step_seconds)

    def rescale(self, factor: float) -> None:
        """Otherwise the change would count as a jump of the traffic, which every rule had missed."""
        self._forecast.rescale(math.sqrt(factor))
        self._rules.rescale(factor)
        self._checkpoints.rescale(factor)
        self._keeper.stale |= self._rules.total_load > 0
        # The current step's loads were of the old capacity.
        self._highest_need, self._highest_load = 0, 0.0

    def doubts(self, load: float) -> bool:
        if self._step is None and not self._rules.highest_load:
            return False
        doublings = min(self._doubted_seconds / _SECONDS_TO_DOUBLE_PLAUSIBLE, 100)
        return bool(load > PLAUSIBLE_RISE * max(1.0, self._checkpoints.highest_load) * 2**doublings)

    def record(self) -> str | None:
        return self._keeper.record([self._forecast.memory(), self._rules.memory()])

    def restore(self, record: str) -> None:
        forecast, _ = parts = self._blank()
        if self._keeper.restore(record, [part.memory() for part in parts], forecast.check):
            self._forecast, self._rules = parts
            self._checkpoints = Checkpoints(*parts, self._climb_seconds)
            self._step = None

    def succeed(self, old: Retention) -> None:
        """A wrong rate launches pods, so a newly measured start-up time often comes in the middle of one."""
        super().succeed(old)
        if isinstance(old, AdaptiveMargin):
            self._ignored_until, self._doubted_seconds = old._ignored_until, old._doubted_seconds
            if self._rules.total_load:
                self._checkpoints.kept = old._checkpoints.kept
            else:
                # This margin starts over. Without the highest load, it would believe an absurd one.
                self._rules.highest_load = old._checkpoints.highest_load

    def _doubt(self, step: int, now: float) -> None:
        """Forget the readings that climbed to this load, and ignore those that will slide back from it."""
        self.rescale(self._checkpoints.go_back())
        self._ignored_until = now + self._climb_seconds
        self._doubted_seconds += self._step_seconds * (step != self._doubted_step)
        self._doubted_step = step

    def _count(self, seen: ProfileLoad) -> int:
        return self._rules.count

    def _play(self, need: int, load: float) -> Losses:
        return self._rules.play(self._forecast, need, load)

    def _choose(self, account: Account) -> None:
        self._rules.choose(account.allowance(float(self.terms.max_unserved), self._rules.peak_to_mean))

    def _blank(self) -> tuple[Forecast, MarginRules]:
        terms, stride = self.terms, self._stride
        delay = float(terms.startup / stride) + min(terms.lag / stride, _MOST_STEPS_OF_LAG)
        return Forecast(terms.slot * stride), self._blank_rules(float(terms.break_even / stride), delay)

    def _blank_rules(self, launch: float, delay: float) -> MarginRules:
        return MarginRules(launch, delay, 14 * DAY / self._step_seconds)
