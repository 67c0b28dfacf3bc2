"""Learns the rate at which one instance is full, from the pods' utilization and the rate that they are given.

A measurement lags, so it is not known which of the recent loads it shows. The capacity changes only as far as
all of them agree. That is why the correction does not oscillate. If the load varies too much for them to
agree, averages over a longer time decide. docs/algorithms.md has the rules.
"""

import math
from collections import deque
from collections.abc import Mapping
from enum import Enum, auto
from itertools import takewhile
from statistics import fmean
from typing import NamedTuple

from vnfscale.core.demand.measured.capacity_rises import RiseCheck
from vnfscale.core.demand.measured.load_history import Load, LoadHistory, LoadRange, Sample, averaged
from vnfscale.core.demand.measured.utilization import Utilization, full_level
from vnfscale.core.model import Rate

BOUND = 10
"""The capacity stays within this factor of the stated one."""
_LAG = 75.0
"""The seconds by which a measurement may lag without its query showing it."""
_SLOTS_TO_SETTLE = 8
_READINGS_TO_LOWER, _READINGS_TO_RAISE = 3, 8
_LAGS_TO_AVERAGE, _LAGS_TO_AVERAGE_SATURATED = 8, 2
_MOST_FROZEN = 0.8
"""An average is not used if more than this share of its readings only repeat the one before."""
_COVERAGE_TO_RAISE = 0.9
_LEAST_FALL, _LEAST_RISE = 0.97, 1.03
_RISE_A_STEP, _READINGS_A_STEP = 1.1, 4
_OVERHEAD = 0.4
"""This share of the target may be the function's own load, which no traffic causes."""
_LEAST_LOAD = 0.6
"""Below this share of the target, a load says too little about the capacity."""
_LEAST_RISE_SHARE = 0.25
_AGREEMENT = 1.1
"""Two loads within this factor of each other count as the same."""


class Settings(NamedTuple):
    """What the profile and its pool state. Durations are in seconds."""

    stated: Rate
    target: float
    slot: float
    lookback: float
    """How far back the query reads."""

    @property
    def settling(self) -> float:
        """For how long a pod must have served before its value counts."""
        return max(self.lookback + 2 * self.slot, min(_LAG, _SLOTS_TO_SETTLE * self.slot))

    @property
    def lag(self) -> float:
        """The longest that a measurement is taken to lag."""
        return max(self.settling, _LAG)


class Doubt(Enum):
    """Why readings are not believed."""

    STALE = auto()
    IMPLAUSIBLE = auto()


