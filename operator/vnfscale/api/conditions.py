"""The types and reasons of conditions. The reasons of traffic sources are in `vnfscale.traffic`."""

from enum import StrEnum
from typing import NamedTuple

READY = "Ready"
PROGRESSING = "Progressing"
RECONCILING = "Reconciling"
STALLED = "Stalled"
TRAFFIC_AVAILABLE = "TrafficAvailable"
SATURATED = "Saturated"
RULES_KEPT = "RulesKept"
PROTECTED = "Protected"
NODES_AVAILABLE = "NodesAvailable"
OWN_BUDGET = "OwnDisruptionBudget"
OVERLOADED = "Overloaded"
UTILIZATION_AVAILABLE = "UtilizationAvailable"
CONNECTIONS_AVAILABLE = "ConnectionsAvailable"
TARGET_MET = "TargetMet"
WORKLOAD_FOUND = "WorkloadFound"
CAN_TAKE_OVER = "CanTakeOver"


class Reason(StrEnum):
    """Why a condition holds or not. The troubleshooting page explains each."""

    ACTIVE = "Active"
    PAUSED = "Paused"
    DRY_RUN = "DryRun"
    NO_NODES = "NoNodes"
    INVALID_SPEC = "InvalidSpec"

    ENOUGH_NODES = "EnoughNodes"
    WAITING_FOR_NODES = "WaitingForNodes"
    MAX_NODES = "MaxNodes"
    NODES_REFUSED = "NodesRefused"
    NODES_OVERDUE = "NodesOverdue"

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
    INTERNAL_ERROR = "InternalError"

    FOLLOWING = "Following"
    WORKLOAD_PAUSED = "WorkloadPaused"
    WORKLOAD_NOT_FOUND = "WorkloadNotFound"
    SAFE_TO_SCALE_DOWN = "SafeToScaleDown"
    TAKEN_OVER = "TakenOver"
    NO_TRAFFIC = "NoTraffic"
    TOO_FEW_INSTANCES = "TooFewInstances"
    CHECKING = "Checking"
    RATE_FELL = "RateFell"

    UP_TO_DATE = "UpToDate"
    ROLLING_OUT = "RollingOut"
    ROLLOUT_STALLED = "RolloutStalled"

    KEPT = "Kept"
    PIN_REMOVED = "PinRemoved"
    TOPOLOGY_LIMIT = "TopologyLimit"
    SINGLE_POD = "SinglePod"
    SKEW_EXCEEDED = "SkewExceeded"
    DEVICES_NOT_COUNTED = "DevicesNotCounted"
    PRIORITY_TOO_LOW = "PriorityTooLow"
    PROTECTED = "Protected"
    UNPROTECTED = "Unprotected"
    BUDGET_WITHDRAWN = "BudgetWithdrawn"
    SEVERAL_BUDGETS = "SeveralBudgets"

    WITHIN_CAPACITY = "WithinCapacity"
    INSTANCES_SATURATED = "InstancesSaturated"
    UNEVEN_LOAD = "UnevenLoad"
    MEASURING = "Measuring"
    PODS_NOT_MEASURED = "PodsNotMeasured"
    STALE = "Stale"
    IMPLAUSIBLE = "Implausible"
    RISE_TAKEN_BACK = "RiseTakenBack"
    NO_METRICS_API = "NoMetricsAPI"

    WITHIN_TARGET = "WithinTarget"
    ABOVE_TARGET = "AboveTarget"
    UNAVOIDABLE = "Unavoidable"
    ALGORITHM_KEEPS_NO_MARGIN = "AlgorithmKeepsNoMargin"

    PROFILE_NOT_FOUND = "ProfileNotFound"
    MIXED_UNITS = "MixedUnits"
    PROFILE_NOT_READY = "ProfileNotReady"
    TRAFFIC_UNKNOWN = "TrafficUnknown"
    READING = "Reading"
    RECOVERING = "Recovering"
    LOWER_BOUND = "LowerBound"
    RATE_CAPPED = "RateCapped"
    RISE_UNCONFIRMED = "RiseUnconfirmed"
    TRACE_NOT_FOUND = "TraceNotFound"
    INVALID_TRACE = "InvalidTrace"
    FITS = "Fits"
    POOL_FULL = "PoolFull"
    MAX_INSTANCES = "MaxInstances"


class Condition(NamedTuple):
    """A condition's status, reason and message. It gets its type and time when it is written."""

    holds: bool
    reason: str
    message: str


def fault(reason: str, message: str) -> Condition:
    """A condition that is False."""
    return Condition(False, reason, message)


INTERNAL_ERROR = fault(Reason.INTERNAL_ERROR, "vnfscale itself failed; the operator's log has the traceback")
