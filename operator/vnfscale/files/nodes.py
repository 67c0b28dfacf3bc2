"""The nodes of a scenario: equal ones that the options describe, or real ones from a file."""

from collections import Counter
from collections.abc import Iterable, Mapping

from vnfscale.api.errors import InputError, quote, suggestion
from vnfscale.api.json import Json
from vnfscale.api.resource_names import RESOURCE_NAMES_TEXT, STANDARD_RESOURCES, is_resource_name
from vnfscale.api.units import parse_quantity
from vnfscale.core.model import Node, Resources
from vnfscale.files.cluster_dump import MAX_NODES, ClusterDump
from vnfscale.scheduling.available import available_resources, instance_limits
from vnfscale.scheduling.constraints import Constraints, group_by_constraints
from vnfscale.scheduling.nodes import NodeInfo, owning_pool
from vnfscale.scheduling.requests import scheduler_amount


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


def equal_nodes(
    count: int,
    size: Resources,
    reserve: Resources,
    resources: Iterable[str],
    constraints: Mapping[str, Constraints],
) -> dict[str, Node]:
    """Nodes without labels or taints, so every selector is taken to match them."""
    if not 1 <= count <= MAX_NODES:
        raise InputError(f"--nodes: must be from 1 to the limit of {MAX_NODES:,}, not {quote(count)}")
    described = NodeInfo("", {}, frozenset(), size, ready=True, unschedulable=False)
    node = Node(
        room=available_resources(described, {}, reserve, resources),
        limits={profile: 1 for profile, where in constraints.items() if where.apart_by},
    )
    width = len(str(count - 1))
    return {f"node-{number:0{width}}": node for number in range(count)}


def real_nodes(
    dump: ClusterDump,
    pool: str,
    selectors: Mapping[str, Json],
    reserve: Resources,
    resources: Iterable[str],
    constraints: Mapping[str, Constraints],
) -> tuple[dict[str, Node], Counter[str]]:
    """The pool's nodes that can take an instance, and how many others are left out for each reason."""
    nodes: dict[str, Node] = {}
    left_out: Counter[str] = Counter()
    profiles = group_by_constraints(constraints)
    for name, info in sorted(dump.nodes.items()):
        limits = instance_limits(info, profiles)
        if owning_pool(selectors, info.labels) != pool:
            left_out[f"outside the pool {pool}"] += 1
        elif not info.usable:
            left_out["cordoned" if info.ready else "not Ready"] += 1
        elif all(limits.get(profile) == 0 for profile in constraints):
            left_out["tainted or not selected"] += 1
        else:
            nodes[name] = Node(available_resources(info, dump.used.get(name, {}), reserve, resources), limits)
    return nodes, left_out
