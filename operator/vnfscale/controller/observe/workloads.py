"""Resolves each profile's `workloadRef` to a pod template."""

import json
from collections.abc import Collection

from pydantic import ValidationError

from vnfscale.api.profile import ProfileSpec
from vnfscale.api.rollout import RolloutSettings
from vnfscale.cluster.cache import Cache
from vnfscale.scheduling.shape import check_shape
from vnfscale.snapshot.profile import ProfileResource
from vnfscale.snapshot.workload import FollowedWorkload


class WorkloadObserver:
    """Remembers the template that each profile last followed. After a restart, the status has it."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._last: dict[str, tuple[int, str | None, ProfileSpec]] = {}
        """By the profile's UID: its generation, the template, and its spec with that template."""
        self._rollouts: dict[str, RolloutSettings | None] = {}

    def resolve(
        self, profile: ProfileResource, spec: ProfileSpec
    ) -> tuple[ProfileSpec, FollowedWorkload | None]:
        """The spec has no template if the Deployment has never been seen."""
        if spec.workload_ref is None:
            self._last.pop(profile.uid, None)
            return spec, None
        name, last = spec.workload_ref.name, self._last.get(profile.uid)
        found = self._cache.workloads.items.get(f"{profile.namespace}/{name}")
        template = last[1] if last else _stored_template(profile)
        if found and not (found.paused and template):
            template = found.template
        if last is None or last[:2] != (profile.generation, template):
            resolved = spec.with_template(json.loads(template)) if template else spec
            last = self._last[profile.uid] = profile.generation, template, resolved
        if found or profile.uid not in self._rollouts:
            self._rollouts[profile.uid] = found.rollout if found else _stored_rollout(profile)
        return last[2], FollowedWorkload(name, found, template, self._rollouts[profile.uid])

    def forget_all_but(self, uids: Collection[str]) -> None:
        self._last = {uid: each for uid, each in self._last.items() if uid in uids}
        self._rollouts = {uid: each for uid, each in self._rollouts.items() if uid in self._last}


def _stored_template(profile: ProfileResource) -> str | None:
    """Others can edit a status, so it may hold anything. The template gets a dry run like any other."""
    text: str = profile.status.get("workloadTemplate", "")
    try:
        check_shape(template := json.loads(text))
    except (ValueError, RecursionError):
        return None
    return text if template and (template.get("spec") or {}).get("containers") else None


def _stored_rollout(profile: ProfileResource) -> RolloutSettings | None:
    try:
        return RolloutSettings.model_validate_json(profile.status.get("workloadRollout", ""))
    except ValidationError:
        return None
