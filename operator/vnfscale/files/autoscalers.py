"""Reads a HorizontalPodAutoscaler or a KEDA ScaledObject into one form."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from vnfscale.api.errors import FieldError, first_problem, quote
from vnfscale.files.autoscaler_specs import HpaBehavior, HpaMetric, HpaSpec, ScaledObjectSpec, Trigger
from vnfscale.files.manifests import Manifests
from vnfscale.files.objects import FileObject

_DEFAULT_CPU_PERCENT = 80
_V1_METRICS = "autoscaling.alpha.kubernetes.io/metrics"


class Metric(NamedTuple):
    """One thing that an autoscaler scales on."""

    description: str
    source: Literal["cpu", "prometheus", "custom", "other"]
    utilization: Fraction | None = None
    """The target, as a share of a pod's request."""
    per_pod: Fraction | None = None
    """The target for each pod, in the metric's own unit."""
    query: str = ""
    """The PromQL of a Prometheus trigger, or the name of a custom metric."""
    server: str = ""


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
    further: list[str] = field(default_factory=list)
    """The fields that it sets and that vnfscale has no use for."""
    fallback_replicas: int = 0

    @property
    def title(self) -> str:
        kind = "ScaledObject" if self.origin.kind == "ScaledObject" else "HPA"
        return f"{kind} {quote(self.key.partition('/')[2])}"


def read_autoscalers(manifests: Manifests, targets: set[str] | None = None) -> Iterator[Autoscaler]:
    """All, or those that scale one of the `targets`. The HPAs that KEDA makes are left out."""
    found = [(key, each) for (_, key), each in manifests.autoscalers.items()]
    with_keda = {_target(key, each) for key, each in found if each.kind == "ScaledObject"}
    for key, each in found:
        target = _target(key, each)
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


def _target(key: str, found: FileObject) -> str:
    match found.body:
        case {"spec": {"scaleTargetRef": {"name": name}}}:
            return f"{key.partition('/')[0]}/{name}"
    return ""


def _hpa(found: FileObject, key: str, target: str) -> Autoscaler:
    spec = HpaSpec.model_validate(found.body.get("spec"))
    percent = spec.target_cpu_utilization_percentage or _DEFAULT_CPU_PERCENT
    metrics = list(map(_hpa_metric, spec.metrics))
    # Version 1 has a field for CPU only, and keeps any other metric in an annotation.
    annotations = found.body["metadata"].get("annotations")
    if isinstance(annotations, dict) and _V1_METRICS in annotations:
        metrics.append(Metric("the metrics in its annotations (export it as autoscaling/v2)", "other"))
    if spec.target_cpu_utilization_percentage or not metrics:
        metrics.insert(0, _resource("cpu", "Utilization", Fraction(percent)))
    bounds = _bounds(spec.min_replicas, spec.max_replicas, "minReplicas")
    return Autoscaler(found, key, spec.scale_target_ref.kind, target, *bounds, metrics, spec.behavior)


def _hpa_metric(metric: HpaMetric) -> Metric:
    if source := metric.resource or metric.container_resource:
        target = source.target
        if target.average_utilization:
            return _resource(source.name, "Utilization", Fraction(target.average_utilization))
        return _resource(source.name, "AverageValue", target.average_value)
    if custom := metric.pods or metric.external or metric.object:
        name, per_pod = custom.metric.name, custom.target.average_value
        return Metric(f"the metric {quote(name)}", "custom" if per_pod else "other", None, per_pod, name)
    raise FieldError(
        ("spec", "metrics"), "each needs one of resource, containerResource, pods, object and external"
    )


def _resource(name: str, target_type: str, value: Fraction | None) -> Metric:
    if name != "cpu" or not value:
        return Metric(f"the {quote(name)} target", "other")
    if target_type == "Utilization":
        return Metric(f"the CPU target of {float(value):g}%", "cpu", utilization=value / 100)
    return Metric(f"the CPU target of {float(value):g} cores", "cpu", per_pod=value)


def _scaled_object(found: FileObject, key: str, target: str) -> Autoscaler:
    spec = ScaledObjectSpec.model_validate(found.body.get("spec"))
    advanced = spec.advanced
    metrics = []
    for position, trigger in enumerate(spec.triggers):
        try:
            metrics.append(_trigger(trigger))
        except FieldError as problem:
            raise problem.under("spec", "triggers", position) from None
    if advanced.scaling_modifiers:
        # The formula's own target counts, and the triggers' thresholds do not.
        metrics = [Metric(f"{each.description} in scalingModifiers", "other") for each in metrics]
    further = [
        name
        for name in ("cooldownPeriod", "idleReplicaCount", "pollingInterval")
        if name in found.body["spec"]
    ]
    further += sorted({name for trigger in spec.triggers for name in _further(trigger)})
    return Autoscaler(
        *(found, key, spec.scale_target_ref.kind, target),
        *_bounds(spec.min_replica_count, spec.max_replica_count, "minReplicaCount"),
        metrics,
        advanced.horizontal_pod_autoscaler_config.behavior,
        further,
        spec.fallback.replicas,
    )


def _trigger(trigger: Trigger) -> Metric:
    if trigger.type == "cpu":
        return _resource(
            "cpu", trigger.metric_type or str(trigger.metadata.get("type")), trigger.amount("value")
        )
    if trigger.type != "prometheus":
        return Metric(f"the trigger {quote(trigger.type)}", "other")
    query: Any = trigger.metadata.get("query")
    if not (isinstance(query, str) and query.strip()):
        raise FieldError(("metadata", "query"), "is required, as text")
    description, threshold = f"the Prometheus trigger {quote(query.strip())}", trigger.amount("threshold")
    if trigger.metric_type == "Value":
        return Metric(f"{description}, whose threshold is not for each pod", "other")
    server = str(trigger.metadata.get("serverAddress") or "")
    return Metric(description, "prometheus", None, threshold, query.strip(), server)


def _further(trigger: Trigger) -> Iterator[str]:
    if trigger.type == "prometheus":
        carried = {"query", "threshold", "serverAddress", "metricName"}
        yield from map(quote, trigger.metadata.keys() - carried)
        yield from ["authenticationRef"] * bool(trigger.authentication_ref)


def _bounds(least: int, most: int, name: str) -> tuple[int, int]:
    if least > most:
        raise FieldError(("spec", name), f"must not be above the maximum of {most:,}")
    return least, most
