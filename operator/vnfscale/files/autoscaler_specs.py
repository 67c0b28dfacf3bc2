"""The fields of an HPA's and a ScaledObject's spec that vnfscale reads. `unread_fields` lists the others."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StrictStr

from vnfscale.api.errors import FieldError, FieldPath, InputError, quote
from vnfscale.api.fields import INT32, FieldType, whole
from vnfscale.api.model import Model
from vnfscale.api.units import parse_quantity


def _amount(value: object) -> Fraction:
    return Fraction(
        parse_quantity(str(value) if isinstance(value, str | int | float) else quote(value)), 1000
    )


_Amount = Annotated[Fraction, FieldType(_amount, {})]
_Count = Annotated[int, whole(0, INT32)]
_Positive = Annotated[int, whole(1, INT32)]


class _Part(Model):
    model_config = ConfigDict(extra="allow", validate_default=False)


class ScalingPolicy(_Part):
    type: Literal["Pods", "Percent"]
    value: _Positive
    period_seconds: Annotated[int, whole(1, 1800)]


class ScalingRules(_Part):
    stabilization_window_seconds: Annotated[int, whole(0, 3600)] | None = None
    select_policy: Literal["Max", "Min", "Disabled"] = "Max"
    policies: tuple[ScalingPolicy, ...] = ()
    tolerance: _Amount = Fraction(1, 10)


class HpaBehavior(_Part):
    scale_up: ScalingRules = Field(default_factory=ScalingRules)
    scale_down: ScalingRules = Field(default_factory=ScalingRules)


class _Named(_Part):
    name: StrictStr


class _ScaleTarget(_Named):
    kind: StrictStr = "Deployment"
    api_version: Any = None


class _MetricTarget(_Part):
    type: Any = None
    average_value: _Amount | None = None


class _ResourceTarget(_MetricTarget):
    average_utilization: _Positive | None = None


class _ResourceMetric(_Named):
    target: _ResourceTarget
    container: StrictStr | None = None


class _CustomMetric(_Part):
    metric: _Named
    target: _MetricTarget


class HpaMetric(_Part):
    type: Any = None
    resource: _ResourceMetric | None = None
    container_resource: _ResourceMetric | None = None
    pods: _CustomMetric | None = None
    external: _CustomMetric | None = None
    object: _CustomMetric | None = None


class HpaSpec(_Part):
    """Of autoscaling/v2, and the one field that only v1 has."""

    scale_target_ref: _ScaleTarget
    min_replicas: _Count = 1
    max_replicas: _Positive
    metrics: tuple[HpaMetric, ...] = ()
    behavior: HpaBehavior | None = None
    target_cpu_utilization_percentage: _Positive | None = Field(
        default=None, alias="targetCPUUtilizationPercentage"
    )


class Trigger(_Part):
    type: StrictStr
    metric_type: StrictStr | None = None
    metadata: dict[str, Any] = Field(default_factory=dict)

    def amount(self, name: str) -> Fraction:
        """A number above 0 in the metadata."""
        try:
            if amount := _amount(self.metadata.get(name)):
                return amount
        except InputError:
            pass
        raise FieldError(
            ("metadata", name), f"must be a number above 0, not {quote(self.metadata.get(name))}"
        )


class _HpaConfig(_Part):
    behavior: HpaBehavior | None = None


class _Advanced(_Part):
    horizontal_pod_autoscaler_config: _HpaConfig = Field(default_factory=_HpaConfig)
    scaling_modifiers: dict[str, Any] | None = None
    restore_to_original_replica_count: Any = None


class _Fallback(_Part):
    replicas: _Count = 0


class ScaledObjectSpec(_Part):
    scale_target_ref: _ScaleTarget
    min_replica_count: _Count = 0
    max_replica_count: _Positive = 100
    triggers: tuple[Trigger, ...] = Field(min_length=1)
    advanced: _Advanced = Field(default_factory=_Advanced)
    fallback: _Fallback = Field(default_factory=_Fallback)


def unread_fields(part: Model, path: FieldPath = ()) -> Iterator[FieldPath]:
    """The fields that are set and that no model here has. It does not look into lists."""
    for name, value in (part.model_extra or {}).items():
        yield from leaf_paths(value, (*path, name))
    for name, field in type(part).model_fields.items():
        if isinstance(inner := getattr(part, name), _Part):
            yield from unread_fields(inner, (*path, field.alias or name))


def leaf_paths(value: object, path: FieldPath) -> Iterator[FieldPath]:
    """The path of each field that is set in a mapping, at any depth. A list counts as one field."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from leaf_paths(inner, (*path, str(name)))
    elif value is not None:
        yield path
