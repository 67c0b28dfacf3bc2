"""The nodes of a scenario: equal ones that the options describe, or real ones from a file."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from vnfscale.api.errors import InputError, quote, suggestion
from vnfscale.api.resource_names import RESOURCE_NAMES_TEXT, STANDARD_RESOURCES, is_resource_name
from vnfscale.api.units import parse_quantity
from vnfscale.core.model import Node, Policies, Resources
from vnfscale.files.cluster_dump import MAX_NODES, ClusterDump
from vnfscale.scheduling.admitted import Admitted
from vnfscale.scheduling.available import NodeCriteria, available_resources
from vnfscale.scheduling.constraints import HOSTNAME_LABEL, Constraints
from vnfscale.scheduling.new_nodes import as_new, usual_offers
from vnfscale.scheduling.nodes import ZONE_LABEL, NodeInfo
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.requests import scheduler_amount
from vnfscale.scheduling.spread import SpreadTerm
from vnfscale.scheduling.topology import apply_term, domains_of, rules_for_core


def parse_node_size(options: Iterable[str]) -> dict[str, int]:
    """Read `cpu=16,memory=64Gi`."""
    size: dict[str, int] = {}
    for entry in (entry for option in options for entry in option.split(",") if entry.strip()):
        name, equals, amount = (part.strip() for part in entry.partition("="))
        name = name.lower() if name.lower() in STANDARD_RESOURCES else name
        if not equals:
            raise InputError(f"--node: {quote(entry)} is not NAME=AMOUNT, as in cpu=16")
        if not is_resource_name(name):
            advice = suggestion(name, STANDARD_RESOURCES) or f"; use {RESOURCE_NAMES_TEXT}"
            raise InputError(f"--node: unknown resource {quote(name)}{advice}")
        if name in size:
            raise InputError(f"--node: {name} is given twice")
        try:
            size[name] = scheduler_amount(name, parse_quantity(amount))
        except InputError as error:
            raise InputError(f"--node: {name}: {error}") from None
    if not size:
        raise InputError("--node: name at least one resource, as in cpu=16")
    return size


def equal_nodes(count: int, size: Resources, criteria: NodeCriteria, zones: int | None) -> dict[str, Node]:
    """Nodes without taints, which every selector is taken to match. They take the zones in turn."""
    if not 1 <= count <= MAX_NODES:
        raise InputError(f"--nodes: must be from 1 to the limit of {MAX_NODES:,}, not {quote(count)}")
    if zones is not None and not 1 <= zones <= count:
        raise InputError(f"--zones: must be from 1 to the {count:,} of --nodes, not {quote(zones)}")
    described = NodeInfo("", {}, frozenset(), size, ready=True, unschedulable=False)
    node = Node(
        room=available_resources(described, {}, criteria.reserve, criteria.resources),
        limits={profile: 1 for profile, where in criteria.constraints.items() if where.apart_by},
    )
    width = len(str(count - 1))
    kinds = [replace(node, zone=f"zone-{number + 1}") for number in range(zones)] if zones else [node]
    return {f"node-{number:0{width}}": kinds[number % len(kinds)] for number in range(count)}


def equal_policies(nodes: Mapping[str, Node], profiles: Mapping[str, Admitted]) -> Policies:
    """The rules on the two labels that equal nodes have: their names and their zones."""
    domains = {
        HOSTNAME_LABEL: {name: name for name in nodes},
        ZONE_LABEL: {name: node.zone for name, node in nodes.items() if node.zone},
    }
    return _policies(profiles, lambda term, _: domains.get(term.key, {}), ())


def real_policies(dump: ClusterDump, members: Collection[str], profiles: Mapping[str, Admitted]) -> Policies:
    others = [pod for pods in dump.other_pods.values() for pod in pods]
    return _policies(profiles, partial(domains_of, nodes=dump.nodes.values(), members=members), others)


def _policies(
    profiles: Mapping[str, Admitted],
    find_domains: Callable[[SpreadTerm, Constraints], Mapping[str, str]],
    other_pods: Sequence[PodUsage],
) -> Policies:
    labels = {key: each.traits.labels for key, each in profiles.items()}
    applied = (
        apply_term(term, key, domains, labels, other_pods)
        for key, (constraints, _) in profiles.items()
        for term in constraints.spread
        if (domains := find_domains(term, constraints))
    )
    return Policies(tuple(rules_for_core(applied)))


def real_nodes(
    dump: ClusterDump, pool: str, members: Collection[str], criteria: NodeCriteria
) -> tuple[dict[str, Node], Counter[str]]:
    """The pool's nodes that can take an instance, and how many others are left out for each reason."""
    nodes: dict[str, Node] = {}
    left_out: Counter[str] = Counter()
    for name, info in sorted(dump.nodes.items()):
        node = criteria.offer(info, dump.other_pods[name])
        if name not in members:
            left_out[f"outside the pool {pool}"] += 1
        elif not info.usable:
            left_out["cordoned" if info.ready else "not Ready"] += 1
        elif all(node.limits.get(profile) == 0 for profile in criteria.constraints):
            left_out["tainted or not selected"] += 1
        else:
            nodes[name] = node
    return nodes, left_out


def new_nodes_like(
    dump: ClusterDump, examples: Iterable[str], count: int, criteria: NodeCriteria
) -> dict[str, Node]:
    """So many new nodes, of the kinds and zones that an elastic pool would learn from these real ones."""
    offers = usual_offers(as_new(dump.nodes[name], dump.other_pods[name], criteria) for name in examples)
    return {f"node-{number}": offers[number % len(offers)] for number in range(count)}
