"""Finds out whether a profile's pods cap the rate that is read, by adding pods and watching the rate.

A query that counts what the pods handled cannot rise above what they carry. Say 4 pods are full at 375
requests a second each. The query then reads 1,500, whether 1,500 or 5,000 are offered. A *probe* runs more
pods. If the rate follows them it was capped, and 375 is the real capacity. If it stays, nothing was hidden.

Loads are in instances of the stated capacity, so a load per pod of 1 is full. Times are in seconds.
"""

import math
from typing import NamedTuple

from vnfscale.core.capacity import BOUND, as_capacity
from vnfscale.core.model import Rate, RateQuery
from vnfscale.core.readings.load_samples import SAME, LoadSamples, Sample
from vnfscale.core.readings.probe import LEAST_GROWTH, Probe

_LEAST_CHANGE = 0.01
_PAST_ANY_CAP = 1.25
"""From this load per pod on, the rate alone adds pods quickly enough."""
_HIGHEST_LOAD = 0.9
"""Pods that have capped the rate, or have often been close to it, are kept below this share of full."""
_PROBES_UNTIL_SLACK = 3
_MOST_CREDITS, _SECONDS_A_CREDIT = 4, 3 * 3600
_PODS_A_CREDIT = 6
_FLAT_SECONDS, _LONG_FLAT_SECONDS = 600, 1800
_PAUSE_GROWTH, _LONGEST_PAUSE_SECONDS = 4, 7 * 86_400
_GIVE_UP_SECONDS = 900
_WEAK_DOUBLING_SECONDS, _CLEAR_DOUBLING_SECONDS, _LONGEST_DOUBLING_SECONDS = 1800, 6 * 3600, 30 * 86_400
"""The times in which a capacity that a probe has found would grow to twice that."""
_DOUBLING_GROWTH = 8
_CAPACITY_STEP = 1.05


class Finding(NamedTuple):
    """What is known of one profile in one slot."""

    least: int = 0
    """The instances to run, where there is room."""
    probing: bool = False
    capped: bool = False
    """Whether the rate has followed the probe's pods, so that traffic is being lost."""
    full: bool = False
    """Whether the pods carry all that they are known to, so that the true load is probably higher."""
    missed: float = 0.0
    """When a probe ends, the seconds' worth of the profile's traffic that the readings had not shown."""


