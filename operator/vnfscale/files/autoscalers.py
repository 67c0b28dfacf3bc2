"""Reads a HorizontalPodAutoscaler or a KEDA ScaledObject into one form."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from vnfscale.api.errors import FieldError, FieldPath, first_problem, format_path, printable, quote
from vnfscale.api.json import Json
from vnfscale.api.promql import MAX_QUERY_LENGTH
from vnfscale.api.resource_names import ONE
from vnfscale.files.autoscaler_specs import (
    HpaBehavior,
    HpaMetric,
    HpaSpec,
    ScaledObjectSpec,
    Trigger,
    leaf_paths,
    unread_fields,
)
from vnfscale.files.manifests import Manifests, scale_target
from vnfscale.files.objects import FileObject
from vnfscale.files.old_hpas import spec_as_v2
from vnfscale.scheduling.cpu_use import requested_cpu

_DEFAULT_CPU_PERCENT = 80
_KEDA_SETTING = "autoscaling.keda.sh/"
_PAUSED_REPLICAS = f"{_KEDA_SETTING}paused-replicas"
_READ_METADATA = {
    "prometheus": {"query", "threshold", "serverAddress", "metricName"},
    "cpu": {"type", "value", "containerName"},
}


class Metric(NamedTuple):
    """One thing that an autoscaler scales on."""

    description: str
    source: Literal["cpu", "memory", "prometheus", "custom", "other"]
    utilization: Fraction | None = None
    """The target, as a share of the request."""
    per_pod: Fraction | None = None
    """The target for each pod, in the metric's own unit."""
    query: str = ""
    """The PromQL of a Prometheus trigger, or the name of a custom metric."""
    server: str = ""
    container: str | None = None
    """The one container whose CPU counts."""
    unread: tuple[str, ...] = ()
    """The fields that it sets and that vnfscale has no use for."""

    def cpu_target(self, pod_spec: Json | None) -> Fraction | None:
        """As a share of the request. None if it is not on CPU, or is in cores and the request is unknown."""
        if self.source != "cpu" or self.per_pod is None:
            return self.utilization
        requested = requested_cpu(pod_spec, self.container) if pod_spec else 0
        return self.per_pod * ONE / requested if requested else None


@dataclass(frozen=True, slots=True)
class Autoscaler:
    """What an HPA or a ScaledObject says, with their defaults filled in."""

    origin: FileObject
    key: str
    target_kind: str
    target: str
    """The "namespace/name" of what it scales."""
    min_replicas: int
    max_replicas: int
    metrics: list[Metric]
    behavior: HpaBehavior | None
    unread: tuple[str, ...]
    """The fields and annotations that it sets and that a profile has no place for, besides its metrics'."""
    fallback_replicas: int = 0
    paused_replicas: int = 0
    restores_replicas: bool = False
    """Whether KEDA scales the Deployment back to its first count when the ScaledObject is deleted."""

    @property
    def title(self) -> str:
        kind = "ScaledObject" if self.origin.kind == "ScaledObject" else "HPA"
        return f"{kind} {quote(self.key.partition('/')[2])}"


def read_autoscalers(manifests: Manifests, targets: set[str] | None = None) -> Iterator[Autoscaler]:
    """All, or those that scale one of the `targets`. The HPAs that KEDA makes are left out."""
    found = [(key, each) for (_, key), each in manifests.autoscalers.items()]
    with_keda = {scale_target(key, each) for key, each in found if each.kind == "ScaledObject"}
    for key, each in found:
        target = scale_target(key, each)
        if targets is not None and target not in targets:
            continue
        each.refuse_repeated_keys(top_level_only=False)
        try:
            if each.kind == "ScaledObject":
                yield _scaled_object(each, key, target)
            elif target not in with_keda:
                yield _hpa(each, key, target)
        except ValidationError as error:
            raise each.error(first_problem(error).under("spec")) from None
        except FieldError as problem:
            raise each.error(problem) from None


def _annotations(found: FileObject) -> Json:
    annotations = found.body["metadata"].get("annotations")
    return annotations if isinstance(annotations, dict) else {}


def _names(*paths: Iterable[FieldPath]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(printable(format_path(path)) for each in paths for path in each))


def _behavior_paths(behavior: HpaBehavior | None) -> Iterator[FieldPath]:
    return leaf_paths(
        behavior and behavior.model_dump(by_alias=True, exclude_unset=True, warnings=False), ("behavior",)
    )