class CapacityLearner:
    """One template's capacity. Call `record_load` whenever the load changes, and `learn` once a slot."""

    def __init__(self, capacity: Rate, measured: bool = False) -> None:
        self.capacity = capacity
        self.measured = measured
        """Whether readings have confirmed or corrected the capacity."""
        self.doubt: Doubt | None = None
        self.rises = RiseCheck()
        self._history = LoadHistory()
        self._values: Mapping[str, float] = {}
        self._load_at_last_change = 0.0
        self._samples: list[Sample] = []
        """The readings since the last average or change of the capacity."""
        self._probed_at = -math.inf
        """When the count was last doubled, to find out how far over their capacity full pods are."""
        self._lower: deque[float] = deque(maxlen=_READINGS_TO_LOWER)
        """What each of the latest readings would lower the capacity to, without a break."""
        self._higher: deque[float] = deque(maxlen=_READINGS_TO_RAISE)
        self._goal = 0.0
        """A higher capacity that was proven, and is being approached in steps."""
        self._readings_since_step = 0
        self._rise_share = 1.0
        """How much of a proven rise is taken. It halves each time that a rise went too far."""
        self._rose = False

    def record_load(self, now: float, load: Load, settings: Settings) -> None:
        self._history.record(now, load, settings.lag)

    def hold(self) -> None:
        """Call for a slot without a usable reading."""
        self._lower.clear()
        self._higher.clear()
        self._samples.clear()
        self._goal = 0.0

    def learn(self, now: float, values: Mapping[str, float], seen: Utilization, settings: Settings) -> None:
        """`seen` sums up `values`, which are by pod."""
        if (load := self._history.latest) is None:
            return
        # Saturation is acted on sooner, since waiting loses traffic. But one probe must show before the next.
        patient = now - self._probed_at < settings.lag or (self.measured and not seen.clipped)
        loads = self._history.since(now - (settings.lag if patient else settings.settling))
        frozen = self._is_frozen(values, load) and not seen.clipped
        if frozen:
            loads = loads.including(self._load_at_last_change)
        # A value that stays at a full pod's level looks frozen, so this comes before the doubts.
        shown = self._history.since(now - settings.lag)
        if seen.enough and (safe := self.rises.judge(now, shown, seen.high, settings.lag)):
            self._fall_to(min(safe, self.capacity), now, seen, settings)
            return
        self.doubt = self._doubt(now, seen, loads, settings, frozen)
        if self.doubt or not seen.enough:
            self.hold()
            return
        self._samples.append(Sample(now, load, seen, frozen))
        _extend_run(self._lower, self._proven_lower(seen, loads, settings))
        _extend_run(self._higher, self._proven_higher(seen, loads, settings))
        self.measured |= self._agrees(seen, loads, settings)
        if len(self._lower) == _READINGS_TO_LOWER:
            self._fall_to(max(self._lower), now, seen, settings)
        elif len(self._higher) == _READINGS_TO_RAISE:
            self._aim_for(min(self._higher))
        else:
            self._judge_by_average(now, settings)
        if seen.high >= settings.target or seen.hot_pod or seen.coverage < _COVERAGE_TO_RAISE:
            self._goal = 0.0
        # The next step waits until the values have moved after the last.
        if self._goal and not (frozen and load.per_pod > self._load_at_last_change):
            self._rise(now, load, settings)

    def _judge_by_average(self, now: float, settings: Settings) -> None:
        samples, lag = self._samples, settings.lag
        saturated = list(takewhile(lambda each: each.seen.clipped, reversed(samples)))[::-1]
        if now - samples[0].time >= _LAGS_TO_AVERAGE * lag and len(samples) >= _READINGS_TO_RAISE:
            self._samples = []
        elif saturated and now - saturated[0].time >= _LAGS_TO_AVERAGE_SATURATED * lag:
            samples = saturated
        else:
            return
        if fmean(each.frozen for each in samples) > _MOST_FROZEN:
            return
        seen, loads = averaged(samples, lag)
        self.measured |= self._agrees(seen, loads, settings)
        if lower := self._proven_lower(seen, loads, settings):
            self._fall_to(lower, now, seen, settings)
        elif higher := self._proven_higher(seen, loads, settings):
            self._aim_for(higher)

    def _is_frozen(self, values: Mapping[str, float], load: Load) -> bool:
        """Whether no pod's value has changed. Such values may still show the load of their last change."""
        known = values.keys() & self._values.keys()
        frozen = bool(known) and all(values[pod] == self._values[pod] for pod in known)
        if not frozen:
            self._load_at_last_change = load.per_pod
        self._values = values
        return frozen

    def _doubt(
        self, now: float, seen: Utilization, loads: LoadRange, settings: Settings, frozen: bool
    ) -> Doubt | None:
        recent, then = self._history.since(now - settings.lag), self._load_at_last_change
        if frozen and not recent.least / _AGREEMENT <= then <= recent.most * _AGREEMENT:
            return Doubt.STALE
        busy = self._is_busy(loads, settings)
        too_high = busy and loads.least > BOUND * settings.stated * seen.high
        too_low = seen.low >= settings.target and loads.most * BOUND < settings.stated * seen.low
        return Doubt.IMPLAUSIBLE if too_high or too_low else None

    def _is_busy(self, loads: LoadRange, settings: Settings) -> bool:
        """Whether the pods get enough traffic for a low utilization to say something about the capacity."""
        return loads.least >= _OVERHEAD * settings.target * self.capacity

    def _proven_lower(self, seen: Utilization, loads: LoadRange, settings: Settings) -> float | None:
        target, load = settings.target, seen.low
        if seen.clipped:
            # It is not known how far over they are, so the count doubles.
            explained = loads.most >= full_level(target) * self.capacity
            return None if explained else loads.most / (2 * target)
        if load < _LEAST_LOAD * target:
            return None
        # Below the target, the overhead makes an instance look smaller than it is at the target.
        overhead = _OVERHEAD * target
        at_most = loads.most * max(1 / load, (target - overhead) / (load - overhead) / target)
        return max(loads.most / load, self.capacity / 2) if at_most < _LEAST_FALL * self.capacity else None

    def _proven_higher(self, seen: Utilization, loads: LoadRange, settings: Settings) -> float | None:
        busy = self._is_busy(loads, settings)
        even = seen.coverage >= _COVERAGE_TO_RAISE and not (seen.hot_pod or seen.saturated)
        proven = busy and even and loads.reliable and loads.least > _LEAST_RISE * self.capacity * seen.high
        return loads.least / seen.high if proven else None

    def _agrees(self, seen: Utilization, loads: LoadRange, settings: Settings) -> bool:
        """Whether the reading shows the capacity to be about right."""
        expected = self.capacity * seen.low
        close = expected / _AGREEMENT <= loads.least and loads.most <= expected * _AGREEMENT
        return close and not seen.clipped and seen.low >= _OVERHEAD * settings.target

    def _aim_for(self, capacity: float) -> None:
        if not self._goal:
            self._goal = self.capacity * (capacity / self.capacity) ** self._rise_share
            self._readings_since_step = _READINGS_A_STEP

    def _fall_to(self, capacity: float, now: float, seen: Utilization, settings: Settings) -> None:
        if seen.clipped:
            self._probed_at = now
        self._rise_share = max(_LEAST_RISE_SHARE, self._rise_share / 2) if self._rose else self._rise_share
        self._rose = False
        self.rises.forget()
        self._set(capacity, settings)
        self.hold()

    def _rise(self, now: float, load: Load, settings: Settings) -> None:
        self._readings_since_step += 1
        if self._readings_since_step < _READINGS_A_STEP:
            return
        borne_out = self.rises.highest_capacity(now, load, self.capacity, settings.target)
        step = min(self._goal, self.capacity * _RISE_A_STEP, borne_out)
        if as_capacity(step, settings.stated) > self.capacity:
            self._readings_since_step, self._rose = 0, True
            self._set(step, settings)
        if step == self._goal:
            self.hold()

    def _set(self, capacity: float, settings: Settings) -> None:
        self.capacity, self.measured = as_capacity(capacity, settings.stated), True


def as_capacity(rate: float, stated: Rate) -> Rate:
    """Three digits are kept, which the status shows exactly."""
    return within_bounds(round(float(f"{rate:.3g}")), stated)


def within_bounds(capacity: Rate, stated: Rate) -> Rate:
    return max(-(-stated // BOUND), min(capacity, stated * BOUND))


def _extend_run(run: deque[float], value: float | None) -> None:
    if value is None:
        run.clear()
    else:
        run.append(value)
