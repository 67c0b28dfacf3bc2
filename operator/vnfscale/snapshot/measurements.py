"""What has been measured on a profile's pods."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from statistics import median_low

from vnfscale.api.conditions import Condition
from vnfscale.core.demand.measured.capacity import Doubt
from vnfscale.core.demand.measured.utilization import Utilization
from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.model import Measured, Rate
from vnfscale.snapshot.metadata import LEAVING_COST
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import Replica

_LATEST_STARTS = 5
_LONGEST_STARTUP = 3600
"""A pod that seems to have taken longer was more likely Ready before, and failed for a while."""
_STARTUP_TOLERANCE = 0.2


@dataclass(frozen=True, slots=True)
class PodReading:
    """The answer to one of a profile's queries."""

    asked_at: int
    """Milliseconds since the epoch."""
    values: Mapping[str, float] = field(default_factory=dict)
    """By pod, also of pods that are not ours. NaN stands for a value that makes no sense."""
    failure: Condition | None = None


@dataclass(frozen=True, slots=True)
class MeasuredCapacity:
    """What `measure.utilization` has shown."""

    capacity: Rate
    """What instances are sized by."""
    measured: bool
    available: Condition | None
    """None until the query has answered or failed."""
    latest: Utilization | None = None
    lasting: Utilization | None = None
    """The latest reading that several in a row agreed with, on whether pods are full."""
    doubt: Doubt | None = None
    rise_taken_back: bool = False

    @property
    def saturated(self) -> bool | None:
        """Whether the pods are full. None if their utilization cannot tell."""
        if self.doubt or self.rise_taken_back or (self.available and not self.available.holds):
            return None
        return bool(self.latest and self.latest.saturated)


@dataclass(frozen=True, slots=True)
class MeasuredConnections:
    """What `measure.connections` has shown. Times are in milliseconds."""

    reading: PodReading | None
    max_wait: float
    lag: float
    """A reading this long after a pod turned idle has all connections that it was given."""

    def count(self, replica: Replica) -> float:
        """Its open connections. An unknown count is infinite for a Ready pod, and 0 for any other."""
        known = self.reading.values.get(replica.pod.name) if self.reading and replica.pod else None
        if known is None or math.isnan(known):
            return math.inf if replica.ready else 0
        return known

    def must_stay(self, replica: Replica, now: int) -> bool:
        """Whether its pod has connections, or may get some, and has not been waited for long enough."""
        pod, count = replica.pod, self.count(replica)
        if pod is None or not (replica.ready or count) or pod.state.deletion_cost == LEAVING_COST:
            return False
        since = pod.state.idle_since if replica.idle else None
        if since is None:
            return self.max_wait > 0
        drained = not count and self.reading is not None and self.reading.asked_at >= since + self.lag
        return not drained and now < since + self.max_wait


@dataclass(frozen=True, slots=True)
class ProbedCap:
    """What probes have shown of a profile whose pods may cap the rate that is read."""

    finding: Finding
    capacity: Rate | None
    """What instances are sized by, if they were full below the stated capacity."""
    cleared: Rate | None
    """The rate for each instance at which the last probe found no more traffic."""


@dataclass(frozen=True, slots=True)
class Measurements:
    """One profile's. Each is None if it is not measured."""

    capacity: MeasuredCapacity | None = None
    connections: MeasuredConnections | None = None
    startup: int | None = None
    """In seconds."""
    cap: ProbedCap | None = None

    @property
    def may_be_full(self) -> bool:
        """Whether the pods may have more traffic than the rate says."""
        return bool((self.capacity and self.capacity.saturated) or (self.cap and any(self.cap.finding)))

    @property
    def sizing_capacity(self) -> Rate | None:
        """What instances are sized by in place of the stated capacity. Utilization goes before probes."""
        if self.capacity:
            return self.capacity.capacity
        return self.cap.capacity if self.cap else None


NOTHING_MEASURED = Measurements()


def startup_time(pods: Iterable[InstancePod], known: int | None) -> int | None:
    """The median of the latest pods, in whole seconds. The `known` time stays unless that differs much."""
    starts = sorted(
        (pod.created, pod.startup)
        for pod in pods
        if pod.startup is not None and pod.startup <= _LONGEST_STARTUP
    )
    if not starts:
        return known
    # Kubernetes keeps these times in whole seconds.
    seconds = max(1, round(median_low(startup for _, startup in starts[-_LATEST_STARTS:])))
    return known if known and abs(seconds - known) <= max(1, _STARTUP_TOLERANCE * known) else seconds


def for_sizing(measurements: Mapping[str, Measurements]) -> dict[str, Measured]:
    """What the core takes of each profile's measurements."""
    return {
        key: Measured(each.sizing_capacity, Fraction(each.startup or 0))
        for key, each in measurements.items()
        if each.sizing_capacity or each.startup
    }
