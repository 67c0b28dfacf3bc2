"""What a profile's status says of its measurements."""

import math
from fractions import Fraction

from vnfscale.api.conditions import (
    CONNECTIONS_AVAILABLE,
    OVERLOADED,
    UTILIZATION_AVAILABLE,
    Condition,
    Reason,
    fault,
)
from vnfscale.api.json import Json
from vnfscale.api.units import format_duration, format_rate
from vnfscale.core.demand.measured.capacity import BOUND, Doubt
from vnfscale.snapshot.measurements import MeasuredCapacity, MeasuredConnections
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile

_DOUBTS = {
    Doubt.STALE: fault(Reason.STALE, "The pods' values stay the same although their load has changed"),
    Doubt.IMPLAUSIBLE: fault(
        Reason.IMPLAUSIBLE,
        f"The pods' values put the capacity more than {BOUND} times from spec.capacity; check both",
    ),
}
_TAKEN_BACK = Condition(
    True,
    Reason.RISE_TAKEN_BACK,
    "Utilization did not rise when pods were removed, so the capacity was lowered again. "
    "Check that a full pod gives 1",
)
_NEW_POD_MS = 120_000
"""Prometheus may take this long to find a pod and scrape it."""


def measurement_fields(snapshot: Snapshot, profile: ManagedProfile) -> Json:
    measured, stated = snapshot.measured(profile.key), profile.spec.capacity
    capacity, connections = measured.capacity, measured.connections
    carried_over = capacity and not capacity.measured and capacity.capacity != stated
    learned = measured.sizing_capacity and format_rate(measured.sizing_capacity, profile.spec.kind)
    cleared = measured.cap.cleared if measured.cap else None
    waiting = _waiting(connections, profile, snapshot.now.epoch_ms) if connections else None
    return {
        "statedCapacity": format_rate(stated) if learned else None,
        "measuredCapacity": learned if capacity is None or capacity.measured else None,
        "previousCapacity": learned if carried_over else None,
        "probedLoad": format_rate(cleared, profile.spec.kind) if cleared else None,
        "measuredStartupTime": format_duration(Fraction(measured.startup)) if measured.startup else None,
        "waitingForConnections": waiting,
    }


def measurement_conditions(snapshot: Snapshot, profile: ManagedProfile) -> dict[str, Condition | None]:
    """A condition is left out, and so stays as it is stored, until there is something to judge by."""
    measured = snapshot.measured(profile.key)
    capacity, connections = measured.capacity, measured.connections
    conditions: dict[str, Condition | None] = {}
    if capacity is None:
        conditions |= {UTILIZATION_AVAILABLE: None, OVERLOADED: None}
    elif capacity.available:
        available = _DOUBTS[capacity.doubt] if capacity.doubt else capacity.available
        available = _TAKEN_BACK if capacity.rise_taken_back and capacity.available.holds else available
        held = available._replace(message=f"{available.message}. The capacity is held")
        conditions[UTILIZATION_AVAILABLE] = available if available.holds else held
        if capacity.lasting or not (available.holds and profile.in_service()):
            conditions[OVERLOADED] = _overloaded(capacity)
    if connections is None:
        conditions[CONNECTIONS_AVAILABLE] = None
    elif connections.reading:
        conditions[CONNECTIONS_AVAILABLE] = _connections_available(connections, profile)
    return conditions


def _overloaded(capacity: MeasuredCapacity) -> Condition | None:
    seen = capacity.lasting
    if seen is None:
        return None
    if seen.saturated:
        message = "Most instances are overloaded: their utilization is at 1, so they may be dropping traffic"
        return Condition(True, Reason.INSTANCES_SATURATED, message)
    if seen.hot_pod:
        message = f"The load is skewed: pod {seen.hot_pod} is full and most are not"
        return Condition(
            True, Reason.UNEVEN_LOAD, f"{message}. More instances would not help; check the balancing"
        )
    return Condition(False, Reason.WITHIN_CAPACITY, "No instance is full")


def _connections_available(measured: MeasuredConnections, profile: ManagedProfile) -> Condition:
    assert measured.reading
    problem, settled = measured.reading.failure, measured.reading.asked_at - _NEW_POD_MS
    pods = (each for each in profile.replicas if each.pod and each.pod.created < settled)
    if not problem and any(measured.count(each) == math.inf for each in pods):
        message = "The query has no number for some Ready pods; it must give their names in the label pod"
        problem = fault(Reason.PODS_NOT_MEASURED, message)
    if problem:
        return problem._replace(message=f"{problem.message}. Unknown connections count as open")
    return Condition(True, Reason.MEASURING, "The pods' connections come from Prometheus")


def _waiting(measured: MeasuredConnections, profile: ManagedProfile, now: int) -> int:
    return sum(
        each.idle and measured.must_stay(each, now) and (each.pod.state.release_at or 0) <= now
        for each in profile.replicas
        if each.pod
    )
