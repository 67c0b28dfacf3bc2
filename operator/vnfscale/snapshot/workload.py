"""Records of users' own Deployments, whose pod templates a profile can follow by `workloadRef`."""

import json
from dataclasses import dataclass
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.model import without_nulls
from vnfscale.api.rollout import RolloutSettings


@dataclass(frozen=True, slots=True)
class UserDeployment:
    """A Deployment that is not ours."""

    template: str
    """As JSON, which takes a fraction of the memory. Most are never followed."""
    replicas: int
    ready_replicas: int
    paused: bool
    rollout: RolloutSettings
    has_pods: bool
    """Whether it has any or is about to, terminating ones included."""

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        spec, status = raw["spec"], raw.get("status") or {}
        replicas, ready = spec.get("replicas", 1), status.get("readyReplicas", 0)
        has_pods = bool(replicas or status.get("replicas") or status.get("terminatingReplicas"))
        template = json.dumps(template_of(raw), sort_keys=True, separators=(",", ":"))
        rollout = RolloutSettings.of_deployment(spec)
        return cls(template, replicas, ready, bool(spec.get("paused")), rollout, has_pods)


class FollowedWorkload(NamedTuple):
    """What a profile's `workloadRef` leads to."""

    name: str
    found: UserDeployment | None
    template: str | None
    """The one in force: the Deployment's, or while that is gone or paused, the last one that it had."""
    rollout: RolloutSettings | None

    @property
    def serving(self) -> int:
        """How many pods of its own take a share of the traffic."""
        return self.found.ready_replicas if self.found else 0


def template_of(deployment: Json) -> Json:
    """Some versions of Kubernetes add `creationTimestamp: null`. That must not make a new revision."""
    template: Json = deployment["spec"]["template"]
    return template | {"metadata": without_nulls(template.get("metadata") or {})}
