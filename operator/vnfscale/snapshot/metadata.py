"""The labels, annotations and names in which the operator keeps its state. Later releases must read them."""

import hashlib
import json
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.names import GROUP, STATE_LABEL
from vnfscale.api.times import format_time, parse_time

MANAGED_BY = {"app.kubernetes.io/managed-by": "vnfscale"}

NODE_ANNOTATION = f"{GROUP}/node"
DIGEST_ANNOTATION = f"{GROUP}/template-digest"
RETRY_ANNOTATION = f"{GROUP}/retried-at"
RELEASE_ANNOTATION = f"{GROUP}/release-at"
IDLE_SINCE_ANNOTATION = f"{GROUP}/idle-since"
RESTARTS_ANNOTATION = f"{GROUP}/restarts"
INHERITED_ANNOTATION = f"{GROUP}/inherited"
RESTARTED_AT_ANNOTATION = "kubectl.kubernetes.io/restartedAt"
COST_ANNOTATION = "controller.kubernetes.io/pod-deletion-cost"

RUNNING = "running"
IDLE = "idle"

IDLE_COST = -1_000_000
LEAVING_COST = -2_000_000
_OUR_COSTS = {str(cost): cost for cost in (IDLE_COST, LEAVING_COST)}


class PodState(NamedTuple):
    """Whether a pod is running or idle, as its label and annotations say."""

    label: str = RUNNING
    release_at: int | None = None
    """Milliseconds since the epoch."""
    deletion_cost: int = 0
    """The ReplicaSet deletes the Ready pod with the lowest first."""
    idle_since: int | None = None
    """Milliseconds since the epoch. Only a profile that drains its pods, or measures connections, has it."""

    @classmethod
    def read(cls, metadata: Json) -> Self:
        annotations = metadata.get("annotations") or {}
        return cls(
            metadata["labels"].get(STATE_LABEL, ""),
            parse_time(annotations.get(RELEASE_ANNOTATION)),
            _OUR_COSTS.get(annotations.get(COST_ANNOTATION, ""), 0),
            parse_time(annotations.get(IDLE_SINCE_ANNOTATION)),
        )

    def patch(self) -> Json:
        annotations = {
            RELEASE_ANNOTATION: None if self.release_at is None else format_time(self.release_at),
            COST_ANNOTATION: str(self.deletion_cost) if self.deletion_cost else None,
            IDLE_SINCE_ANNOTATION: None if self.idle_since is None else format_time(self.idle_since),
        }
        return {"metadata": {"labels": {STATE_LABEL: self.label}, "annotations": annotations}}


def digest_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:10]


def deployment_name(profile: str, profile_uid: str, node: str, revision: str) -> str:
    """Short enough for a label's value, whatever the node's name. The digest alone makes it unique."""
    return deployment_prefix(profile, node) + digest_of(profile_uid, node, revision)


def deployment_prefix(profile: str, node: str) -> str:
    host = node.partition(".")[0][-20:].strip("-")
    return f"{profile[:24].rstrip('-')}-{host}-"


def key_of(raw: Json) -> str:
    """An object's "namespace/name", or its name if it has no namespace."""
    metadata = raw["metadata"]
    name: str = metadata["name"]
    return f"{metadata['namespace']}/{name}" if metadata.get("namespace") else name
