"""Records of an elastic pool's requests for nodes, and of what its autoscaler says about them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.names import GROUP
from vnfscale.api.times import parse_time
from vnfscale.core.model import Node
from vnfscale.scheduling.pods import controller_of
from vnfscale.scheduling.selectors import Expression, Labels
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind

REQUEST_LABEL = f"{GROUP}/node-request"
"""Its value is the pool. A request has no pool label, since it keeps off the nodes of pods with that one."""
PURPOSE_LABEL = f"{GROUP}/request-purpose"
DIGEST_LABEL = f"{GROUP}/request-digest"
ZONE_ANNOTATION = f"{GROUP}/preferred-zones"

NEW_NODE = "new-node"
INSTANCE = "instance"
KEEP_NODE = "keep-node"

_REFUSALS = ("FailedScheduling", "NotTriggerScaleUp", "FailedScaleUp")
_PROMISES = ("Nominated", "TriggeredScaleUp")
"""The reasons of Events, Karpenter's first and then Cluster Autoscaler's."""
_BUFFER_CONDITIONS = {"LimitedByQuotas": "True", "ReadyForProvisioning": "False", "Provisioning": "False"}
"""Each with the status by which it refuses a buffer."""
_NOT_YET = ("NotReadyForProvisioning", "BufferEmpty", "BufferIsEmpty", "PodTemplateNotFound")
"""Reasons that refuse nothing. The first three only follow from another condition.

Karpenter gives the last one until it has seen the template, which we create just before the buffer.
"""


@dataclass(frozen=True, slots=True)
class NodeRequest:
    """A pod that never binds, a CapacityBuffer, or a buffer's PodTemplate."""

    kind: Kind
    namespace: str
    name: str
    uid: str
    pool: str
    owner_uid: str
    created: int
    purpose: str
    digest: str
    """Requests with the same digest can stand in for each other."""
    zones: str = ""
    """The zone that it prefers, or after a "!" those that it would rather avoid."""
    unmarked: bool = False
    """Whether it is a pod that lacks the condition Unschedulable, and so is ignored by autoscalers."""
    refusal: str = ""
    """Why a buffer gets no node, by its conditions. Events can tell that too, and for a pod only they do."""
    emptied: bool = False
    """Whether it is a buffer of no replicas."""
    acknowledged: bool = False
    """Whether it is a buffer whose status has replicas, so that the autoscaler counts on them."""

    @classmethod
    def from_object(cls, kind: Kind, raw: Json) -> Self:
        metadata, labels = raw["metadata"], raw["metadata"].get("labels") or {}
        conditions = _conditions(raw)
        return cls(
            kind,
            metadata["namespace"],
            metadata["name"],
            metadata["uid"],
            labels.get(REQUEST_LABEL, ""),
            controller_of(raw).get("uid", ""),
            parse_time(metadata.get("creationTimestamp")) or 0,
            labels.get(PURPOSE_LABEL, ""),
            labels.get(DIGEST_LABEL, ""),
            (metadata.get("annotations") or {}).get(ZONE_ANNOTATION, ""),
            unmarked=kind == kinds.POD
            and conditions.get("PodScheduled", {}).get("reason") != "Unschedulable",
            refusal=_buffer_refusal(conditions),
            emptied=kind == kinds.CAPACITY_BUFFER and not (raw.get("spec") or {}).get("replicas"),
            acknowledged=bool((raw.get("status") or {}).get("replicas")),
        )

    def prefers(self, zone: str) -> bool:
        return zone not in self.zones[1:].split(",") if self.zones.startswith("!") else zone == self.zones


def _conditions(raw: Json) -> dict[str, Json]:
    return {each.get("type"): each for each in (raw.get("status") or {}).get("conditions") or ()}


def _buffer_refusal(conditions: Mapping[str, Json]) -> str:
    """The first condition that refuses it. A later one only repeats that, without the cause."""
    for name, refusing in _BUFFER_CONDITIONS.items():
        condition = conditions.get(name, {})
        if condition.get("status") == refusing and not _is_under_way(condition):
            return f"{name}={refusing} ({condition.get('reason')}): {condition.get('message') or ''}"
    return ""


def _is_under_way(condition: Json) -> bool:
    """Karpenter says False while nodes boot too, and then ends its message with "0 failed"."""
    message: str = condition.get("message") or ""
    return condition.get("reason") in _NOT_YET or message.endswith(" 0 failed")


class AutoscalerEvent(NamedTuple):
    """An Event in which an autoscaler answers a pod or a CapacityBuffer."""

    request_uid: str
    time: int
    refusal: str
    """Empty if a node is on its way."""

    @classmethod
    def from_object(cls, raw: Json) -> Self | None:
        """None for any other Event."""
        reason = raw.get("reason")
        if reason not in (*_REFUSALS, *_PROMISES):
            return None
        time = parse_time(raw.get("lastTimestamp") or raw.get("eventTime")) or 0
        refusal = (raw.get("message") or reason) if reason in _REFUSALS else ""
        return cls((raw.get("involvedObject") or {}).get("uid", ""), time, refusal)


class NodeClaim(NamedTuple):
    """Karpenter's record of a node, which exists before the Node does."""

    labels: Labels
    node: str
    """Empty until the node has registered."""
    drifted: bool
    failure: str
    """Why the cloud does not launch it."""

    @classmethod
    def from_object(cls, raw: Json) -> Self | None:
        """None once it is being deleted."""
        if raw["metadata"].get("deletionTimestamp"):
            return None
        conditions = _conditions(raw)
        launched = conditions.get("Launched", {})
        failed = launched.get("status") != "True" and launched.get("reason") != "AwaitingReconciliation"
        return cls(
            raw["metadata"].get("labels") or {},
            (raw.get("status") or {}).get("nodeName") or "",
            drifted=conditions.get("Drifted", {}).get("status") == "True",
            failure=(launched.get("message") or "") if failed else "",
        )


@dataclass(frozen=True, slots=True)
class SupplySnapshot:
    """What a pass knows of its pool's autoscaler. A fixed pool has at most leftover requests."""

    namespace: str = ""
    """The operator's, where the requests live."""
    requests: Sequence[NodeRequest] = ()
    """Pods and CapacityBuffers."""
    templates: Sequence[NodeRequest] = ()
    emptied: Sequence[NodeRequest] = ()
    """The buffers that were withdrawn, and have yet to be deleted."""
    refusal: str = ""
    """The autoscaler's own reason for adding no node."""
    offers: tuple[Node, ...] = ()
    zones: Sequence[str] = ()
    """All that the pool knows. One that is down has no offer."""
    booting: int = 0
    billed: int = 0
    """All of the pool's nodes, with those that boot and those that are being removed."""
    other_nodes: int = 0
    retiring: Collection[str] = ()
    record: Json | None = None
    """What was learned of new nodes, for the status."""
    rivals: Mapping[str, tuple[Expression, ...]] = field(default_factory=dict)
    """The pools that could own a new node, each with the ways to ask for one that they would not."""

    @property
    def lost_to(self) -> str | None:
        """A pool that would own any node that this one asked for."""
        return next((name for name, ways in self.rivals.items() if not ways), None)
