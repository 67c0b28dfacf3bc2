"""Checks that each rise of a measured capacity is borne out: as pods go, the others' utilization must rise.

A single-threaded function with four cores reads 0.25 when it is full. That looks like room for four times the
load, but the value stays at 0.25 however many pods are taken away.
"""

import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from vnfscale.core.demand.measured.load_history import Load, LoadRange

_READINGS = 4
_BORNE_OUT = 1.02
"""Utilization has risen if it is this multiple of what it was."""
_MORE_LOAD = 1.05
_LEAST_RESPONSE = 0.1
"""Utilization must rise by this share of the load's rise. A function's own overhead keeps it below 1."""
_LAGS_TO_SHOW = 8
_STEP = 1.1
_SAME = 1.03
_FIRST_PAUSE, _PAUSE_GROWTH = 6 * 3600, 4


class _Start(NamedTuple):
    """The last state that the readings have borne out."""

    time: float
    load: Load
    utilization: float


class RiseCheck:
    """Lets the capacity run one step ahead of the evidence. Times are in seconds."""

    def __init__(self) -> None:
        self._utilizations: deque[float] = deque(maxlen=_READINGS)
        self._start: _Start | None = None
        self._capacity_before = 0.0
        self._readings_without_response = 0
        self._pause = _FIRST_PAUSE / _PAUSE_GROWTH
        self._paused_since: float | None = None
        self._stuck_at = math.inf
        self.paused = False
        """Whether a rise was taken back, so that no other is tried for now."""

    def pause(self) -> None:
        self.paused, self._paused_since = True, None
        self._pause *= _PAUSE_GROWTH

    def forget(self) -> None:
        """Call when the capacity falls."""
        self._start, self._capacity_before = None, 0.0

    def highest_capacity(self, now: float, load: Load, capacity: float, target: float) -> float:
        """How far the capacity may rise now: by a tenth, or enough for one pod to go."""
        if self.paused:
            return capacity
        self._capacity_before = self._capacity_before or capacity
        self._start = start = self._start or _Start(now, load, fmean(self._utilizations))
        pods = start.load.pods
        return start.load.per_pod * max(_STEP, pods / max(1, pods - 1)) * _SAME / target

    def judge(self, now: float, loads: LoadRange, utilization: float, lag: float) -> float | None:
        """Take in a reading, which may show any of the `loads`. Return the capacity to go back to, if any."""
        self._utilizations.append(utilization)
        mean, start = fmean(self._utilizations), self._start
        if self.paused:
            self._paused_since = now if self._paused_since is None else self._paused_since
            self.paused = now - self._paused_since < self._pause and mean < _STEP * self._stuck_at
        if start is None:
            return None
        if mean >= _BORNE_OUT * start.utilization:
            if now - start.time >= lag:
                self._start, self._readings_without_response = None, 0
            return None
        growth = loads.least / start.load.per_pod
        if _SAME * growth >= 1 and now - start.time < _LAGS_TO_SHOW * lag:
            # A query that counts what full pods handled falls as they go, so the earlier rate counts.
            growth = max(growth, start.load.pods / loads.most_pods)
        stuck = growth >= _MORE_LOAD and utilization < start.utilization * (
            1 + _LEAST_RESPONSE * (growth - 1)
        )
        self._readings_without_response = self._readings_without_response + 1 if stuck else 0
        if self._readings_without_response < _READINGS:
            return None
        self._stuck_at, self._readings_without_response = start.utilization, 0
        self.pause()
        return max(self._capacity_before, start.load.per_pod)
