"""Builds the objects that ask an autoscaler for a node: a pod that never binds, or a CapacityBuffer."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from vnfscale.api.json import Json
from vnfscale.api.names import POOL_LABEL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.resource_names import PODS
from vnfscale.api.units import format_quantity
from vnfscale.core.model import Resources
from vnfscale.rollout.objects import owner_reference
from vnfscale.scheduling.constraints import HOSTNAME_LABEL, Constraints
from vnfscale.scheduling.nodes import ZONE_LABEL
from vnfscale.scheduling.requests import HOST_PORT_PREFIX
from vnfscale.scheduling.selectors import Expression, requirements_of
from vnfscale.scheduling.shape import PREFERRED, REQUIRED
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import MANAGED_BY
from vnfscale.snapshot.node_supply import (
    DIGEST_LABEL,
    INSTANCE,
    PURPOSE_LABEL,
    REQUEST_LABEL,
    ZONE_ANNOTATION,
)
from vnfscale.snapshot.resources import CustomResource

_SCHEDULER = "vnfscale-never-binds"
_IMAGE = "registry.k8s.io/pause:3.10"
"""It is never pulled."""
_MOST_TERMS = 32

UNSCHEDULABLE = {
    "conditions": [
        {
            "type": "PodScheduled",
            "status": "False",
            "reason": "Unschedulable",
            "message": "vnfscale asks the node autoscaler for a node with this pod, which never runs",
        }
    ]
}
"""The status of a request pod. It is all that an autoscaler looks for in a pod."""


class WantedRequest(NamedTuple):
    """A request before it has a name."""

    purpose: str
    digest: str
    size: Resources
    placement: Json
    """The pod's required node affinity `terms`, and its `tolerations`."""
    apart: bool = True
    """For an `INSTANCE`, whether it must not share a node with another of its profile."""
    preferred_zone: str = ""
    avoided_zones: Sequence[str] = ()
    """Any zone but these is preferred even to `preferred_zone`."""


def placement(
    settings: PoolSettings,
    rivals: Iterable[Sequence[Expression]],
    profiles: Iterable[Constraints],
    zone: Expression | None,
) -> Json:
    """The terms and tolerations that select a node of the pool that all these profiles can use.

    To keep each of the `rivals` from owning it, the node must meet one of its expressions.
    """
    constraints, shared = list(dict.fromkeys(profiles)), list(requirements_of(settings.label_selector))
    shared += (expression for each in constraints for expression in each.selector)
    shared += [zone] if zone else []
    # A term on a node's name cannot hold for a new node, and Karpenter refuses a pod that has one.
    alternatives = dict.fromkeys(
        tuple(term.on_labels for term in each.affinity) for each in constraints if each.affinity
    )
    alternatives |= dict.fromkeys(tuple((each,) for each in ways) for ways in rivals)
    terms = [
        {"matchExpressions": list(map(_as_json, dict.fromkeys(expressions)))}
        for chosen, _ in zip(product(*alternatives), range(_MOST_TERMS), strict=False)
        if (expressions := [*shared, *(each for term in chosen for each in term)])
    ]
    tolerations = [
        {field: value for field, value in toleration._asdict().items() if value}
        for toleration in dict.fromkeys(constraints[0].tolerations)
        # Admission gives these to every pod, and without their time limit they would mean more.
        if not toleration.key.startswith("node.kubernetes.io/")
        if all(toleration in each.tolerations for each in constraints)
    ]
    return {"terms": terms, "tolerations": tolerations}


def request_objects(
    pool: CustomResource[PoolSettings], namespace: str, name: str, wanted: WantedRequest, as_buffer: bool
) -> list[tuple[Kind, Json]]:
    """In the order in which they are created."""
    labels = {REQUEST_LABEL: pool.name, PURPOSE_LABEL: wanted.purpose, DIGEST_LABEL: wanted.digest}
    zones = "!" + ",".join(wanted.avoided_zones) if wanted.avoided_zones else wanted.preferred_zone
    metadata = {
        "name": name,
        "namespace": namespace,
        "labels": labels | MANAGED_BY,
        "annotations": {ZONE_ANNOTATION: zones} if zones else {},
        "ownerReferences": [owner_reference(pool)],
    }
    pod = _pod_spec(pool.name, wanted)
    parts: list[tuple[Kind, Json]] = [(kinds.POD, {"spec": pod | {"schedulerName": _SCHEDULER}})]
    if as_buffer:
        parts = [
            (kinds.POD_TEMPLATE, {"template": {"metadata": {"labels": labels}, "spec": pod}}),
            (kinds.CAPACITY_BUFFER, {"spec": {"podTemplateRef": {"name": name}, "replicas": 1}}),
        ]
    return [
        (kind, {"apiVersion": kind.api_version, "kind": kind.name, "metadata": metadata, **body})
        for kind, body in parts
    ]


def _pod_spec(pool: str, wanted: WantedRequest) -> Json:
    """It passes the restricted Pod Security Standard."""
    amounts = {
        name: format_quantity(amount)
        for name, amount in wanted.size.items()
        if amount > 0 and name != PODS and not name.startswith(HOST_PORT_PREFIX)
    }
    # Whatever makes the pool's nodes full for us, a request must not be taken to fit one of them.
    apart_from: list[Json] = [_on_other_nodes({POOL_LABEL: pool}) | {"namespaceSelector": {}}]
    if wanted.purpose != INSTANCE:
        apart_from.append(_on_other_nodes({REQUEST_LABEL: pool}))
    elif wanted.apart:
        apart_from.append(_on_other_nodes({DIGEST_LABEL: wanted.digest}))
    affinity = {"podAntiAffinity": {REQUIRED: apart_from}, "nodeAffinity": _node_affinity(wanted)}
    container = {
        "name": "request",
        "image": _IMAGE,
        "resources": {"requests": amounts, "limits": amounts},
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    return {
        "containers": [container],
        "affinity": {part: terms for part, terms in affinity.items() if terms},
        "tolerations": wanted.placement["tolerations"],
        "automountServiceAccountToken": False,
        "securityContext": {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
    }


def _node_affinity(wanted: WantedRequest) -> Json:
    choices = [
        (100, Expression(ZONE_LABEL, "NotIn", tuple(wanted.avoided_zones))),
        (50, Expression(ZONE_LABEL, "In", (wanted.preferred_zone,))),
    ]
    preferred = [
        {"weight": weight, "preference": {"matchExpressions": [_as_json(expression)]}}
        for weight, expression in choices
        if any(expression.values)
    ]
    terms = wanted.placement["terms"]
    return ({REQUIRED: {"nodeSelectorTerms": terms}} if terms else {}) | (
        {PREFERRED: preferred} if preferred else {}
    )


def _on_other_nodes(labels: Json) -> Json:
    return {"topologyKey": HOSTNAME_LABEL, "labelSelector": {"matchLabels": labels}}


def _as_json(expression: Expression) -> Json:
    values = {"values": list(expression.values)} if expression.values else {}
    return {"key": expression.key, "operator": expression.operator, **values}
