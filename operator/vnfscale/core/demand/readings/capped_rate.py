"""Finds out whether a profile's pods cap the rate that is read, by adding pods and watching the rate.

A query that counts what the pods handled cannot rise above what they carry. Say 4 pods are full at 375
requests a second each. The query then reads 1,500, whether 1,500 or 5,000 are offered. A *probe* runs more
pods. If the rate follows them it was capped, and 375 is the real capacity. If it stays, nothing was hidden.

Loads are in instances of the stated capacity, so a load per pod of 1 is full. Times are in seconds.
"""

import math
from typing import NamedTuple

from vnfscale.core.demand.measured.capacity import BOUND, as_capacity
from vnfscale.core.demand.readings.known_cap import KnownCap
from vnfscale.core.demand.readings.load_samples import LEAST_CHANGE, SAME, LoadSamples, Sample
from vnfscale.core.demand.readings.probe import LEAST_GROWTH, Probe
from vnfscale.core.demand.readings.probed_level import ProbedLevel
from vnfscale.core.model import Rate, RateQuery

_PAST_ANY_CAP = 1.25
"""From this load per pod on, the rate alone adds pods quickly enough."""
_HIGHEST_LOAD = 0.9
"""Pods that have capped the rate, or have often been close to it, are kept below this share of full."""
_PROBES_UNTIL_SLACK = 3
_MOST_CREDITS, _SECONDS_A_CREDIT = 4, 3 * 3600
_PODS_A_CREDIT = 6
_FLAT_SECONDS, _LONG_FLAT_SECONDS = 600, 1800
_GIVE_UP_SECONDS = 900
_MOST_HIDDEN = 0.2


class Finding(NamedTuple):
    """What is known of one profile in one slot."""

    least: int = 0
    """The instances to run, where there is room."""
    probing: bool = False
    capped: bool = False
    """Whether the rate has followed the probe's pods, so that traffic is being lost."""
    full: bool = False
    """Whether the pods carry all that they are known to, so that the true load is probably higher."""
    hidden: float = 0.0
    """How much higher the true load probably is than the reading: 0.2 is a fifth. It is 0 unless `full`."""
    missed: float = 0.0
    """When a probe ends, the seconds' worth of the profile's traffic that the readings had not shown."""


