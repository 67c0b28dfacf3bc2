"""The load at which the last probe found no more traffic, and when to probe it again.

The cap may lie just above that load, where a rise would not show. So the level is probed again, but less and
less often. Loads are in instances of the stated capacity. Times are in seconds.
"""

import math

from vnfscale.core.demand.readings.load_samples import LEAST_CHANGE, SAME, Sample

_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 600, 7 * 86_400
_PAUSE_GROWTH = 4


class ProbedLevel:
    def __init__(self, per_pod: float) -> None:
        self.per_pod = per_pod
        """It is 0 if no level is known."""
        self.probe_again_at = math.inf
        self._load: float | None = None
        self._pause = _SHORTEST_PAUSE_SECONDS

    def resume(self, first: Sample) -> None:
        """After a restart, a level that was probed before needs no probe for now."""
        if self.per_pod / SAME <= first.per_pod <= SAME * self.per_pod:
            self._load, self._pause = first.load, _PAUSE_GROWTH**2 * _SHORTEST_PAUSE_SECONDS
            self.probe_again_at = first.time + self._pause

    def covers(self, latest: Sample, noticeable: float) -> bool:
        """Whether the load is still at this level. A change by the share `noticeable` leaves it."""
        if not self._load or latest.per_pod > (1 + LEAST_CHANGE) * self.per_pod:
            return False
        return abs(latest.load / self._load - 1) <= min(noticeable, SAME - 1)

    def remember(self, latest: Sample, per_pod: float, noticeable: float) -> None:
        """Traffic that is creeping up may reach the cap just after a probe. Level traffic can wait."""
        change = abs(latest.load / (self._load or latest.load or 1) - 1)
        if change > max(LEAST_CHANGE / 2, noticeable):
            self._pause = _SHORTEST_PAUSE_SECONDS
        elif self._load is None or latest.time >= self.probe_again_at:
            self._pause = min(_PAUSE_GROWTH * self._pause, _LONGEST_PAUSE_SECONDS)
        self.probe_again_at = latest.time + self._pause
        self._load, self.per_pod = latest.load, per_pod

    def forget(self) -> None:
        self._load, self.per_pod = None, 0.0
