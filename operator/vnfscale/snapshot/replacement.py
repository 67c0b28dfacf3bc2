"""The rules by which a profile's pods are replaced: from its spec, its Deployment and its template."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from vnfscale.api.profile import ProfileSpec
from vnfscale.api.rollout import RolloutSettings
from vnfscale.scheduling.exclusive import Exclusive

_DEFAULT_MAX_UNAVAILABLE = "10%"
_LEAST_DEADLINE_SECONDS = 120


class ReplacementRules(NamedTuple):
    """A profile's `RolloutSettings`, with the defaults filled in."""

    recreate: bool
    min_ready_seconds: int
    deadline_seconds: float
    max_unavailable: int | str
    followed_limit: bool
    """Whether `max_unavailable` is the followed Deployment's."""
    exclusive: Sequence[Exclusive] = ()
    single_pod: bool = False
    """Whether a second pod would take the first one's address or volume."""

    @classmethod
    def of(cls, spec: ProfileSpec, followed: RolloutSettings | None = None) -> Self:
        own = {
            name: value for name in RolloutSettings.model_fields if (value := getattr(spec, name)) is not None
        }
        stated = followed.model_copy(update=own) if followed else spec
        deadline = max(_LEAST_DEADLINE_SECONDS, 2 * float(spec.startup_time))
        return cls(
            recreate=stated.strategy == "Recreate",
            min_ready_seconds=stated.min_ready_seconds or 0,
            deadline_seconds=stated.progress_deadline_seconds or deadline,
            max_unavailable=_DEFAULT_MAX_UNAVAILABLE
            if stated.max_unavailable is None
            else stated.max_unavailable,
            followed_limit=spec.max_unavailable is None and stated.max_unavailable is not None,
        )

    def with_exclusive(self, exclusive: Sequence[Exclusive], spec: ProfileSpec) -> Self:
        """Every Deployment has a strategy, so only the profile's own says that pods can run side by side."""
        single_pod = spec.strategy != "RollingUpdate" and any(not each.per_node for each in exclusive)
        return self._replace(recreate=self.recreate or single_pod, exclusive=exclusive, single_pod=single_pod)

    @property
    def one_node(self) -> bool:
        """Whether its pods share a volume that attaches to one node at a time."""
        return any(each.per_node for each in self.exclusive)

    @property
    def stops_first(self) -> bool:
        """Whether a pod must be gone before its replacement can start on another node."""
        return self.recreate or self.one_node

    def unavailable_limit(self, instances: int) -> int:
        """How many of `instances` may be out of service. A Deployment rounds a percentage down."""
        if isinstance(self.max_unavailable, int):
            return self.max_unavailable
        hundredths = max(1, instances) * int(self.max_unavailable.removesuffix("%"))
        return hundredths // 100 if self.followed_limit else -(-hundredths // 100)

    def drain_limit(self, instances: int) -> int:
        """The same, for a drain that cannot go on otherwise. A Deployment's limit never blocks a drain."""
        if self.one_node:
            return max(1, instances)
        return max(self.unavailable_limit(instances), int(self.followed_limit or self.recreate))