class CapDetector:
    """Follows one template of one profile. Call `observe` once a slot, while the rate is known."""

    def __init__(self, full_at: float | None = None, cleared_at: float = 0.0) -> None:
        """The arguments are the attributes of those names, as they were before a restart."""
        self.full_at = full_at
        """The load per pod to size by, once the pods have capped the rate."""
        self.cleared_at = cleared_at
        """The load per pod at which the last probe found no more traffic."""
        self._cap = self._last_found = full_at or 1.0
        """The load per pod at which the pods are taken to cap the rate."""
        self._found_at: float | None = None
        self._doubling = _CLEAR_DOUBLING_SECONDS
        self._highest = self._followed_at = 0.0
        """The highest load per pod, and the one at which the rate last followed a probe's pods."""
        self._samples = LoadSamples()
        self._probe: Probe | None = None
        self._window_full_at: float | None = -math.inf
        """Until then the query's range has a part without pods or samples, so readings rise by themselves."""
        self._cleared_load: float | None = None
        self._pause, self._look_again_at = _FLAT_SECONDS, math.inf
        self._credits, self._probes_near_capacity = float(_MOST_CREDITS), 0

    def capacity(self, stated: Rate) -> Rate:
        """What to size the instances by."""
        return as_capacity(self.full_at * stated, stated) if self.full_at and self.full_at < 1 else stated

    def interrupt(self) -> None:
        """Call for a slot in which the load on the pods is not known."""
        self._samples.clear()
        self._probe = self._window_full_at = None

    def observe(
        self, now: float, load: float, pods: int, query: RateQuery, slot: float, saturated: bool | None = None
    ) -> Finding:
        """`pods` are serving. `saturated` is what their utilization shows, if it is measured."""
        if not pods:
            self.interrupt()
            return Finding()
        latest, missed = self._samples.add(now, load, pods, query, slot), 0.0
        if self._found_at is None:
            self._begin(latest)
        if self._window_full_at is None:
            self._window_full_at = now + query.range + query.offset
        fell_from = self._samples.fall_with_pods()
        possible = saturated is not False and latest.carried <= _PAST_ANY_CAP
        if probe := self._probe:
            probe.advance(latest, self._samples)
            if not possible or probe.is_answered or self._is_in_vain(probe, latest):
                self._probe, missed = None, self._conclude(probe, latest)
        elif (
            possible and latest.per_pod >= 1 / BOUND and (saturated or fell_from or self._is_suspect(latest))
        ):
            self._probe = Probe(latest, fell_from)
            self._probe.advance(latest, self._samples)
        else:
            self._samples.learn()
        self._credits = min(self._credits + slot / _SECONDS_A_CREDIT, _MOST_CREDITS)
        if latest.carried <= _PAST_ANY_CAP:
            self._highest = min(max(self._highest, latest.carried), 1)
        if self.full_at and self.full_at < 1:
            self._relax(latest, now - (self._found_at or 0))
        finding = self._finding(latest, missed)
        if latest.carried > _PAST_ANY_CAP:
            # Such a reading may be wrong, and the way back from it must not look like a fall.
            self._samples.clear()
        return finding

    def _begin(self, first: Sample) -> None:
        """After a restart, a level that was cleared before needs no probe for now."""
        self._found_at = first.time
        if self.cleared_at / SAME <= first.per_pod <= SAME * self.cleared_at:
            self._cleared_load, self._pause = first.load, _PAUSE_GROWTH**2 * _FLAT_SECONDS
            self._look_again_at = first.time + self._pause

    def _is_suspect(self, latest: Sample) -> bool:
        """Whether to start a probe. Weak signs spend credits, so that traffic that is fine costs little."""
        samples, load, per_pod = self._samples, latest.load, latest.per_pod
        noticeable, at_highest = max(_LEAST_CHANGE, samples.noticeable), SAME * per_pod >= self._highest
        cleared = self._cleared_load and per_pod <= (1 + _LEAST_CHANGE) * self.cleared_at
        if self._cleared_load and cleared and abs(load / self._cleared_load - 1) <= min(noticeable, SAME - 1):
            # The cap may lie just above this load, where a rise would not show.
            return latest.time >= self._look_again_at and samples.is_level
        # A cap that was found is tested by removing pods. If they came back at once, it would never show.
        if SAME * per_pod >= self._cap and (self._cap == 1 or latest.pods == latest.most_pods):
            self._probes_near_capacity += 1
            return True
        if at_highest and load > (1 + noticeable) * samples.usual:
            return True
        if (
            load > samples.beyond_noise(SAME) * samples.usual
            and SAME * samples.heading >= self._highest * latest.pods
        ):
            return True
        # A function that has become slower looks like a fall of the traffic, and then like level traffic.
        pressing = self._credits >= 1 and (at_highest or samples.has_changed)
        routine = samples.flat_seconds >= (
            _FLAT_SECONDS if self._credits >= _MOST_CREDITS - 1 else _LONG_FLAT_SECONDS
        )
        if (pressing or (routine and self._credits >= 0)) and samples.is_level:
            self._credits -= _price(latest)
            return True
        return False

    def _is_in_vain(self, probe: Probe, latest: Sample) -> bool:
        """Whether its pods do not come, and little suggests that they are needed."""
        likely = probe.followed or latest.per_pod >= _HIGHEST_LOAD * self._cap
        return not likely and latest.time - probe.start.time > _GIVE_UP_SECONDS

    def _conclude(self, probe: Probe, latest: Sample) -> float:
        """Remember what the probe showed. Return the seconds' worth of traffic that it found missing."""
        if latest.load > LEAST_GROWTH * self._samples.usual:
            # The step that led to this probe must not start the next one.
            self._samples.usual = latest.load
        if probe.start.time < (self._window_full_at or 0):
            return 0.0
        per_pod = probe.highest_per_pod
        # Below what the pods have carried before, a rise during a probe is more often chance than a cap.
        at_highest = LEAST_GROWTH * per_pod >= self._highest and (probe.followed or self._cap < 1)
        # A cap that was found before needs less to be confirmed.
        known = self._cap < 1 and self._cap / SAME**2 <= per_pod <= SAME * self._cap
        rose = probe.rise > (
            max(SAME, 1 + self._samples.noticeable) if known else self._samples.beyond_noise(SAME)
        )
        followed = probe.followed and probe.rise > 1 + self._samples.noticeable
        again = followed and self._followed_at / LEAST_GROWTH <= per_pod <= LEAST_GROWTH * self._followed_at
        tracked = probe.stayed_on_a_level and (probe.rounds > 1 or again)
        self._followed_at = per_pod if followed else self._followed_at
        if per_pod <= SAME and (
            tracked or (rose and (at_highest or probe.stayed_on_a_level or probe.fell_with_pods))
        ):
            clear = tracked or (probe.followed and probe.rise > self._samples.beyond_noise(LEAST_GROWTH) ** 2)
            self._remember_cap(1.0 if SAME * per_pod >= 1 else per_pod, clear, latest.time)
            self._credits += _price(probe.start)
            return probe.missed_seconds
        # Traffic that is creeping up may reach the cap just after a probe. Level traffic can wait.
        moving = abs(latest.load / (self._cleared_load or latest.load or 1) - 1) > max(
            _LEAST_CHANGE / 2, self._samples.noticeable
        )
        if moving:
            self._pause = _FLAT_SECONDS
        elif self._cleared_load is None or latest.time >= self._look_again_at:
            self._pause = min(_PAUSE_GROWTH * self._pause, _LONGEST_PAUSE_SECONDS)
        self._look_again_at = latest.time + self._pause
        self._cleared_load, self.cleared_at = (
            latest.load,
            min(max(probe.start.per_pod, per_pod), _PAST_ANY_CAP),
        )
        return probe.missed_seconds if probe.followed and per_pod <= SAME else 0.0

    def _remember_cap(self, per_pod: float, clear: bool, now: float) -> None:
        """A `clear` finding is trusted for longer, and so is one that soon comes again."""
        recent = self.full_at and now - (self._found_at or 0) < _DOUBLING_GROWTH * self._doubling
        again = recent and 1 / LEAST_GROWTH <= per_pod / self._last_found <= LEAST_GROWTH
        longer = min(_DOUBLING_GROWTH * self._doubling, _LONGEST_DOUBLING_SECONDS)
        self._doubling = max(
            longer if again else 0, _CLEAR_DOUBLING_SECONDS if clear else _WEAK_DOUBLING_SECONDS
        )
        self.full_at = self._cap = self._last_found = per_pod
        self._highest = per_pod if clear or again else self._highest
        self._found_at, self._cleared_load, self.cleared_at = now, None, 0.0

    def _relax(self, latest: Sample, seconds: float) -> None:
        """The cap may have been chance, or a passing slowness. So the capacity rises again over time."""
        self._cap = latest.carried if latest.carried > SAME * self._cap else self._cap
        steps = int(min(seconds / self._doubling, BOUND) * math.log(2, _CAPACITY_STEP))
        self.full_at = min(max(self._cap, self._last_found * _CAPACITY_STEP**steps), 1.0)
        if self.full_at == 1:
            self._cap = 1.0

    def _finding(self, latest: Sample, missed: float) -> Finding:
        probe, least = self._probe, 0
        if self.full_at or self._probes_near_capacity >= _PROBES_UNTIL_SLACK:
            least = math.ceil(self._samples.highest_load / (_HIGHEST_LOAD * (self.full_at or 1)))
        if probe is None:
            return Finding(least, missed=missed)
        full = (self._cap if probe.followed else 1) <= SAME * latest.per_pod
        return Finding(max(least, probe.least), probing=True, capped=probe.followed, full=full)


def _price(start: Sample) -> float:
    """The credits that a small probe takes. One more pod is a larger share of a few."""
    return max(1, _PODS_A_CREDIT / max(3, start.pods))
