"""Which nodes a pod template allows: its node selector, affinity, tolerations and topology spread."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.scheduling.nodes import NodeInfo, Taint
from vnfscale.scheduling.selectors import Expression, compares, expressions_of
from vnfscale.scheduling.shape import REQUIRED, check_shape
from vnfscale.scheduling.spread import (
    SpreadTerm,
    anti_affinities,
    partners,
    required_keys,
    spread_constraints,
)

HOSTNAME_LABEL = "kubernetes.io/hostname"


class _Term(NamedTuple):
    on_labels: tuple[Expression, ...]
    on_fields: tuple[Expression, ...]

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
        return self.operator == "Exists" or compares(taint.value, self.operator, self.value)


@dataclass(frozen=True, slots=True)
class Constraints:
    """Where a pod template lets its pods go."""

    selector: tuple[Expression, ...]
    node_name: str
    affinity: tuple[_Term, ...] | None
    tolerations: tuple[_Toleration, ...]
    apart_by: frozenset[str]
    """The topology keys of its required anti-affinity to itself."""
    spread: tuple[SpreadTerm, ...] = ()
    required_keys: frozenset[str] = frozenset()
    """The labels that a node must have for the hard spread constraints."""
    partners: tuple[SpreadTerm, ...] = ()
    """The pods that it must share a domain with."""

    @classmethod
    def from_template(cls, template: Json, namespace: str | None = None) -> Self:
        """Read a template or a pod; FieldError if it is neither."""
        check_shape(template)
        spec = template.get("spec") or {}
        affinity = spec.get("affinity") or {}
        required = (affinity.get("nodeAffinity") or {}).get(REQUIRED)
        labels = (template.get("metadata") or {}).get("labels") or {}
        apart = tuple(anti_affinities(spec, labels, namespace))
        return cls(
            selector=tuple(
                Expression(key, "In", (str(value),))
                for key, value in sorted((spec.get("nodeSelector") or {}).items())
            ),
            node_name=str(spec.get("nodeName") or ""),
            affinity=None if required is None else tuple(map(_term, required.get("nodeSelectorTerms") or ())),
            tolerations=tuple(
                _Toleration(*(str(toleration.get(field) or "") for field in _Toleration._fields))
                for toleration in spec.get("tolerations") or ()
            ),
            apart_by=frozenset(term.key for term in apart if term.required),
            spread=(*spread_constraints(spec, labels), *apart),
            required_keys=required_keys(spec),
            partners=tuple(partners(spec, labels)),
        )

    def limit(self, node: NodeInfo) -> int | None:
        """The most pods that the node may take: 0 if none may go there, None if only resources limit them."""
        if not (self.selects(node) and self.tolerates_all(node)):
            return 0
        return 1 if any(key == HOSTNAME_LABEL or key in node.labels for key in self.apart_by) else None

    def selects(self, node: NodeInfo) -> bool:
        return (
            self.node_name in ("", node.name)
            and self.required_keys <= node.labels.keys()
            and all(requirement.holds(node.labels) for requirement in self.selector)
            and (self.affinity is None or any(term.holds(node) for term in self.affinity))
        )

    def tolerates_all(self, node: NodeInfo) -> bool:
        return all(map(self.tolerates, node.taints))

    def tolerates(self, taint: Taint) -> bool:
        return any(toleration.tolerates(taint) for toleration in self.tolerations)


def _term(term: Json) -> _Term:
    return _Term(expressions_of(term.get("matchExpressions")), expressions_of(term.get("matchFields")))
