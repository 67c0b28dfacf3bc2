"""Applies a template's spread terms to a cluster: which domains count, and which pods are in them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from vnfscale.core.model import TopologyRule
from vnfscale.scheduling.constraints import HOSTNAME_LABEL, Constraints
from vnfscale.scheduling.nodes import ZONE_LABEL, NodeInfo, Taint
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.selectors import Labels
from vnfscale.scheduling.spread import SpreadTerm

_SCOPES = {HOSTNAME_LABEL: "Node", ZONE_LABEL: "Zone"}


class AppliedTerm(NamedTuple):
    """A template's term, and the rule that it makes in this cluster."""

    term: SpreadTerm
    rule: TopologyRule

    def counts(self, namespace: str, labels: Labels) -> bool:
        return self.term.counts(_namespace(self.rule.profile), namespace, labels)


def domains_of(
    term: SpreadTerm, constraints: Constraints, nodes: Iterable[NodeInfo], members: Collection[str]
) -> dict[str, str]:
    """The domain of each node that an unpinned pod's scheduler would count.

    The pool's selector counts as part of the pod's node affinity.
    """
    if term.anti_affinity:
        return {node.name: node.labels[term.key] for node in nodes if term.key in node.labels}
    return {
        node.name: node.labels.get(term.key, "")
        for node in nodes
        if constraints.required_keys <= node.labels.keys()
        and (not term.honors_affinity or (node.name in members and constraints.selects(node)))
        and (not term.honors_taints or all(map(constraints.tolerates, _taints(node))))
    }


def apply_term(
    term: SpreadTerm,
    profile: str,
    domains: Mapping[str, str],
    profiles: Mapping[str, Labels],
    other_pods: Iterable[PodUsage],
) -> AppliedTerm:
    """`profiles` has the labels of each profile's pods in the pool."""
    own = _namespace(profile)
    others = dict.fromkeys(domains.values(), 0)
    for pod in other_pods:
        present = pod.bound and pod.requests and (term.anti_affinity or not pod.terminating)
        if present and pod.node in domains and term.counts(own, pod.traits.namespace, pod.traits.labels):
            others[domains[pod.node]] += 1
    counted = frozenset(key for key, labels in profiles.items() if term.counts(own, _namespace(key), labels))
    from_zero = term.anti_affinity or len(others) < term.min_domains
    rule = TopologyRule(
        *(term.name, profile, counted, domains, others, term.max_skew, term.required, from_zero),
        scope=_SCOPES.get(term.key, ""),
        min_domains=0 if term.anti_affinity else term.min_domains,
        strict=term.required and term.checked_by_scheduler,
    )
    return AppliedTerm(term, rule)


def nodes_with_partner(
    term: SpreadTerm, namespace: str, nodes: Mapping[str, NodeInfo], pods: Iterable[PodUsage]
) -> set[str]:
    """The nodes in whose domain a pod runs that a term of pod affinity selects."""
    present = (pod for pod in pods if pod.bound and pod.requests and pod.node in nodes)
    hosts = {pod.node for pod in present if term.counts(namespace, pod.traits.namespace, pod.traits.labels)}
    domains = {nodes[name].labels.get(term.key) for name in hosts} - {None}
    return {name for name, node in nodes.items() if node.labels.get(term.key) in domains}


def rules_for_core(applied: Iterable[AppliedTerm]) -> Iterator[TopologyRule]:
    """Leave out the rules that only allow one instance on a node, since the node's limit has that."""
    for term, rule in applied:
        per_node = term.anti_affinity and term.required and len(rule.others) == len(rule.domains)
        if not (per_node and rule.counted <= {rule.profile} and not any(rule.others.values())):
            yield rule


def _namespace(profile: str) -> str:
    return profile.partition("/")[0]


def _taints(node: NodeInfo) -> Iterator[Taint]:
    """Include those that the node controller will add, so that a lost zone stops counting at once."""
    yield from node.taints
    if not node.ready:
        yield Taint("node.kubernetes.io/unreachable", "", "NoSchedule")
    if node.unschedulable:
        yield Taint("node.kubernetes.io/unschedulable", "", "NoSchedule")
