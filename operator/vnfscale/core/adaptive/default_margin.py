"""The margin that needs no setting. Its target is the loss of an HPA at 70% on the same traffic."""

import math
from collections import deque
from random import Random

import numpy as np

from vnfscale.core.adaptive.forecast import Forecast
from vnfscale.core.adaptive.margin import AdaptiveMargin
from vnfscale.core.adaptive.margin_rules import Losses, MarginRules
from vnfscale.core.adaptive.record import Memory
from vnfscale.core.retention import Margin, ProfileLoad, Retention, Terms
from vnfscale.core.unserved import DAY, Account

HPA_TARGET = 0.7
_HPA_TOLERANCE = 0.1
_HPA_WINDOW_SECONDS = 300
_HIGHEST_LOAD = 0.9
"""A Service balances at random, so some pods get more than the mean."""
_SHARE_OF_THE_HPAS_LOSS = 0.7
"""Of the part that some rule would have avoided."""
_NEGLIGIBLE_LOSS = 0.00003
_MEMORY = 5 * DAY
_ROUNDING = 1e-9


class _Hpa:
    """The count that a default HPA would ask for."""

    def __init__(self) -> None:
        self.count = 0
        self._advice: deque[tuple[float, int]] = deque()
        """Each recommendation in the window that no later one exceeds, with its second."""

    def follow(self, now: float, load: float, running: int, window: float) -> None:
        advice = self._advice
        if not advice:
            # Like an HPA that has just started, it lowers nothing during its first window.
            self.count = running
            advice.append((now, running))
        tolerated = abs(load / HPA_TARGET - self.count) <= _HPA_TOLERANCE * self.count
        wanted = self.count if tolerated else math.ceil(load / HPA_TARGET - _ROUNDING)
        while advice and advice[-1][1] <= wanted:
            advice.pop()
        advice.append((now, wanted))
        while advice[0][0] < now - window:
            advice.popleft()
        self.count = advice[0][1]


class RulesAgainstHpa(MarginRules):
    """The margin's rules, and the HPA as the last of them."""

    def __init__(self, launch: float, delay: float, step_seconds: float) -> None:
        super().__init__(launch, delay, _MEMORY / step_seconds, given=1)
        self.followed = self._hpa = len(self.costs) - 1
        self._step_seconds = step_seconds
        self._own = np.zeros(2)
        """The seconds played, up to a day, and the loss of the rules while they were followed."""

    def memory(self) -> Memory:
        return Memory(unsigned=(*super().memory().unsigned, self._own))

    @property
    def follows_hpa(self) -> bool:
        return self.followed == self._hpa

    @property
    def hours_played(self) -> int:
        return int(self._own.item(0) // 3600)

    def play_against(self, hpa: int, forecast: Forecast, need: int, load: float) -> None:
        lost = self.play(forecast, need, load, [hpa]).predicted * load
        seconds, losses = self._own.tolist()
        self._own[:] = min(seconds + self._step_seconds, DAY), losses * self._fade + lost

    def choose_against_hpa(self) -> None:
        """Follow the HPA for a day, and then the cheapest rule that has lost clearly less than it."""
        seconds, own_losses = self._own.tolist()
        negligible, hpas = _NEGLIGIBLE_LOSS * self.total_load, self.losses.item(self._hpa)
        unavoidable = self.losses.min().item()
        allowed = max(unavoidable + _SHARE_OF_THE_HPAS_LOSS * (hpas - unavoidable), negligible)
        # A rule that looked best in hindsight can do worse afterwards. That is made up for first.
        allowed -= max(0.0, own_losses - max(hpas, negligible))
        costs = np.where(self.losses <= allowed, self.costs, np.inf)
        costs[self._hpa] = self.costs[self._hpa]
        self.followed = self._hpa if seconds < DAY else int(costs.argmin())


class DefaultMargin(AdaptiveMargin):
    """Runs what an HPA would, until a cheaper rule has shown that it loses less."""

    _record_version = 3
    _rules: RulesAgainstHpa

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._hpa = _Hpa()
        self._slot_seconds = float(terms.slot)
        # The sized rate has already been held for the query's range, which is twice its lag.
        self._window = max(0.0, _HPA_WINDOW_SECONDS - 2 * terms.lag * self._slot_seconds)

    def margin(self, slot: int, seen: ProfileLoad, account: Account) -> Margin:
        if not self.doubts(seen.load):
            self._hpa.follow(slot * self._slot_seconds, min(seen.load, seen.most), seen.running, self._window)
        return super().margin(slot, seen._replace(need=_at_highest_load(seen.load)), account)

    def succeed(self, old: Retention) -> None:
        super().succeed(old)
        if isinstance(old, DefaultMargin):
            self._hpa = old._hpa

    def _count(self, seen: ProfileLoad) -> int:
        if self.doubts(seen.load):
            return math.ceil(seen.load / HPA_TARGET - _ROUNDING)
        return max(seen.need, self._hpa.count if self._rules.follows_hpa else self._rules.count)

    def _play(self, need: int, load: float) -> Losses:
        hours = self._rules.hours_played
        self._rules.play_against(self._hpa.count, self._forecast, need, load)
        # Level traffic renews no record, and its first day must not start over with each restart.
        self._keeper.stale |= self._rules.hours_played != hours
        return Losses()

    def _choose(self, account: Account) -> None:
        self._rules.choose_against_hpa()

    def _blank_rules(self, launch: float, delay: float) -> MarginRules:
        return RulesAgainstHpa(launch, delay, self._step_seconds)


def _at_highest_load(load: float) -> int:
    return math.ceil(load / _HIGHEST_LOAD - _ROUNDING)
