"""Translates the spec of an HPA of autoscaling/v1 or v2beta1 to autoscaling/v2."""

import json
from typing import Any

from vnfscale.api.errors import FieldError
from vnfscale.api.json import Json

_ANNOTATION_PREFIX = "autoscaling.alpha.kubernetes.io/"
"""An older version has the fields that it lacks in annotations with this prefix."""
_TARGETS = {
    "targetAverageUtilization": "averageUtilization",
    "targetAverageValue": "averageValue",
    "averageValue": "averageValue",
    "targetValue": "value",
}


def spec_as_v2(spec: Any, annotations: Json) -> Any:
    """What is malformed is left as it is, so that the validation names it."""
    if not isinstance(spec, dict):
        return spec
    annotated = {name: _from_annotation(annotations, name) for name in ("metrics", "behavior")}
    spec = spec | {name: value for name, value in annotated.items() if value and not spec.get(name)}
    if isinstance(metrics := spec.get("metrics"), list):
        spec["metrics"] = [
            {kind: _source_as_v2(source) for kind, source in each.items()} if isinstance(each, dict) else each
            for each in metrics
        ]
    return spec


def _from_annotation(annotations: Json, field: str) -> Any:
    """The keys of `behavior` start with a capital there."""
    name = _ANNOTATION_PREFIX + field
    try:
        return json.loads(
            annotations.get(name) or "null",
            object_pairs_hook=lambda pairs: {key[:1].lower() + key[1:]: value for key, value in pairs},
        )
    except (TypeError, ValueError, RecursionError):
        raise FieldError(("metadata", "annotations", name), "must be JSON, as text") from None


def _source_as_v2(source: Any) -> Any:
    """`{metricName: x, targetAverageValue: 5}` becomes `{metric: {name: x}, target: {averageValue: 5}}`."""
    if not isinstance(source, dict) or source.keys().isdisjoint(_TARGETS):
        return source
    rest = dict(source)
    new: Json = {"target": {name: rest.pop(old) for old, name in _TARGETS.items() if old in rest}}
    if "metricName" in rest:
        selector = rest.pop("metricSelector", None) or rest.pop("selector", None)
        new["metric"] = {"name": rest.pop("metricName"), "selector": selector}
    if "target" in rest:
        new["describedObject"] = rest.pop("target")
    return rest | new
