"""A template's topology spread constraints and its anti-affinity to itself, in one form."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL, REVISION_LABEL
from vnfscale.scheduling.selectors import Expression, Labels, expressions_of
from vnfscale.scheduling.shape import PREFERRED, REQUIRED

HASH_LABEL = "pod-template-hash"
_PER_DEPLOYMENT_LABELS = (HASH_LABEL, DEPLOYMENT_LABEL)
"""These differ from node to node. Users mean by them the pods of one template, which is our revision."""
_AFFINITIES = ("podAffinity", "podAntiAffinity")

FieldPath = list[str | int]
"""The keys and positions that lead from a pod's spec to one of its fields."""


class SpreadTerm(NamedTuple):
    """Limits how unevenly the selected pods may stand over the values of one node label."""

    key: str
    selector: tuple[Expression, ...]
    required: bool
    anti_affinity: bool = False
    max_skew: int = 1
    min_domains: int = 1
    honors_affinity: bool = True
    honors_taints: bool = False
    namespaces: frozenset[str] | None = frozenset()
    """Those whose pods count, besides the template's own. None for all."""

    @property
    def name(self) -> str:
        if self.anti_affinity:
            return f"pod anti-affinity on {self.key}"
        return f"topology spread constraint on {self.key} with maxSkew {self.max_skew}"

    @property
    def checked_by_scheduler(self) -> bool:
        """Whether the scheduler sees other domains than a pinned pod's own."""
        return self.anti_affinity or not self.honors_affinity

    def counts(self, own_namespace: str, namespace: str, labels: Labels) -> bool:
        within = namespace == own_namespace or self.namespaces is None or namespace in self.namespaces
        return within and all(expression.holds(labels) for expression in self.selector)


def spread_constraints(spec: Json, labels: Labels) -> Iterator[SpreadTerm]:
    for item in spec.get("topologySpreadConstraints") or ():
        # The scheduler counts no pod for an empty selector, so such a constraint limits nothing.
        if selector := _selector(item, labels):
            yield SpreadTerm(
                str(item.get("topologyKey")),
                selector,
                required=_is_hard(item),
                max_skew=max(1, item.get("maxSkew") or 1),
                min_domains=item.get("minDomains") or 1,
                honors_affinity=item.get("nodeAffinityPolicy") != "Ignore",
                honors_taints=item.get("nodeTaintsPolicy") == "Honor",
            )


def required_keys(spec: Json) -> frozenset[str]:
    """The labels that a node must have for the hard spread constraints."""
    constraints = spec.get("topologySpreadConstraints") or ()
    return frozenset(str(item.get("topologyKey")) for item in constraints if _is_hard(item))


def affinity_terms(spec: Json, kinds: Iterable[str] = _AFFINITIES) -> Iterator[tuple[FieldPath, Json]]:
    """The required and preferred terms of affinity and anti-affinity to pods, each with its path."""
    for kind in kinds:
        found = (spec.get("affinity") or {}).get(kind) or {}
        for n, term in enumerate(found.get(REQUIRED) or ()):
            yield ["affinity", kind, REQUIRED, n], term
        for n, weighted in enumerate(found.get(PREFERRED) or ()):
            yield ["affinity", kind, PREFERRED, n, "podAffinityTerm"], weighted.get("podAffinityTerm") or {}


def keys_by_revision(keys: Iterable[str]) -> list[str]:
    """The label keys, with the revision's in place of those that differ from node to node."""
    return [REVISION_LABEL if key in _PER_DEPLOYMENT_LABELS else key for key in keys]


def anti_affinities(spec: Json, labels: Labels, namespace: str | None) -> Iterator[SpreadTerm]:
    """The terms that select the pod itself. The scheduler keeps the others, pinned or not."""
    for path, term in affinity_terms(spec, ["podAntiAffinity"]):
        listed, by_label = term.get("namespaces") or (), term.get("namespaceSelector")
        elsewhere = listed and namespace and namespace not in listed and by_label is None
        only_others = any(key in labels or key == HASH_LABEL for key in term.get("mismatchLabelKeys") or ())
        selector = _selector(term, labels)
        if selector is None or elsewhere or only_others or not all(each.holds(labels) for each in selector):
            continue
        namespaces = None if by_label is not None and not any(by_label.values()) else frozenset(listed)
        yield SpreadTerm(
            str(term.get("topologyKey")), selector, REQUIRED in path, True, namespaces=namespaces
        )


def partners(spec: Json, labels: Labels) -> Iterator[SpreadTerm]:
    """The required terms of affinity to pods. Namespaces' labels are not known, so a selector takes all."""
    for path, term in affinity_terms(spec, ["podAffinity"]):
        if REQUIRED in path and (selector := _selector(term, labels)) is not None:
            by_label = term.get("namespaceSelector") is not None
            namespaces = None if by_label else frozenset(term.get("namespaces") or ())
            yield SpreadTerm(str(term.get("topologyKey")), selector, True, namespaces=namespaces)


def _is_hard(constraint: Json) -> bool:
    return constraint.get("whenUnsatisfiable") == "DoNotSchedule"


def _selector(term: Json, labels: Labels) -> tuple[Expression, ...] | None:
    """The selector with its `matchLabelKeys`. The API server merges those into an admitted pod's already."""
    selector, keys = term.get("labelSelector"), term.get("matchLabelKeys") or ()
    if selector is None:
        return None
    written = (
        *(Expression(key, "In", (str(value),)) for key, value in (selector.get("matchLabels") or {}).items()),
        *(each for each in expressions_of(selector.get("matchExpressions")) if each.key not in keys),
    )
    matched = keys_by_revision(keys)
    return (*written, *(Expression(key, "In", (str(labels[key]),)) for key in matched if key in labels))
