"""How a profile's pods are replaced. The fields have the meanings that they have in a Deployment."""

from typing import Annotated, Literal, Self

from pydantic import Field

from vnfscale.api.fields import INT32, CountOrPercent, whole
from vnfscale.api.json import Json
from vnfscale.api.model import Model

_FOLLOWED = "Unset, it is the followed Deployment's, or else"


class RolloutSettings(Model):
    """How the pods are replaced."""

    strategy: Literal["RollingUpdate", "Recreate"] | None = Field(
        default=None,
        description="RollingUpdate starts a replacement before the old pod goes. Recreate starts it only "
        f"once the old pod is gone, in rollouts, drains and moves. {_FOLLOWED} RollingUpdate. "
        "For a template with a fixed address or a ReadWriteOncePod claim, it is Recreate.",
    )
    max_unavailable: CountOrPercent | None = Field(
        default=None,
        description="How many instances a rollout or evictions may take out of service at once: a count, "
        f"or a percentage that is rounded up. {_FOLLOWED} 10%.",
    )
    min_ready_seconds: Annotated[int, whole(0, INT32)] | None = Field(
        default=None,
        description=f"How long a new pod must be Ready before the pod that it replaces goes. {_FOLLOWED} 0.",
    )
    progress_deadline_seconds: Annotated[int, whole(1, INT32)] | None = Field(
        default=None,
        description="How long a rollout's new pod may take to be Ready before the rollout counts as stalled. "
        f"{_FOLLOWED} 120 or twice startupTime, whichever is longer.",
    )

    @classmethod
    def of_deployment(cls, spec: Json) -> Self:
        """From the spec of a Deployment that the API server has accepted."""
        strategy = spec.get("strategy") or {}
        rolling = strategy.get("rollingUpdate") or {}
        most = rolling.get("maxUnavailable")
        # Kubernetes takes "050%" too.
        most = f"{int(most.removesuffix('%'))}%" if isinstance(most, str) else most
        return cls.model_validate(
            {
                "strategy": strategy.get("type"),
                "maxUnavailable": most,
                "minReadySeconds": spec.get("minReadySeconds"),
                "progressDeadlineSeconds": spec.get("progressDeadlineSeconds"),
            }
        )
