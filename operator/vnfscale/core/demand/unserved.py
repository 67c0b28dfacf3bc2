"""How much traffic a pool has left unserved, and how much it may lose from now on.

The budget is `max_unserved` of the traffic so far. The debt is what was lost beyond the planned part of it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from vnfscale.core.model import Rate

DAY = 86_400
MEMORY = 30 * DAY
_AIMS = 0.52, 1.0
"""The share of the target to aim at, on spiky and on smooth traffic. The rest is kept for the next spike."""
_SMOOTH = 2
"""Up to this ratio of peak to mean, traffic counts as smooth."""
_REPAYMENT = 3 * DAY
"""A debt as large as the budget of this time cuts the allowance to 1/e."""
_DEBT_LIMITS = 0.5, 1.5
_LONGEST_DEBT = 14 * DAY
"""The allowance falls towards 0 once the rules have overrun the budget by that of this time."""
_CALIBRATION_LIMITS = 0.4, 2.0
_WARM_UP = DAY / 4
UNAVOIDABLE_SHARE = 0.25
"""Unavoidable losses take at most this share of the budget, so that the margin does not run away."""


class Period(NamedTuple):
    """A time in which the rates and the serving pods stayed the same."""

    seconds: float
    rates: Mapping[str, Rate]
    """Of the chains whose rate was known."""
    serving: Mapping[str, int]
    """By profile."""

    def with_later_readings(self, later: Mapping[str, Rate]) -> "Period":
        """A rise that Prometheus reports in the next slot has happened in this one, so it counts for it."""
        return self._replace(rates={key: max(rate, later.get(key, 0)) for key, rate in self.rates.items()})


class Account(NamedTuple):
    """Sums of traffic: weighted rates times seconds. Beyond 30 days, the oldest fades."""

    seconds: float = 0.0
    offered: float = 0.0
    unserved: float = 0.0
    unavoidable: float = 0.0
    """What the widest margin would have lost too, or what the pool had no room for."""
    predicted: float = 0.0
    """What the margin's rules expected to lose while they were followed."""

    def plus(self, other: "Account") -> "Account":
        fade = MEMORY / max(MEMORY, self.seconds + other.seconds)
        return Account(*[(own + added) * fade for own, added in zip(self, other, strict=True)])

    @property
    def unserved_share(self) -> float:
        return self.unserved / self.offered if self.offered else 0.0

    @property
    def unavoidable_share(self) -> float:
        """The part of `unserved_share` that no margin could have served."""
        return min(self.unavoidable, self.unserved) / self.offered if self.offered else 0.0

    def allowance(self, target: float, peak_to_mean: float) -> float:
        """The share of the traffic that a rule may be predicted to lose, if it is to be followed.

        It is lower while the account is young or in debt, and where real losses exceed the predicted ones.
        """
        aim = _within(_AIMS[1] * _SMOOTH / peak_to_mean, *_AIMS)
        budget = target * self.offered
        if not budget:
            return target * aim
        each_second = budget / self.seconds
        excused = max(0.0, min(self.unavoidable, self.unserved) - UNAVOIDABLE_SHARE * budget)
        charged = self.unserved - excused
        debt = (charged - aim * budget) / (each_second * _REPAYMENT)
        predicted = max(0.0, self.predicted - excused)
        calibration = (predicted + each_second * DAY) / (charged + each_second * DAY)
        overdrawn = max(0.0, predicted - budget - each_second * _LONGEST_DEBT) / (each_second * _REPAYMENT)
        return (
            target
            * math.exp(-overdrawn)
            * aim
            * _within(math.exp(-debt), *_DEBT_LIMITS)
            * _within(calibration, *_CALIBRATION_LIMITS)
            * self.seconds
            / (self.seconds + _WARM_UP)
        )


def _within(value: float, least: float, most: float) -> float:
    return max(least, min(value, most))
