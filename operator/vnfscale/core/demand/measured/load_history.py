"""The recent load on each of a profile's serving pods, which a lagging measurement may still show."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from vnfscale.core.demand.measured.utilization import Utilization

_MOSTLY = 0.9


class LoadRange(NamedTuple):
    """The lowest and the highest rate that one pod may have been given over some time."""

    least: float
    most: float
    reliable: bool = True
    """False if at times less may have reached the pods than the rate says, or the measurement was missing."""
    most_pods: float = math.inf

    def including(self, load: float) -> "LoadRange":
        return self._replace(least=min(self.least, load), most=max(self.most, load))


class Load(NamedTuple):
    """The rate that reaches a profile, and the pods that share it."""

    rate: float
    pods: int
    reliable: bool

    @property
    def per_pod(self) -> float:
        return self.rate / self.pods


class LoadHistory:
    """Keeps each load with the time until which it held. Times are in seconds."""

    def __init__(self) -> None:
        self._past: deque[tuple[float, Load]] = deque()
        self.latest: Load | None = None

    def record(self, now: float, load: Load, keep: float) -> None:
        """Note the load from now on, and forget what ended more than `keep` seconds ago."""
        if self.latest and load != self.latest:
            self._past.append((now, self.latest))
        self.latest = load
        while self._past and self._past[0][0] < now - keep:
            self._past.popleft()

    def since(self, start: float) -> LoadRange:
        """The rate lags too, so any of the rates may have met any of the counts of pods."""
        assert self.latest
        loads = [self.latest, *(load for ended, load in self._past if ended >= start)]
        rates, pods, reliable = zip(*loads, strict=True)
        return LoadRange(min(rates) / max(pods), max(rates) / min(pods), all(reliable), max(pods))


class Sample(NamedTuple):
    """A reading, with the time and the load at which it came."""

    time: float
    load: Load
    seen: Utilization
    frozen: bool
    """Whether the values are those of the reading before."""


def averaged(samples: Sequence[Sample], lag: float) -> tuple[Utilization, LoadRange]:
    """The samples as one reading. Over a long time, a lag shifts only the loads at its two ends."""
    # The first readings may still show loads from before the samples.
    readings = [each.seen for each in samples if each.time >= samples[0].time + lag]
    loads = [each.load.per_pod for each in samples]
    error = (max(loads) - min(loads)) / 2 * lag / (samples[-1].time - samples[0].time)
    # A value that is clipped or uneven hides some of the load.
    complete = fmean(
        each.load.reliable and not (each.seen.saturated or each.seen.hot_pod) for each in samples
    )
    seen = Utilization(
        low=fmean(each.low for each in readings),
        high=fmean(each.high for each in readings),
        coverage=fmean(each.coverage for each in readings),
        saturated=all(each.saturated for each in readings),
        clipped=all(each.clipped for each in readings),
        hot_pod=None,
    )
    return seen, LoadRange(fmean(loads) - error, fmean(loads) + error, complete >= _MOSTLY)
