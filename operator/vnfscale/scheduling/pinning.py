"""Pins a pod template to one node, by required affinity, so that the real scheduler still binds it."""

import copy
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL, GROUP
from vnfscale.scheduling.shape import REQUIRED
from vnfscale.scheduling.spread import FieldPath, affinity_terms, keys_by_revision

ORIGINAL_ANNOTATION = f"{GROUP}/before-pinning"
"""The fields of the spec that `pin` replaced, as a JSON list of [path, value]."""

_KEY_LISTS = ("matchLabelKeys", "mismatchLabelKeys")


def pin(template: Json, node: str, deployment: str) -> Json:
    """Terms are alternatives, so each of the template's own gets the pin. An empty one selects nothing."""
    spec, metadata = template["spec"], template["metadata"]
    if replacements := list(_replacements(spec)):
        spec = copy.deepcopy(spec)
        originals = [[path, _replace(spec, path, value)] for path, value in replacements]
        annotations = (metadata.get("annotations") or {}) | {ORIGINAL_ANNOTATION: json.dumps(originals)}
        metadata = metadata | {"annotations": annotations}
    terms = [term for term in _terms(spec) if any(term.values())] or [{}]
    pinned = [term | {"matchFields": [*(term.get("matchFields") or ()), _pin(node)]} for term in terms]
    metadata = metadata | {"labels": metadata["labels"] | {DEPLOYMENT_LABEL: deployment}}
    return {"metadata": metadata, "spec": _with_terms(spec, pinned)}


def unpin(template: Json) -> Json:
    """The inverse of `pin`: what the Deployments of one revision have in common. It takes a pod too."""
    spec, metadata = template["spec"], template["metadata"]
    annotations = metadata.get("annotations") or {}
    if ORIGINAL_ANNOTATION in annotations:
        spec = copy.deepcopy(spec)
        # Someone may have edited the annotation, or admission the lists that it points into.
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            for path, value in json.loads(annotations[ORIGINAL_ANNOTATION]):
                if _is_replaceable(path[-1], value):
                    _replace(spec, path, value)
        metadata = _with(metadata, "annotations", _with(annotations, ORIGINAL_ANNOTATION, None))
    if node := pinned_node(spec):
        spec = _with_terms(spec, list(filter(None, (_without_pin(term, node) for term in _terms(spec)))))
    return {
        "metadata": metadata | {"labels": _with(metadata["labels"], DEPLOYMENT_LABEL, None)},
        "spec": spec,
    }


def pinned_node(pod_spec: Json) -> str:
    """The one node that every term names, as ours and a DaemonSet's do; else nothing."""
    fields = [term.get("matchFields") or [] for term in _terms(pod_spec)]
    named = ((requirement.get("values") or [""])[0] for requirement in reversed(fields[0] if fields else []))
    return next((node for node in named if all(_pin(node) in each for each in fields)), "")


def _replacements(spec: Json) -> Iterator[tuple[FieldPath, Any]]:
    """The fields that would mean something else for a pinned pod, each with the value that it gets."""
    terms: list[tuple[FieldPath, Json]] = []
    for index, constraint in enumerate(spec.get("topologySpreadConstraints") or ()):
        terms.append((["topologySpreadConstraints", index], constraint))
        # The scheduler would see one domain, too few, and so allow only `maxSkew` pods on the node.
        if (constraint.get("minDomains") or 1) > 1 and constraint.get("nodeAffinityPolicy") != "Ignore":
            yield ["topologySpreadConstraints", index, "minDomains"], 1
    for path, term in (*terms, *affinity_terms(spec)):
        for field in _KEY_LISTS:
            keys = term.get(field) or []
            renamed = keys_by_revision(keys)
            if renamed != keys:
                yield [*path, field], list(dict.fromkeys(renamed))


def _replace(spec: Json, path: FieldPath, value: object) -> object:
    """Return the value that was there."""
    holder: Any = spec
    for step in path[:-1]:
        holder = holder[step]
    before, holder[path[-1]] = holder[path[-1]], value
    return before


def _is_replaceable(field: object, value: object) -> bool:
    if field in _KEY_LISTS:
        return isinstance(value, list) and all(isinstance(key, str) for key in value)
    return field == "minDomains" and isinstance(value, int)


def _without_pin(term: Json, node: str) -> Json:
    fields = term["matchFields"][::-1]
    fields.remove(_pin(node))
    return {
        part: requirements
        for part, requirements in (term | {"matchFields": fields[::-1]}).items()
        if requirements
    }


def _pin(node: str) -> Json:
    return {"key": "metadata.name", "operator": "In", "values": [node]}


def _terms(pod_spec: Json) -> list[Json]:
    node_affinity = (pod_spec.get("affinity") or {}).get("nodeAffinity") or {}
    return (node_affinity.get(REQUIRED) or {}).get("nodeSelectorTerms") or []


def _with_terms(pod_spec: Json, terms: list[Json]) -> Json:
    affinity = pod_spec.get("affinity") or {}
    node_affinity = _with(
        affinity.get("nodeAffinity") or {}, REQUIRED, terms and {"nodeSelectorTerms": terms}
    )
    return _with(pod_spec, "affinity", _with(affinity, "nodeAffinity", node_affinity))


def _with(mapping: Json, key: str, value: object) -> Json:
    """A copy with the value, or without the key if the value is empty."""
    others = {other: kept for other, kept in mapping.items() if other != key}
    return others | {key: value} if value else others
