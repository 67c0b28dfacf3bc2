"""The labels, annotations and names in which the operator keeps its state. Later releases must read them."""

import hashlib
import json
import time
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.names import GROUP, STATE_LABEL

REVISION_LABEL = f"{GROUP}/revision"
DEPLOYMENT_LABEL = f"{GROUP}/deployment"
MANAGED_BY = {"app.kubernetes.io/managed-by": "vnfscale"}

NODE_ANNOTATION = f"{GROUP}/node"
DIGEST_ANNOTATION = f"{GROUP}/template-digest"
RETRY_ANNOTATION = f"{GROUP}/retried-at"
RELEASE_ANNOTATION = f"{GROUP}/release-at"
COST_ANNOTATION = "controller.kubernetes.io/pod-deletion-cost"

RUNNING = "running"
IDLE = "idle"

IDLE_COST = -1_000_000
LEAVING_COST = -2_000_000
_OUR_COSTS = {str(cost): cost for cost in (IDLE_COST, LEAVING_COST)}

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)


class Marks(NamedTuple):
    """What a pod says of its own state."""

    state: str = RUNNING
    release_at: int | None = None
    """Milliseconds since the epoch."""
    cost: int = 0
    """The ReplicaSet deletes the Ready pod with the lowest first."""

    @classmethod
    def read(cls, metadata: Json) -> Self:
        annotations = metadata.get("annotations") or {}
        return cls(
            metadata["labels"].get(STATE_LABEL, ""),
            parse_time(annotations.get(RELEASE_ANNOTATION)),
            _OUR_COSTS.get(annotations.get(COST_ANNOTATION, ""), 0),
        )

    def patch(self) -> Json:
        annotations = {
            RELEASE_ANNOTATION: None if self.release_at is None else format_time(self.release_at),
            COST_ANNOTATION: str(self.cost) if self.cost else None,
        }
        return {"metadata": {"labels": {STATE_LABEL: self.state}, "annotations": annotations}}


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:10]


def deployment_name(profile: str, profile_uid: str, node: str, revision: str) -> str:
    """Short enough for a label's value, whatever the node's name. The digest alone makes it unique."""
    host = node.partition(".")[0][-20:].strip("-")
    return f"{profile[:24].rstrip('-')}-{host}-{digest(profile_uid, node, revision)}"


def now_ms() -> int:
    return time.time_ns() // 10**6


def format_time(milliseconds: int, timespec: str = "milliseconds") -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec=timespec).replace("+00:00", "Z")


def parse_time(text: str | None) -> int | None:
    """Milliseconds since the epoch, or None for anything but an RFC 3339 time."""
    try:
        return (datetime.fromisoformat(text) - _EPOCH) // _MILLISECOND if text else None
    except (ValueError, TypeError):
        return None
