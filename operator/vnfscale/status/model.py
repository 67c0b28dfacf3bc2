"""A status as a pass wants it, the patch that gets it there, and the Events that its conditions cause."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vnfscale.api.conditions import Condition, Reason
from vnfscale.api.json import Json
from vnfscale.api.times import format_time
from vnfscale.snapshot.resources import CustomResource

_LONGEST_MESSAGE = 1024
_READ_AFTER_A_RESTART = {
    "observedGeneration",
    "hops",
    "traceStartedAt",
    "traceDigest",
    "lastGoodTemplate",
    "workloadTemplate",
    "workloadRollout",
    "rateChecks",
    "poolHasSettings",
    "measuredCapacity",
    "previousCapacity",
    "probedLoad",
}
_ROUTINE = {
    Reason.SERVING,
    Reason.STARTING,
    Reason.UP_TO_DATE,
    Reason.READING,
    Reason.FITS,
    Reason.KEPT,
    Reason.PROTECTED,
    Reason.ENOUGH_NODES,
    Reason.WITHIN_CAPACITY,
    Reason.MEASURING,
    Reason.WITHIN_TARGET,
    Reason.FOLLOWING,
}
"""These cause an Event only when they end a problem."""
_NOTABLE = {
    Reason.ACTIVE,
    Reason.PAUSED,
    Reason.DRY_RUN,
    Reason.ROLLING_OUT,
    Reason.RECOVERING,
    Reason.LOWER_BOUND,
    Reason.BUDGET_WITHDRAWN,
    Reason.WAITING_FOR_NODES,
    Reason.WORKLOAD_PAUSED,
    Reason.SAFE_TO_SCALE_DOWN,
    Reason.TAKEN_OVER,
    Reason.CHECKING,
    Reason.NO_TRAFFIC,
    Reason.TOO_FEW_INSTANCES,
}
"""These cause a Normal Event. All others are problems, and cause a Warning."""


@dataclass(frozen=True, slots=True)
class Status:
    """The conditions and fields to set on a resource. None removes one, and one that is not named stays."""

    resource: CustomResource[Any]
    conditions: Mapping[str, Condition | None]
    fields: Json = field(default_factory=dict)
    interval: float = 0.0
    """The fewest seconds between two writes that are not urgent."""


class Event(NamedTuple):
    """A Kubernetes Event, before it has an object and a time."""

    reason: str
    message: str
    warning: bool = False


def status_patch(status: Status, stored: Json, now_ms: int) -> Json:
    """The fields that differ from the stored status."""
    generation = status.resource.generation
    conditions = {condition["type"]: condition for condition in stored.get("conditions") or ()}
    for kind, condition in status.conditions.items():
        if condition is None:
            conditions.pop(kind, None)
            continue
        before = conditions.get(kind, {})
        unchanged = before.get("status") == str(condition.holds)
        conditions[kind] = {
            "type": kind,
            "status": str(condition.holds),
            "reason": str(condition.reason),
            "message": condition.message[:_LONGEST_MESSAGE],
            "observedGeneration": generation,
            "lastTransitionTime": before["lastTransitionTime"]
            if unchanged
            else format_time(now_ms, "seconds"),
        }
    wanted = status.fields | {
        "observedGeneration": generation,
        "conditions": list(conditions.values()) or None,
    }
    return {name: value for name, value in wanted.items() if value != stored.get(name)}


def is_urgent(patch: Json, stored: Json) -> bool:
    """Whether it changes a condition's status or reason, or a field that a new process would need."""

    def reasons(status: Json) -> list[tuple[str, str, str]]:
        return [(each["type"], each["status"], each["reason"]) for each in status.get("conditions") or ()]

    return bool(patch.keys() & _READ_AFTER_A_RESTART) or reasons(stored | patch) != reasons(stored)


def condition_events(before: Sequence[Json], after: Sequence[Json]) -> Iterator[Event]:
    """One Event for each changed condition that a user should know of, without repeating a message."""
    earlier = {condition["type"]: (condition["reason"], condition["status"]) for condition in before}
    messages = set()
    for condition in reversed(after):
        reason, message, was = condition["reason"], condition["message"], earlier.get(condition["type"])
        routine = reason == Reason.STARTING or (reason in _ROUTINE and (was is None or was[0] in _ROUTINE))
        if not (routine or was == (reason, condition["status"]) or message in messages):
            messages.add(message)
            paused_and_short = (reason, condition["status"]) == (Reason.PAUSED, "False")
            yield Event(reason, message, warning=paused_and_short or reason not in _ROUTINE | _NOTABLE)
