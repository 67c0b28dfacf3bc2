"""What probes have shown about the load at which a profile's pods are full.

Loads are in instances of the stated capacity, so a load per pod of 1 is full. Times are in seconds.
"""

import math

from vnfscale.core.demand.measured.capacity import BOUND
from vnfscale.core.demand.readings.load_samples import SAME, Sample
from vnfscale.core.demand.readings.probe import LEAST_GROWTH

_WEAK_DOUBLING_SECONDS, _CLEAR_DOUBLING_SECONDS, _LONGEST_DOUBLING_SECONDS = 1800, 6 * 3600, 30 * 86_400
"""The times in which a capacity that a probe has found would grow to twice that."""
_DOUBLING_GROWTH = 8
_CAPACITY_STEP = 1.05


class KnownCap:
    """A cap may have been chance, or a passing slowness. So the capacity rises again over time."""

    def __init__(self, full_at: float | None) -> None:
        self.full_at = full_at
        """The load per pod to size by, once the pods have capped the rate."""
        self.per_pod = self._last_found = full_at or 1.0
        """The load per pod at which the pods are taken to cap the rate."""
        self.highest = 0.0
        """The highest load that each pod has carried."""
        self.found_at = 0.0
        self._doubling = _CLEAR_DOUBLING_SECONDS

    @property
    def is_below_stated(self) -> bool:
        return self.per_pod < 1

    def remember(self, per_pod: float, now: float, *, clear: bool) -> None:
        """A `clear` finding is trusted for longer, and so is one that soon comes again."""
        recent = self.full_at and now - self.found_at < _DOUBLING_GROWTH * self._doubling
        again = recent and 1 / LEAST_GROWTH <= per_pod / self._last_found <= LEAST_GROWTH
        longer = min(_DOUBLING_GROWTH * self._doubling, _LONGEST_DOUBLING_SECONDS)
        self._doubling = max(
            longer if again else 0, _CLEAR_DOUBLING_SECONDS if clear else _WEAK_DOUBLING_SECONDS
        )
        self.full_at = self.per_pod = self._last_found = per_pod
        self.found_at = now
        if clear or again:
            self.highest = per_pod

    def relax(self, latest: Sample) -> None:
        """Raise the capacity with time, and at once if the pods carry more than their cap."""
        if not self.full_at or self.full_at >= 1:
            return
        if latest.carried > SAME * self.per_pod:
            self.per_pod = latest.carried
        doublings = min((latest.time - self.found_at) / self._doubling, BOUND)
        steps = int(doublings * math.log(2, _CAPACITY_STEP))
        self.full_at = min(max(self.per_pod, self._last_found * _CAPACITY_STEP**steps), 1.0)
        if self.full_at == 1:
            self.per_pod = 1.0