def _hpa(found: FileObject, key: str, target: str) -> Autoscaler:
    spec = HpaSpec.model_validate(spec_as_v2(found.body.get("spec"), _annotations(found)))
    metrics = [_hpa_metric(each)._replace(unread=_names(unread_fields(each))) for each in spec.metrics]
    if spec.target_cpu_utilization_percentage or not metrics:
        percent = spec.target_cpu_utilization_percentage or _DEFAULT_CPU_PERCENT
        metrics.insert(0, _resource("cpu", "Utilization", Fraction(percent)))
    return Autoscaler(
        *(found, key, spec.scale_target_ref.kind, target),
        *_bounds(spec.min_replicas, spec.max_replicas, "minReplicas"),
        metrics,
        spec.behavior,
        _names(_behavior_paths(spec.behavior), unread_fields(spec)),
    )


def _hpa_metric(metric: HpaMetric) -> Metric:
    if source := metric.resource or metric.container_resource:
        target = source.target
        if target.average_utilization:
            return _resource(
                source.name, "Utilization", Fraction(target.average_utilization), source.container
            )
        return _resource(source.name, "AverageValue", target.average_value, source.container)
    if custom := metric.pods or metric.external or metric.object:
        name, per_pod = custom.metric.name, custom.target.average_value
        return Metric(f"the metric {quote(name)}", "custom" if per_pod else "other", None, per_pod, name)
    raise FieldError(
        ("spec", "metrics"), "each needs one of resource, containerResource, pods, object and external"
    )


def _resource(name: str, target_type: str, value: Fraction | None, container: str | None = None) -> Metric:
    of = f" for the container {quote(container)}" if container else ""
    if name != "cpu" or not value:
        return Metric(f"the {quote(name)} target{of}", "memory" if name == "memory" else "other")
    if target_type == "Utilization":
        return Metric(f"the CPU target of {float(value):g}%{of}", "cpu", value / 100, container=container)
    return Metric(f"the CPU target of {float(value):g} cores{of}", "cpu", per_pod=value, container=container)


def _scaled_object(found: FileObject, key: str, target: str) -> Autoscaler:
    spec, annotations = ScaledObjectSpec.model_validate(found.body.get("spec")), _annotations(found)
    advanced, behavior = spec.advanced, spec.advanced.horizontal_pod_autoscaler_config.behavior
    metrics = []
    for position, trigger in enumerate(spec.triggers):
        try:
            metrics.append(_trigger(trigger)._replace(unread=_unread_in(trigger)))
        except FieldError as problem:
            raise problem.under("spec", "triggers", position) from None
    if advanced.scaling_modifiers:
        # The formula's own target counts, and the thresholds of the triggers in it do not.
        metrics = [
            each if each.source in ("cpu", "memory") else Metric(each.description, "other")
            for each in metrics
        ]
    paused = str(annotations.get(_PAUSED_REPLICAS, ""))
    paused_replicas = int(paused) if paused.isdecimal() and len(paused) < 10 else 0
    settings = [name for name in annotations if str(name).startswith(_KEDA_SETTING)]
    unread = _names(
        _behavior_paths(behavior),
        leaf_paths(advanced.scaling_modifiers, ("advanced", "scalingModifiers")),
        unread_fields(spec),
        ((name,) for name in settings if not (name == _PAUSED_REPLICAS and paused_replicas)),
    )
    return Autoscaler(
        *(found, key, spec.scale_target_ref.kind, target),
        *_bounds(spec.min_replica_count, spec.max_replica_count, "minReplicaCount"),
        metrics,
        behavior,
        unread,
        spec.fallback.replicas,
        paused_replicas,
        bool(advanced.restore_to_original_replica_count),
    )


def _trigger(trigger: Trigger) -> Metric:
    metadata = trigger.metadata
    if trigger.type in ("cpu", "memory"):
        value = trigger.amount("value") if trigger.type == "cpu" else None
        container = str(metadata.get("containerName") or "") or None
        return _resource(trigger.type, trigger.metric_type or str(metadata.get("type")), value, container)
    if trigger.type != "prometheus":
        return Metric(f"the trigger {quote(trigger.type)}", "other")
    query: Any = metadata.get("query")
    if not (isinstance(query, str) and query.strip()):
        raise FieldError(("metadata", "query"), "is required, as text")
    if len(query) > MAX_QUERY_LENGTH:
        raise FieldError(("metadata", "query"), f"must have at most {MAX_QUERY_LENGTH} characters")
    description, threshold = f"the Prometheus trigger {quote(query.strip())}", trigger.amount("threshold")
    if trigger.metric_type == "Value":
        return Metric(f"{description}, whose threshold is not for each pod", "other")
    server = str(metadata.get("serverAddress") or "")
    return Metric(description, "prometheus", None, threshold, query.strip(), server)


def _unread_in(trigger: Trigger) -> tuple[str, ...]:
    read = _READ_METADATA.get(trigger.type, ())
    return _names(
        unread_fields(trigger), (("metadata", name) for name in trigger.metadata if name not in read)
    )


def _bounds(least: int, most: int, name: str) -> tuple[int, int]:
    if least > most:
        raise FieldError(("spec", name), f"must not be above the maximum of {most:,}")
    return least, most
