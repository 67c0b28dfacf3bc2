"""Hands a profile's utilization to the learner of its capacity. It picks the pods whose values count."""

from collections import deque

from vnfscale.api.conditions import UTILIZATION_AVAILABLE, Condition, Reason, fault
from vnfscale.api.units import kind_of
from vnfscale.core.demand.measured.capacity import CapacityLearner, Settings, within_bounds
from vnfscale.core.demand.measured.load_history import Load
from vnfscale.core.demand.measured.utilization import HIGHEST, Utilization
from vnfscale.snapshot.measurements import MeasuredCapacity, PodReading
from vnfscale.snapshot.profile import ManagedProfile

_READINGS_TO_REPORT = 3
_MEASURING = Condition(True, Reason.MEASURING, "The pods' utilization is being read")


class CapacityObserver:
    """Follows one profile. It starts from the status, so that a restart changes no count."""

    def __init__(self, profile: ManagedProfile) -> None:
        status = profile.resource.status
        measured = profile.stored_rate("measuredCapacity")
        capacity = measured or profile.stored_rate("previousCapacity") or profile.spec.capacity
        self._learner = CapacityLearner(capacity, measured is not None)
        if profile.resource.condition(UTILIZATION_AVAILABLE).get("reason") == Reason.RISE_TAKEN_BACK:
            self._learner.rises.pause()
        self._revision = status.get("revision", profile.revision.name)
        self._stated = profile.stored_rate("statedCapacity") or profile.spec.capacity
        self._serving_since: dict[str, float] = {}
        self._reading: PodReading | None = None
        self._available: Condition | None = None
        self._recent: deque[Utilization] = deque(maxlen=_READINGS_TO_REPORT)
        self._lasting: Utilization | None = None

    def observe(
        self,
        profile: ManagedProfile,
        settings: Settings,
        reading: PodReading | None,
        rate: float | None,
        reliable: bool,
        now: float,
    ) -> MeasuredCapacity:
        """`rate` is what reaches the profile, if that is known. Unless `reliable`, less may reach it."""
        self._follow_spec(profile)
        learner, serving = self._learner, profile.in_service()
        self._serving_since = {
            each.pod.name: self._serving_since.get(each.pod.name, now)
            for each in serving
            if each.pod and not each.idle and profile.is_current(each)
        }
        if serving and rate is not None:
            measuring = self._available is None or self._available.holds
            pods = len(serving) + (profile.workload.serving if profile.workload else 0)
            learner.record_load(now, Load(rate, pods, reliable and measuring), settings)
        if reading is not None and reading is not self._reading:
            self._reading = reading
            values = self._take_in(profile, reading, settings, now)
            if values and rate is not None:
                learner.learn(now, values, self._recent[-1], settings)
            else:
                learner.hold()
        latest = self._recent[-1] if self._recent else None
        doubt = learner.doubt if latest else None
        return MeasuredCapacity(
            learner.capacity,
            learner.measured,
            self._available,
            latest,
            self._lasting,
            doubt,
            learner.rises.paused,
        )

    def _follow_spec(self, profile: ManagedProfile) -> None:
        learner, stated = self._learner, profile.spec.capacity
        if kind_of(stated) != kind_of(self._stated):
            self._learner = CapacityLearner(stated)
        elif profile.revision.name != self._revision:
            # Too low a guess costs money until it is corrected, and too high a one would lose traffic.
            self._learner = CapacityLearner(min(stated, learner.capacity))
        elif stated != self._stated and not learner.measured:
            self._learner = CapacityLearner(stated)
        self._learner.capacity = within_bounds(self._learner.capacity, stated)
        self._revision, self._stated = profile.revision.name, stated

    def _take_in(
        self, profile: ManagedProfile, reading: PodReading, settings: Settings, now: float
    ) -> dict[str, float]:
        """Return the values that count, by pod."""
        settled = [pod for pod, since in self._serving_since.items() if now - since >= settings.settling]
        found = {pod: reading.values[pod] for pod in settled if pod in reading.values}
        values = {pod: value for pod, value in found.items() if value <= HIGHEST}
        if not values:
            self._recent.clear()
            self._available = reading.failure or _why_no_values(profile, bool(settled), bool(found))
            # While the pods that serve are too new to judge, what the earlier ones showed still stands.
            self._lasting = self._lasting if self._serving_since and self._available.holds else None
            return values
        seen = Utilization.of(values, len(settled), settings.target)
        self._recent.append(seen)
        self._available = (
            _MEASURING if seen.enough else _why_no_values(profile, True, len(found) > len(values))
        )
        verdicts = {(each.saturated, each.hot_pod is None) for each in self._recent}
        if len(self._recent) == _READINGS_TO_REPORT and len(verdicts) == 1:
            self._lasting = seen
        return values


def _why_no_values(profile: ManagedProfile, expected: bool, absurd: bool) -> Condition:
    if expected and profile.spec.utilization and profile.spec.utilization.resource:
        message = "metrics.k8s.io has no CPU use for some serving pods, or their containers request no CPU"
        return fault(Reason.PODS_NOT_MEASURED, message)
    if absurd:
        message = f"The query gave NaN, a negative number or one above {HIGHEST:.0f}; a full pod must give 1"
        return fault("InvalidValue", message)
    if expected:
        message = "The query has no series for some serving pods; it must give their names in the label pod"
        return fault(Reason.PODS_NOT_MEASURED, message)
    return _MEASURING
