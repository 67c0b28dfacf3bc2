"""The reasons that conditions give. Those of traffic sources are in `vnfscale.traffic`."""

from enum import StrEnum
from typing import NamedTuple

READY = "Ready"
PROGRESSING = "Progressing"
TRAFFIC_AVAILABLE = "TrafficAvailable"
SATURATED = "Saturated"


class Reason(StrEnum):
    ACTIVE = "Active"
    PAUSED = "Paused"
    DRY_RUN = "DryRun"
    NO_NODES = "NoNodes"
    INVALID_SPEC = "InvalidSpec"

    SERVING = "Serving"
    STARTING = "Starting"
    POOL_NOT_FOUND = "PoolNotFound"
    INVALID_TEMPLATE = "InvalidTemplate"
    NO_REQUESTS = "NoRequests"
    NO_MATCHING_NODE = "NoMatchingNode"
    INSTANCE_TOO_LARGE = "InstanceTooLarge"
    NO_ROOM = "NoRoom"
    UNSCHEDULABLE = "Unschedulable"
    PODS_REFUSED = "PodsRefused"
    PODS_FAILING = "PodsFailing"
    WRITE_REFUSED = "WriteRefused"
    NAME_CLASH = "NameClash"

    UP_TO_DATE = "UpToDate"
    ROLLING_OUT = "RollingOut"
    ROLLOUT_STALLED = "RolloutStalled"

    PROFILE_NOT_FOUND = "ProfileNotFound"
    PROFILE_NOT_READY = "ProfileNotReady"
    TRAFFIC_UNKNOWN = "TrafficUnknown"
    READING = "Reading"
    RECOVERING = "Recovering"
    TRACE_NOT_FOUND = "TraceNotFound"
    INVALID_TRACE = "InvalidTrace"
    FITS = "Fits"
    POOL_FULL = "PoolFull"
    MAX_INSTANCES = "MaxInstances"


QUIET = frozenset({Reason.SERVING, Reason.STARTING, Reason.UP_TO_DATE, Reason.READING, Reason.FITS})
"""Normal operation. These make an Event only when they end some trouble."""

NOTABLE = frozenset({Reason.ACTIVE, Reason.PAUSED, Reason.DRY_RUN, Reason.ROLLING_OUT, Reason.RECOVERING})
"""These make a Normal Event. All others are trouble, and make a Warning."""


class Verdict(NamedTuple):
    """A condition, before it has a type and a time."""

    holds: bool
    reason: str
    message: str


def fault(reason: str, message: str) -> Verdict:
    return Verdict(False, reason, message)
