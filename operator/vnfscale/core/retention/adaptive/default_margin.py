"""The margin that needs no setting. Its target is the loss of an HPA at 70% on the same traffic."""

import math
from collections import deque
from random import Random

import numpy as np

from vnfscale.core.demand.doubted import PLAUSIBLE_RISE
from vnfscale.core.demand.unserved import DAY, Account
from vnfscale.core.retention.adaptive.forecast import Forecast
from vnfscale.core.retention.adaptive.margin import HPA_TARGET, AdaptiveMargin, instances_at
from vnfscale.core.retention.adaptive.margin_rules import Losses, MarginRules
from vnfscale.core.retention.adaptive.record import Memory
from vnfscale.core.retention.base import Margin, ProfileLoad, Retention, Terms

_HPA_TOLERANCE = 0.1
_HPA_WINDOW_SECONDS = 300
_HIGHEST_LOAD = 0.9
"""A Service balances at random, so some pods get more than the mean."""
_FULL = 0.97
_SHARE_OF_THE_HPAS_LOSS = 0.7
"""Of the part that some rule would have avoided."""
_NEGLIGIBLE_LOSS = 0.00003
_TOLERATED_LOSS = 0.0001
"""The rules are played on rates that are held for the range, so their losses look larger than they are."""
_MEMORY = 5 * DAY


class _WindowMaximum:
    """The highest count of the last seconds, as in an HPA's stabilization window."""

    def __init__(self) -> None:
        self._counts: deque[tuple[float, int]] = deque()
        """Each count that no later one exceeds, with its second."""

    def add(self, now: float, count: int, window: float) -> int:
        counts = self._counts
        while counts and counts[-1][1] <= count:
            counts.pop()
        counts.append((now, count))
        while counts[0][0] < now - window:
            counts.popleft()
        return counts[0][1]


class _Hpa:
    """The count that a default HPA would ask for."""

    def __init__(self) -> None:
        self.count = 0
        self._advice: _WindowMaximum | None = None

    def follow(self, now: float, load: float, running: int, window: float) -> None:
        if self._advice is None:
            # Like an HPA that has just started, it lowers nothing during its first window.
            self._advice = _WindowMaximum()
            self.count = self._advice.add(now, running, window)
        tolerated = abs(load / HPA_TARGET - self.count) <= _HPA_TOLERANCE * self.count
        wanted = self.count if tolerated else instances_at(HPA_TARGET, load)
        self.count = self._advice.add(now, wanted, window)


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
        allowed -= max(0.0, own_losses - max(hpas, _TOLERATED_LOSS * self.total_load))
        costs = np.where(self.losses <= allowed, self.costs, np.inf)
        costs[self._hpa] = self.costs[self._hpa]
        self.followed = self._hpa if seconds < DAY else int(costs.argmin())


class DefaultMargin(AdaptiveMargin):
    """Runs what an HPA would, until a cheaper rule has shown that it loses less."""

    _record_version = 3
    _rules: RulesAgainstHpa

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._hpa, self._needs = _Hpa(), _WindowMaximum()
        self._with_hpa_until = -math.inf
        # The sized rate has already been held for the query's range, which is twice its lag.
        self._window = max(0.0, _HPA_WINDOW_SECONDS - 2 * terms.lag * self._slot_seconds)

    def margin(self, slot: int, seen: ProfileLoad, account: Account) -> Margin:
        now, need = slot * self._slot_seconds, instances_at(_HIGHEST_LOAD, seen.load)
        if not (now < self._ignored_until or self.doubts(seen.load)):
            # The pods that it finds after a restart may be those of an absurd reading.
            plausible = PLAUSIBLE_RISE * max(1.0, seen.load, self._rules.highest_load) / HPA_TARGET
            running = min(seen.running, math.ceil(plausible))
            self._hpa.follow(now, min(seen.load, seen.most), running, self._window)
            # Once the instances are full, the traffic may go on rising faster than a thin margin follows.
            if seen.load > _FULL * seen.running > 0:
                self._with_hpa_until = now + _HPA_WINDOW_SECONDS
            # A dip that an HPA would sit out removes no pod that the traffic before it needed.
            need = self._needs.add(now, need, self._window)
        margin = super().margin(slot, seen._replace(need=need), account)
        return Margin(max(margin.instances, self._hpa.count)) if now < self._with_hpa_until else margin

    def succeed(self, old: Retention) -> None:
        super().succeed(old)
        if isinstance(old, DefaultMargin):
            self._hpa, self._needs = old._hpa, old._needs

    def _count(self, seen: ProfileLoad) -> int:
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
