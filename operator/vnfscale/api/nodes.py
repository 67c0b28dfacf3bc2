"""Which nodes may take a pod, and how much room they have, by the scheduler's rules."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.requests import HOST_PORT_PREFIX, ONE, scheduler_amount
from vnfscale.api.units import parse_quantity
from vnfscale.core.model import Resources

HOSTNAME_LABEL = "kubernetes.io/hostname"

Labels = Mapping[str, str]


class Taint(NamedTuple):
    key: str
    value: str
    effect: str


@dataclass(frozen=True, slots=True)
class NodeInfo:
    """The part of a Node that placement depends on. A heartbeat leaves it equal."""

    name: str
    labels: Labels
    taints: frozenset[Taint]
    """Only those that keep pods off."""
    allocatable: Resources
    ready: bool
    unschedulable: bool

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        spec, status = raw.get("spec") or {}, raw.get("status") or {}
        allocatable = status.get("allocatable") or status.get("capacity") or {}
        return cls(
            name=raw["metadata"]["name"],
            labels=dict(raw["metadata"].get("labels") or {}),
            taints=frozenset(
                Taint(taint["key"], taint.get("value") or "", taint["effect"])
                for taint in spec.get("taints") or ()
                if taint["effect"] != "PreferNoSchedule"
            ),
            allocatable={
                name: scheduler_amount(name, parse_quantity(value)) for name, value in allocatable.items()
            },
            ready=any(
                condition.get("type") == "Ready" and condition.get("status") == "True"
                for condition in status.get("conditions") or ()
            ),
            unschedulable=bool(spec.get("unschedulable")),
        )

    @property
    def usable(self) -> bool:
        return self.ready and not self.unschedulable


def node_room(node: NodeInfo, used: Resources, reserve: Resources, names: Iterable[str]) -> dict[str, int]:
    """What is left of the named resources; negative where the node is overfull."""
    return {
        name: (ONE if name.startswith(HOST_PORT_PREFIX) else node.allocatable.get(name, 0))
        - used.get(name, 0)
        - reserve.get(name, 0)
        for name in names
    }


def selects(label_selector: Json, labels: Labels) -> bool:
    """Whether a label selector matches. An empty one matches everything."""
    return all(
        labels.get(key) == value for key, value in (label_selector.get("matchLabels") or {}).items()
    ) and all(
        requirement.holds(labels) for requirement in _requirements(label_selector.get("matchExpressions"))
    )


def owning_pool(selectors: Mapping[str, Json], labels: Labels) -> str | None:
    """The pool that a node belongs to, given each pool's selector, oldest first."""
    selecting = [pool for pool, selector in selectors.items() if selects(selector, labels)]
    return min(selecting, key=lambda pool: not selectors[pool], default=None)


class _Requirement(NamedTuple):
    key: str
    operator: str
    values: tuple[str, ...]

    def holds(self, labels: Labels) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return bool(self.values) and value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
        return value is not None and len(self.values) == 1 and _compares(value, self.operator, self.values[0])


class _Term(NamedTuple):
    on_labels: tuple[_Requirement, ...]
    on_fields: tuple[_Requirement, ...]

    def holds(self, node: NodeInfo) -> bool:
        """An empty term selects no node."""
        return (
            bool(self.on_labels or self.on_fields)
            and all(requirement.holds(node.labels) for requirement in self.on_labels)
            and all(requirement.holds({"metadata.name": node.name}) for requirement in self.on_fields)
        )


class _Toleration(NamedTuple):
    key: str
    operator: str
    value: str
    effect: str

    def tolerates(self, taint: Taint) -> bool:
        if self.effect not in ("", taint.effect) or self.key not in ("", taint.key):
            return False
        if self.operator in ("", "Equal"):
            return self.value == taint.value
        return self.operator == "Exists" or _compares(taint.value, self.operator, self.value)


@dataclass(frozen=True, slots=True)
class Constraints:
    """Where a pod template lets its pods go."""

    selector: tuple[_Requirement, ...]
    node_name: str
    affinity: tuple[_Term, ...] | None
    tolerations: tuple[_Toleration, ...]
    apart_by: frozenset[str]
    """The topology keys by which the pods repel each other."""

    @classmethod
    def from_template(
        cls, template: Json, pool_tolerations: Sequence[Json] = (), namespace: str | None = None
    ) -> Self:
        """Read a template or a pod; ValueError if it is neither. Its labels decide whom it repels."""
        try:
            spec = template.get("spec") or {}
            affinity = spec.get("affinity") or {}
            required = _required(affinity.get("nodeAffinity"))
            labels = (template.get("metadata") or {}).get("labels") or {}
            return cls(
                selector=tuple(
                    _Requirement(key, "In", (str(value),))
                    for key, value in sorted((spec.get("nodeSelector") or {}).items())
                ),
                node_name=str(spec.get("nodeName") or ""),
                affinity=None
                if required is None
                else tuple(map(_term, required.get("nodeSelectorTerms") or ())),
                tolerations=tuple(
                    _Toleration(*(str(toleration.get(field) or "") for field in _Toleration._fields))
                    for toleration in (*(spec.get("tolerations") or ()), *pool_tolerations)
                ),
                apart_by=frozenset(
                    str(term.get("topologyKey"))
                    for term in _required(affinity.get("podAntiAffinity")) or ()
                    if _repels_itself(term, labels, namespace)
                ),
            )
        except (AttributeError, TypeError):
            raise ValueError(
                "the pod's node selector, affinity or tolerations have the wrong shape"
            ) from None

    def limit(self, node: NodeInfo) -> int | None:
        """The most pods that the node may take: 0 if it is barred, None if only its room binds."""
        if not (self.selects(node) and all(map(self.tolerates, node.taints))):
            return 0
        return 1 if any(key == HOSTNAME_LABEL or key in node.labels for key in self.apart_by) else None

    def selects(self, node: NodeInfo) -> bool:
        return (
            self.node_name in ("", node.name)
            and all(requirement.holds(node.labels) for requirement in self.selector)
            and (self.affinity is None or any(term.holds(node) for term in self.affinity))
        )

    def tolerates(self, taint: Taint) -> bool:
        return any(toleration.tolerates(taint) for toleration in self.tolerations)


def _required(affinity: Json | None) -> Any:
    return (affinity or {}).get("requiredDuringSchedulingIgnoredDuringExecution")


def _term(term: Json) -> _Term:
    return _Term(_requirements(term.get("matchExpressions")), _requirements(term.get("matchFields")))


def _requirements(expressions: Iterable[Json] | None) -> tuple[_Requirement, ...]:
    return tuple(
        _Requirement(
            str(item.get("key")), str(item.get("operator")), tuple(map(str, item.get("values") or ()))
        )
        for item in expressions or ()
    )


def _repels_itself(term: Json, labels: Labels, namespace: str | None) -> bool:
    listed = term.get("namespaces")
    elsewhere = listed and namespace and namespace not in listed and term.get("namespaceSelector") is None
    only_others = any(key in labels for key in term.get("mismatchLabelKeys") or ())
    selector = term.get("labelSelector")
    return selector is not None and not elsewhere and not only_others and selects(selector, labels)


def _compares(left: str, operator: str, right: str) -> bool:
    if not all(re.fullmatch("[+-]?[0-9]{1,19}", side) for side in (left, right)):
        return False
    return int(left) > int(right) if operator == "Gt" else operator == "Lt" and int(left) < int(right)
