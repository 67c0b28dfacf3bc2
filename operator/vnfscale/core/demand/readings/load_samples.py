"""A profile's recent loads and serving pods, and what they say about the load on each pod.

Loads are in instances of the stated capacity, so a load per pod of 1 is full. Times are in seconds.
"""

import math
from collections import deque
from typing import NamedTuple

from vnfscale.core.model import RateQuery

SAME = 1.03
"""Two loads within this factor count as the same."""
LEAST_CHANGE = 0.01
"""Even without noise, the load must change by this share for that to count."""
_LEAST_CLEAR_CHANGE, _LARGE_CHANGE = 1.1, 1.25
_NOISES_A_CLEAR_CHANGE = 3
_QUIET = 0.025
_CHANGES_KEPT, _CHANGES_ASSUMED = 60, 24
_USUAL_SECONDS = 600


class Sample(NamedTuple):
    """One reading, with the pods that may be behind it."""

    time: float
    load: float
    pods: int
    mean_pods: float
    """Over the query's range."""
    fewest_pods: int
    most_pods: int
    """The two bounds also allow for a late scrape."""

    @property
    def per_pod(self) -> float:
        return self.load / self.mean_pods

    @property
    def carried(self) -> float:
        """What each pod has carried at least."""
        return self.load / self.most_pods


class LoadSamples:
    """Call `add` once a slot. The other members describe the latest sample."""

    def __init__(self) -> None:
        self.usual = 0.0
        """The mean load of the last minutes."""
        self.noise = 0.0
        """Within the query's range, the load changes by more than this share only one time in ten."""
        self._samples: deque[Sample] = deque()
        self._range = self._window = self._slot = 0.0
        self._changes = deque([0.0] * _CHANGES_ASSUMED, maxlen=_CHANGES_KEPT)
        self._compared_at = -math.inf
        self._same_since: Sample | None = None
        self._flat_since: Sample | None = None

    def clear(self) -> None:
        self._samples.clear()
        self._same_since = self._flat_since = None

    def add(self, now: float, load: float, pods: int, query: RateQuery, slot: float) -> Sample:
        samples, window = self._samples, max(query.range, 2 * slot)
        self._range, self._window, self._slot = query.range, window, slot
        # A scrape comes late, and a new pod needs two of them before it shows in a rate.
        settling = window + query.offset + max(slot, query.range / 2)
        while samples and samples[0].time < now - settling - 2 * window:
            samples.popleft()
        in_range = [pods, *(each.pods for each in self._since(now - query.range + slot))]
        behind = [pods, *(each.pods for each in self._since(now - settling))]
        samples.append(Sample(now, load, pods, sum(in_range) / len(in_range), min(behind), max(behind)))
        self.usual = self.usual or load
        if (
            self._flat_since is None
            or not self._flat_since.load / SAME <= load <= SAME * self._flat_since.load
        ):
            self._flat_since = samples[-1]
        return samples[-1]

    def learn(self) -> None:
        """Count the latest sample as ordinary traffic. A single step is too rare to count as noise."""
        now, load = self._samples[-1][:2]
        self.usual += (min(load, 2 * self.usual + 1) - self.usual) * min(1, self._slot / _USUAL_SECONDS)
        if now - self._compared_at >= self._window:
            earlier = self._since(now - self._window)[0].load
            self._changes.append(abs(load - earlier) / (earlier or 1))
            self.noise, self._compared_at = sorted(self._changes)[len(self._changes) * 9 // 10], now

    @property
    def noticeable(self) -> float:
        """A change by this share is seldom chance."""
        return 2 * self.noise

    def beyond_noise(self, least: float) -> float:
        """The factor by which the load must change for that not to be chance, and at least `least`."""
        return max(least, 1 + _NOISES_A_CLEAR_CHANGE * self.noise)

    @property
    def above_usual(self) -> float:
        """The share by which the load is above the usual one."""
        load = self._samples[-1].load
        return load / (self.usual or load or 1) - 1

    @property
    def highest_load(self) -> float:
        """Within the query's range."""
        return max(each.load for each in self._since(self._samples[-1].time - self._window))

    @property
    def heading(self) -> float:
        """The load that the readings will show once a rise that has just begun fills the query's range."""
        latest = self._samples[-1]
        before = self._samples[-2].load if len(self._samples) > 1 else latest.load
        return max(latest.load, before + (latest.load - before) * self._range / self._slot)

    @property
    def is_level(self) -> bool:
        """Whether the load per pod has stayed the same, as at a cap. Noisy traffic must do so for longer."""
        since = self._samples[-1].time - self._window * (2 if self.noise > _QUIET else 1)
        loads = [each.per_pod for each in self._since(since)]
        return self._samples[0].time <= since + self._slot / 2 and max(loads) <= SAME * min(loads)

    @property
    def flat_seconds(self) -> float:
        """For how long the load has stayed the same."""
        return self._samples[-1].time - self._flat_since.time if self._flat_since else 0.0

    @property
    def has_changed(self) -> bool:
        """Whether the load has just taken a step, or is usually too restless to be level by chance."""
        loads = [each.load for each in self._samples]
        stepped = self.beyond_noise(_LEAST_CLEAR_CHANGE) * min(loads) < max(loads)
        # A function that has become slower first uses up its margin, so the load may fall only a little.
        fell = self.beyond_noise(SAME) * loads[-1] < min(max(loads), self.usual)
        return stepped or fell or self.noise > 2 * _QUIET

    @property
    def has_fallen(self) -> bool:
        """Whether the load has just stepped down. A large step counts however noisy the load has been."""
        highest = max(each.load for each in self._samples)
        return min(self.beyond_noise(_LEAST_CLEAR_CHANGE), _LARGE_CHANGE) * self._samples[-1].load < highest

    @property
    def has_fallen_since_pods_went(self) -> bool:
        """Whether pods have just gone and the load fell only then, as it does if the others are full."""
        latest = self._samples[-1]
        with_more_pods = [each.load for each in self._samples if each.pods > latest.pods]
        return self.beyond_noise(SAME) * latest.load < min(with_more_pods, default=0)

    def fall_with_pods(self) -> Sample | None:
        """Where a clear fall began in which each reading fits one load per pod. Call it for every sample."""
        start, latest = self._same_since, self._samples[-1]
        if (
            start is None
            or latest.load > SAME * start.load
            or not latest.carried / SAME <= start.per_pod <= SAME * latest.load / latest.fewest_pods
        ):
            self._same_since = latest
        elif self.beyond_noise(_LEAST_CLEAR_CHANGE) * latest.load < start.load:
            self._same_since = None
            return start
        return None

    def _since(self, time: float) -> list[Sample]:
        return [each for each in self._samples if each.time >= time - self._slot / 2]
