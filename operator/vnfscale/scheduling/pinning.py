"""Pins a pod template to one node, by required affinity, so that the real scheduler still binds it."""

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL
from vnfscale.scheduling.shape import REQUIRED


def pin(template: Json, node: str, deployment: str) -> Json:
    """Terms are alternatives, so each of the template's own gets the pin. An empty one selects nothing."""
    terms = [term for term in _terms(template["spec"]) if any(term.values())] or [{}]
    pinned = [term | {"matchFields": [*(term.get("matchFields") or ()), _pin(node)]} for term in terms]
    metadata = template["metadata"] | {
        "labels": template["metadata"]["labels"] | {DEPLOYMENT_LABEL: deployment}
    }
    return {"metadata": metadata, "spec": _with_terms(template["spec"], pinned)}


def unpin(template: Json) -> Json:
    """The inverse of `pin`: what the Deployments of one revision have in common."""
    terms = []
    for term in _terms(template["spec"]):
        own = term | {"matchFields": (term.get("matchFields") or [])[:-1]}
        if own := {part: requirements for part, requirements in own.items() if requirements}:
            terms.append(own)
    labels = {key: value for key, value in template["metadata"]["labels"].items() if key != DEPLOYMENT_LABEL}
    return {
        "metadata": template["metadata"] | {"labels": labels},
        "spec": _with_terms(template["spec"], terms),
    }


def pinned_node(pod_spec: Json) -> str:
    """The one node that every term ends by naming, as ours and a DaemonSet's do; else nothing."""
    pins = [(term.get("matchFields") or [{}])[-1] for term in _terms(pod_spec)]
    node: str = (pins[0].get("values") or [""])[0] if pins else ""
    return node if all(found == _pin(node) for found in pins) else ""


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
