"""One probe: it runs more pods, and goes on adding them for as long as the rate follows."""

import math

from vnfscale.core.demand.readings.load_samples import SAME, LoadSamples, Sample

LEAST_GROWTH = 1.1
_FIRST_GROWTH, _MOST_GROWTH = 1.5, 2.0
"""The most by which the pods are multiplied before the rate has followed, and after."""
_MOST_GROWTH_BELOW_CAPACITY = 3.0
"""Pods that are full below their stated capacity lack more, since the rate itself asks for too few."""
_GROWTH_PER_RISE = 5
_GROWTH_PER_ROUND = 3
_LEAST_MORE_PODS = 0.05
_FOLLOWS = 0.6
"""The rate follows if it grows by this share of the pods' growth."""
_LAG_ERROR = 1.1
"""While pods come and go, a late scrape can make the load per pod look this much higher than it is."""


class Probe:
    """Loads are in instances of the stated capacity."""

    def __init__(self, start: Sample, fell_from: Sample | None) -> None:
        """`fell_from` is where the rate began to fall with the pods, if it did."""
        self.start = start
        self.least = math.ceil(fell_from.mean_pods) if fell_from else 0
        """The instances to run. Pods that took traffic with them all come back at once."""
        self.rounds = 0
        """How often the rate has followed more pods."""
        self.fell_with_pods = fell_from is not None
        self._level: Sample | None = None
        """The last sample before the first pods came, if the load per pod was level then."""
        self.highest_per_pod = 0.0
        self._growth = LEAST_GROWTH
        self._reference = self._latest = start
        """The rate's next rise is measured from the reference."""
        self._load_before = self._highest_load = start.load
        self._load_seconds = 0.0

    def advance(self, latest: Sample, samples: LoadSamples) -> None:
        self.highest_per_pod = max(self.highest_per_pod, latest.carried, latest.per_pod / _LAG_ERROR)
        self._highest_load = max(self._highest_load, latest.load)
        self._load_seconds += latest.load * (latest.time - self._latest.time)
        self._latest = latest
        more_pods = latest.mean_pods / self._reference.mean_pods - 1
        if more_pods <= 0 and not self.followed:
            self._reference, self._level = latest, latest if samples.is_level else None
            self._load_before = self._highest_load = latest.load
            # The further the load has risen, the more of the rise is likely to be hidden.
            growth = 1 + _GROWTH_PER_RISE * (samples.above_usual - samples.noticeable)
            self._growth = max(self._growth, min(growth, _FIRST_GROWTH))
            # Pods that have just gone are still in the reading, so the probe must go beyond them.
            pods = max(self.start.pods, self.start.mean_pods)
            self.least = max(self.least, math.ceil(self._growth * pods))
        elif (
            more_pods >= _LEAST_MORE_PODS and latest.load >= (1 + _FOLLOWS * more_pods) * self._reference.load
        ):
            self._reference, self.rounds = latest, self.rounds + 1
            most = _MOST_GROWTH if SAME * self.highest_per_pod >= 1 else _MOST_GROWTH_BELOW_CAPACITY
            self._growth = min(1 + _GROWTH_PER_ROUND * (self._growth - 1), most)
            self.least = max(self.least, math.ceil(self._growth * latest.mean_pods))

    @property
    def followed(self) -> bool:
        return self.rounds > 0

    @property
    def is_answered(self) -> bool:
        """Whether the rate has had time to follow further pods and has not, or the pods are far from full."""
        latest = self._latest
        slack = LEAST_GROWTH**2 * latest.load / latest.fewest_pods < self.highest_per_pod
        enough = min(self.least, (1 + _LEAST_MORE_PODS) * self._reference.mean_pods)
        return slack or latest.fewest_pods >= enough

    @property
    def stayed_on_a_level(self) -> bool:
        """Whether the load per pod had one value before the pods came, and never rose above it."""
        return self._level is not None and self.highest_per_pod <= SAME * self._level.per_pod

    @property
    def rise(self) -> float:
        """The factor by which the load rose once the pods came."""
        return self._highest_load / self._load_before if self._load_before else 1.0

    @property
    def missed_seconds(self) -> float:
        """The seconds' worth of traffic that went unserved, if the highest load was offered all along."""
        seconds = self._latest.time - self.start.time
        return max(0.0, seconds - self._load_seconds / self._highest_load) if self._highest_load else 0.0