class CapDetector:
    """Follows one template of one profile. Call `observe` once a slot, while the rate is known."""

    def __init__(self, full_at: float | None = None, cleared_at: float = 0.0) -> None:
        """The arguments are the properties of those names, as they were before a restart."""
        self._cap, self._probed = KnownCap(full_at), ProbedLevel(cleared_at)
        self._samples = LoadSamples()
        self._probe: Probe | None = None
        self._has_begun = False
        self._followed_at = 0.0
        """The load per pod at which the rate last followed a probe's pods."""
        self._rose_from = 0.0
        """The load at which the last probe began, if the rate rose by more than noise during it."""
        self._window_full_at: float | None = -math.inf
        """Until then the query's range has a part without pods or samples, so readings rise by themselves."""
        self._credits, self._probes_near_capacity = float(_MOST_CREDITS), 0

    @property
    def full_at(self) -> float | None:
        """The load per pod to size by, once the pods have capped the rate."""
        return self._cap.full_at

    @property
    def cleared_at(self) -> float:
        """The load per pod at which the last probe found no more traffic."""
        return self._probed.per_pod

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
        latest = self._samples.add(now, load, pods, query, slot)
        if not self._has_begun:
            self._has_begun, self._cap.found_at = True, now
            self._probed.resume(latest)
        if self._window_full_at is None:
            self._window_full_at = now + query.range + query.offset
        missed = self._run_probe(latest, saturated)
        self._credits = min(self._credits + slot / _SECONDS_A_CREDIT, _MOST_CREDITS)
        self._cap.relax(latest)
        finding = self._finding(latest, missed)
        if latest.carried <= _PAST_ANY_CAP:
            self._cap.highest = min(max(self._cap.highest, latest.carried), 1)
        else:
            # Such a reading may be wrong, and the way back from it must not look like a fall.
            self._samples.clear()
        return finding

    def _run_probe(self, latest: Sample, saturated: bool | None) -> float:
        """Start, continue or end a probe. Return the seconds' worth of traffic that it found missing."""
        fell_from = self._samples.fall_with_pods()
        probe = self._probe
        # A probe's pods lower the utilization at once, while the rate needs its range to show them.
        has_slack = saturated is False and not (probe and latest.pods > probe.start.pods)
        possible = not has_slack and latest.carried <= _PAST_ANY_CAP
        if probe:
            probe.advance(latest, self._samples)
            if not possible or probe.is_answered or self._is_in_vain(probe, latest):
                self._probe = None
                return self._conclude(probe, latest)
        elif (
            possible and latest.per_pod >= 1 / BOUND and (saturated or fell_from or self._is_suspect(latest))
        ):
            self._probe = Probe(latest, fell_from)
            self._probe.advance(latest, self._samples)
        else:
            self._samples.learn()
        return 0.0

    def _is_suspect(self, latest: Sample) -> bool:
        """Whether to start a probe. Weak signs spend credits, so that traffic that is fine costs little."""
        if self._probed.covers(latest, self._noticeable):
            return latest.time >= self._probed.probe_again_at and self._samples.is_level
        if self._is_near_cap(latest):
            self._probes_near_capacity += 1
            return True
        if self._rises_to_highest(latest):
            return True
        if self._is_level_enough(latest):
            self._credits -= _price(latest)
            return True
        return False

    @property
    def _noticeable(self) -> float:
        return max(LEAST_CHANGE, self._samples.noticeable)

    def _is_near_cap(self, latest: Sample) -> bool:
        # A cap that was found is tested by removing pods. If they came back at once, it would never show.
        testing = self._cap.is_below_stated and latest.pods < latest.most_pods
        return SAME * latest.per_pod >= self._cap.per_pod and not testing

    def _rises_to_highest(self, latest: Sample) -> bool:
        """Whether the load is rising, and is at the highest load per pod seen or is heading there."""
        samples, highest = self._samples, self._cap.highest
        if SAME * latest.per_pod >= highest and latest.load > (1 + self._noticeable) * samples.usual:
            return True
        steep = latest.load > samples.beyond_noise(SAME) * samples.usual
        return steep and SAME * samples.heading >= highest * latest.pods

    def _is_level_enough(self, latest: Sample) -> bool:
        """Whether the load per pod is level, and there are credits for so weak a sign."""
        samples, credits = self._samples, self._credits
        pressing = credits >= 1 and (SAME * latest.per_pod >= self._cap.highest or samples.has_changed)
        wait = _FLAT_SECONDS if credits >= _MOST_CREDITS - 1 else _LONG_FLAT_SECONDS
        routine = credits >= 0 and samples.flat_seconds >= wait
        # A function that has become slower looks like a fall of the traffic, and then like level traffic.
        fallen = credits >= -_MOST_CREDITS and (samples.has_fallen or samples.has_fallen_since_pods_went)
        return (pressing or routine or fallen) and samples.is_level

    def _is_in_vain(self, probe: Probe, latest: Sample) -> bool:
        """Whether its pods do not come, and little suggests that they are needed."""
        likely = probe.followed or latest.per_pod >= _HIGHEST_LOAD * self._cap.per_pod
        return not likely and latest.time - probe.start.time > _GIVE_UP_SECONDS

    def _conclude(self, probe: Probe, latest: Sample) -> float:
        """Remember what the probe showed. Return the seconds' worth of traffic that it found missing."""
        samples, per_pod = self._samples, probe.highest_per_pod
        if latest.load > LEAST_GROWTH * samples.usual:
            # The step that led to this probe must not start the next one.
            samples.usual = latest.load
        if probe.start.time < (self._window_full_at or 0):
            return 0.0
        followed = probe.followed and probe.rise > 1 + samples.noticeable
        again = followed and self._followed_at / LEAST_GROWTH <= per_pod <= LEAST_GROWTH * self._followed_at
        # One small step of the traffic can look like two rounds, since it shows over the query's range.
        in_two_rounds = probe.rounds > 1 and probe.rise > LEAST_GROWTH**2
        # It is not chance if the rate follows the pods twice: in one probe, or in two at the same load.
        followed_twice = probe.stayed_on_a_level and (in_two_rounds or again)
        if followed:
            self._followed_at = per_pod
        # A cap that hides only a little shows as the same small rise, from the same load, in each probe.
        rose = probe.stayed_on_a_level and probe.rise > 1 + self._noticeable
        rose_twice = rose and abs(self._rose_from / probe.start.load - 1) < (probe.rise - 1) / 2
        self._rose_from = probe.start.load if rose else 0.0
        if per_pod <= SAME and (followed_twice or rose_twice or self._rose_from_a_cap(probe)):
            far = probe.followed and probe.rise > samples.beyond_noise(LEAST_GROWTH) ** 2
            cap = 1.0 if SAME * per_pod >= 1 else per_pod
            self._cap.remember(cap, latest.time, clear=followed_twice or far)
            self._probed.forget()
            self._credits += _price(probe.start)
            return probe.missed_seconds
        cleared_at = min(max(probe.start.per_pod, per_pod), _PAST_ANY_CAP)
        self._probed.remember(latest, cleared_at, samples.noticeable)
        return probe.missed_seconds if probe.followed and per_pod <= SAME else 0.0

    def _rose_from_a_cap(self, probe: Probe) -> bool:
        """Whether the rate rose by more than noise during the probe, from a load per pod that fits a cap."""
        cap, per_pod = self._cap, probe.highest_per_pod
        # A cap that was found before needs less to be confirmed.
        known = cap.is_below_stated and cap.per_pod / SAME**2 <= per_pod <= SAME * cap.per_pod
        least_rise = max(SAME, 1 + self._samples.noticeable) if known else self._samples.beyond_noise(SAME)
        # Below what the pods have carried before, a rise during a probe is more often chance than a cap.
        at_highest = LEAST_GROWTH * per_pod >= cap.highest and (probe.followed or cap.is_below_stated)
        return probe.rise > least_rise and (at_highest or probe.stayed_on_a_level or probe.fell_with_pods)

    def _finding(self, latest: Sample, missed: float) -> Finding:
        probe, least = self._probe, 0
        if self.full_at or self._probes_near_capacity >= _PROBES_UNTIL_SLACK:
            least = math.ceil(self._samples.highest_load / (_HIGHEST_LOAD * (self.full_at or 1)))
        if probe is None:
            return Finding(least, missed=missed)
        full = (self._cap.per_pod if probe.followed else 1) <= SAME * latest.per_pod
        hidden = self._hidden(probe) if full else 0.0
        return Finding(max(least, probe.least), probing=True, capped=probe.followed, full=full, hidden=hidden)

    def _hidden(self, probe: Probe) -> float:
        """Estimate what full pods hide. Noise is subtracted, since it seldom goes far beyond the cap."""
        if probe.followed:
            return _MOST_HIDDEN
        return min(max(0.0, self._samples.above_usual - self._samples.noise), _MOST_HIDDEN)


def _price(start: Sample) -> float:
    """The credits that a small probe takes. One more pod is a larger share of a few."""
    return max(1, _PODS_A_CREDIT / max(3, start.pods))
