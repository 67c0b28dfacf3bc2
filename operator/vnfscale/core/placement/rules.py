"""Adapts a cluster's topology rules to other nodes than it has, and tells which can have an effect."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from vnfscale.core.model import Node, TopologyRule

Rules = tuple[TopologyRule, ...]


def can_bind(rule: TopologyRule, instances: Mapping[str, int]) -> bool:
    """Whether the skew could be reached with so many instances of each profile, and a replacement of each."""
    counted = sum(instances.get(name, 0) for name in rule.counted)
    return max(rule.others.values(), default=0) + 2 * counted >= rule.max_skew - 1


def with_new_nodes(rules: Iterable[TopologyRule], nodes: Mapping[str, Node]) -> Rules:
    """The rules as they would be with these nodes. Of a new node's labels only two can be foreseen."""

    def extended(rule: TopologyRule) -> TopologyRule:
        added = {
            name: name if rule.scope == "Node" else node.zone
            for name, node in nodes.items()
            if name not in rule.domains and node.limits.get(rule.profile) != 0
            if rule.scope == "Node" or (rule.scope == "Zone" and node.zone)
        }
        others = dict.fromkeys(added.values(), 0) | dict(rule.others)
        from_zero = rule.from_zero and not 0 < rule.min_domains <= len(others)
        return replace(rule, domains={**rule.domains, **added}, others=others, from_zero=from_zero)

    return tuple(map(extended, rules))


def without_hosts(rules: Iterable[TopologyRule], nodes: Collection[str]) -> Rules:
    """The rules once these nodes are gone. A node that is a domain of its own takes that domain with it."""

    def reduced(rule: TopologyRule) -> TopologyRule:
        domains = {node: domain for node, domain in rule.domains.items() if node not in nodes}
        gone = set(map(rule.domains.get, nodes))
        others = {domain: count for domain, count in rule.others.items() if domain not in gone}
        from_zero = rule.from_zero or len(others) < rule.min_domains
        return replace(rule, domains=domains, others=others, from_zero=from_zero)

    return tuple(reduced(rule) if rule.scope == "Node" else rule for rule in rules)


def beside_old_pods(rules: Iterable[TopologyRule], node: str, instances: Mapping[str, int]) -> Rules:
    """The strict rules, as the scheduler applies them while these instances move off the node.

    A replacement starts while the pod that it replaces still runs, so a wider domain has one pod more. The
    node itself stays a domain, and may be the emptiest.
    """

    def extended(rule: TopologyRule, domain: str) -> TopologyRule:
        old = sum(instances.get(name, 0) for name in rule.counted)
        count = rule.others[domain] + (old if rule.scope == "Node" else min(old, 1))
        return replace(rule, others={**rule.others, domain: count})

    return tuple(extended(rule, rule.domains[node]) for rule in rules if rule.strict and node in rule.domains)


def without_nodes(rules: Iterable[TopologyRule]) -> Rules:
    """The rules, less all that changes as nodes come and go."""
    return tuple(
        replace(rule, domains={}, others={}, from_zero=rule.from_zero or rule.min_domains > 0)
        for rule in rules
        if rule.scope
    )
