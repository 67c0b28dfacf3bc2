"""Hands a profile's load and serving pods to the detector of a capped rate, once a slot."""

from vnfscale.core.demand.measured.capacity import as_capacity
from vnfscale.core.demand.readings.capped_rate import CapDetector, Finding
from vnfscale.core.model import RateQuery
from vnfscale.snapshot.measurements import ProbedCap
from vnfscale.snapshot.profile import ManagedProfile


class CapObserver:
    """Follows one profile. It starts from the status, so that a restart repeats no probe."""

    def __init__(self, profile: ManagedProfile) -> None:
        self._stated = stated = profile.spec.capacity
        self._revision = profile.resource.status.get("revision", profile.revision.name)
        measured = None if profile.spec.utilization else profile.stored_rate("measuredCapacity")
        cleared = profile.stored_rate("probedLoad") or 0
        self._detector = CapDetector(min(1, measured / stated) if measured else None, cleared / stated)
        self._slot: int | None = None
        self._finding = Finding()

    def follow_spec(self, profile: ManagedProfile) -> None:
        """What was proven holds for one template. Its capacity remains the safer guess for the next."""
        if profile.spec.capacity != self._stated:
            self._detector = CapDetector()
        elif profile.revision.name != self._revision:
            self._detector = CapDetector(self._detector.full_at)
        self._stated, self._revision = profile.spec.capacity, profile.revision.name

    def observe(
        self, slot: int, slot_seconds: float, rate: float, pods: int, query: RateQuery, saturated: bool | None
    ) -> ProbedCap:
        if slot == self._slot:
            return self.unchanged()
        now, load = slot * slot_seconds, rate / self._stated
        self._slot = slot
        self._finding = self._detector.observe(now, load, pods, query, slot_seconds, saturated)
        return self._as_found()

    def unchanged(self) -> ProbedCap:
        """For a pass without a new reading."""
        self._finding = self._finding._replace(missed=0.0)
        return self._as_found()

    def interrupt(self, keep_pods: bool) -> ProbedCap:
        """For a pass in which the load on the pods is not known."""
        self._detector.interrupt()
        self._finding = Finding(self._finding.least if keep_pods else 0)
        return self._as_found()

    def _as_found(self) -> ProbedCap:
        stated, cleared_at = self._stated, self._detector.cleared_at
        capacity = self._detector.capacity(stated)
        cleared = as_capacity(cleared_at * stated, stated) if cleared_at else None
        return ProbedCap(self._finding, capacity if capacity < stated else None, cleared)
