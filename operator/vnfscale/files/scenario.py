"""One pool as the core takes it, put together from manifests and from the options that describe nodes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Self

from vnfscale.api.chain import ChainSpec, mixed_kinds
from vnfscale.api.errors import FieldError, InputError, quote, suggestion
from vnfscale.api.json import Json
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.translate import to_chain, to_pool_spec, to_profile
from vnfscale.api.units import format_quantity
from vnfscale.core.model import NO_POLICIES, Node, Policies, PoolSpec, Profile, Rate, Resources
from vnfscale.files.cluster_dump import ClusterDump, read_cluster
from vnfscale.files.manifests import Declared, Manifests, read_manifests
from vnfscale.files.nodes import (
    equal_nodes,
    equal_policies,
    new_nodes_like,
    parse_node_size,
    real_nodes,
    real_policies,
)
from vnfscale.files.workloads import with_template
from vnfscale.rollout.objects import pod_template
from vnfscale.scheduling.admitted import Admitted
from vnfscale.scheduling.available import NodeCriteria, fits
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import ZONE_LABEL, owning_pool
from vnfscale.scheduling.requests import HOST_PORT_PREFIX, has_requests, pod_requests
from vnfscale.scheduling.traits import pod_traits
from vnfscale.snapshot.inherited import Inherited

_DESCRIBE_THE_NODES = "describe the nodes, as in --nodes 1000 --node cpu=16, or give --cluster FILE"


@dataclass(frozen=True)
class Scenario:
    """A pool, its nodes and its chains, as `plan` and `simulate` take them."""

    pool: str
    spec: PoolSpec
    nodes: Mapping[str, Node]
    chains: Mapping[str, ChainSpec]
    slot_is_set: bool
    warnings: list[str]
    policies: Policies = NO_POLICIES
    templates: Mapping[str, Admitted] = field(default_factory=dict)
    """By profile, what the scheduler sees in its template."""
    manifests: Manifests = field(default_factory=Manifests)
    profiles: Mapping[str, ProfileSpec] = field(default_factory=dict)
    """Each with its template, also if it has a `workloadRef`."""
    any_count: bool = False
    """Whether the user gave no number of nodes, so that `nodes` only show their size and zones."""
    hpa_loads: Mapping[str, Rate] = field(default_factory=dict)
    """By profile, what the user says that one pod carries at its HPA's target."""

    @property
    def zones(self) -> int:
        """How many zones the nodes name."""
        return len({node.zone for node in self.nodes.values()} - {""})

    def with_equal_nodes(self, count: int) -> Self:
        """The same with another number of its equal nodes, in the same zones."""
        kinds = list(islice(self.nodes.values(), max(1, self.zones)))
        nodes = {f"node-{number}": kinds[number % len(kinds)] for number in range(count)}
        return replace(self, nodes=nodes, policies=equal_policies(nodes, self.templates))

    def short(self, key: str) -> str:
        """A profile's or chain's bare name, unless another namespace has that name too."""
        return key if key in self._clashing else _bare(key)

    def find_chain(self, name: str) -> str:
        """The key of the chain that a user calls `name` or `namespace/name`."""
        found = [key for key in self.chains if name in (key, _bare(key))]
        if len(found) > 1:
            raise InputError(
                f"the chain {quote(name)} is in several namespaces; write {_some(found, ' or ')}"
            )
        if not found:
            raise InputError(
                f"there is no chain {quote(name)}; there is {_some(map(self.short, self.chains))}"
            )
        return found[0]

    @cached_property
    def _clashing(self) -> set[str]:
        clashing: set[str] = set()
        for keys in ([profile.name for profile in self.spec.profiles], list(self.chains)):
            first = {_bare(key): key for key in keys}
            clashing.update(*((key, first[_bare(key)]) for key in keys if first[_bare(key)] != key))
        return clashing


def load_scenario(
    paths: Sequence[str | Path],
    *,
    recursive: bool = False,
    nodes: int | None = None,
    node: Sequence[str] | None = None,
    cluster: str | None = None,
    pool: str | None = None,
    zones: int | None = None,
    at_max_nodes: bool = False,
    any_count: bool = False,
) -> Scenario:
    """The keywords are the options of those names. Whatever is wrong raises InputError.

    With `at_max_nodes`, an elastic pool has `maxNodes` new nodes, whatever nodes it is said to have now.
    With `any_count`, a fixed pool needs no `nodes`.
    """
    _check_options(paths, nodes, node, cluster, zones)
    node_size = parse_node_size(node) if node else {}

    manifests = read_manifests(paths, recursive=recursive)
    if not manifests.chains:
        raise InputError(f"{_some(map(str, paths))}: no ServiceChain found")
    pool = _choose_pool(manifests, pool)
    settings = manifests.pools[pool].spec if pool in manifests.pools else PoolSettings()
    uncounted = cluster is None and nodes is None and not settings.elastic
    if uncounted and not any_count:
        raise InputError(_DESCRIBE_THE_NODES)
    nodes = (zones or 1) if uncounted else nodes
    members = {
        key: with_template(key, declared, manifests)
        for key, declared in manifests.profiles.items()
        if declared.spec.pool == pool
    }
    profiles = [_profile(key, declared, node_size) for key, declared in members.items()]
    spec = to_pool_spec(
        settings, profiles, (to_chain(key, chain.spec) for key, chain in manifests.chains.items())
    )

    resources = sorted({name for profile in profiles for name in profile.size})
    templates = {key: _admitted(key, declared.spec, settings) for key, declared in members.items()}
    criteria = NodeCriteria(
        settings.reserve, resources, {key: each.constraints for key, each in templates.items()}
    )
    warnings = list(manifests.warnings)
    limit = settings.elastic.max_nodes if settings.elastic and (at_max_nodes or not (nodes or cluster)) else 0
    if limit and nodes not in (None, limit):
        warnings.append(f"the pool is elastic, so its maxNodes of {limit:,} takes the place of --nodes")
    if cluster is None:
        count, zones = (limit, zones and min(zones, limit)) if limit else (nodes or 0, zones)
        pool_nodes = equal_nodes(count, node_size, criteria, zones)
        policies = equal_policies(pool_nodes, templates)
    else:
        dump, selectors = read_cluster(cluster), _selectors(manifests, pool)
        in_pool = {name for name, info in dump.nodes.items() if owning_pool(selectors, info.labels) == pool}
        pool_nodes, left_out = real_nodes(dump, pool, in_pool, criteria)
        warnings += _check_dump(cluster, dump, left_out, manifests)
        policies = real_policies(dump, in_pool, templates)
        if limit:
            pool_nodes = new_nodes_like(dump, pool_nodes, limit, criteria)
            policies = equal_policies(pool_nodes, templates)
    if settings.survive == "Zone" and len({each.zone for each in pool_nodes.values()}) < 2:
        advice = "; give --zones" * (cluster is None)
        warnings.append(f"the nodes are in one zone, so survive: Zone protects nothing{advice}")
    if claiming := [_bare(key) for key, each in templates.items() if each.traits.has_claims]:
        warnings.append(f"the resource claims of {_some(claiming)} are not counted; set maxPerNode for them")
    used = {name for chain in spec.chains for name in chain.loads}
    for profile in profiles:
        if profile.name in used or profile.min_instances:
            _check_fits(profile, members[profile.name], pool_nodes.values())
    return Scenario(
        pool=pool,
        spec=spec,
        nodes=pool_nodes,
        chains={chain.name: manifests.chains[chain.name].spec for chain in spec.chains},
        slot_is_set="slot" in settings.model_fields_set,
        warnings=warnings,
        policies=policies,
        templates=templates,
        manifests=manifests,
        profiles={key: declared.spec for key, declared in members.items()},
        any_count=uncounted,
    )


def _check_options(
    paths: Sequence[str | Path],
    nodes: int | None,
    node: Sequence[str] | None,
    cluster: str | None,
    zones: int | None,
) -> None:
    if cluster is not None and (nodes is not None or node):
        raise InputError("--cluster gives the nodes, so leave out --nodes and --node")
    if cluster is not None and zones is not None:
        raise InputError(f"--cluster gives the zones, by the nodes' label {ZONE_LABEL}, so leave out --zones")
    if cluster is None and not node:
        raise InputError(_DESCRIBE_THE_NODES)
    if [*map(str, paths), cluster].count("-") > 1:
        raise InputError("standard input (-) can be read only once")


def _choose_pool(manifests: Manifests, asked: str | None) -> str:
    """Every hop must have its profile; those profiles' pools are the ones to choose from."""
    pools = set()
    for key, chain in manifests.chains.items():
        namespace, kinds = key.partition("/")[0], {}
        for index, hop in enumerate(chain.spec.hops):
            profile = manifests.profiles.get(f"{namespace}/{hop.profile}")
            if profile is None:
                beside = [_bare(other) for other in manifests.profiles if other.startswith(f"{namespace}/")]
                problem = f"no VNFProfile {quote(hop.profile)} in the namespace {namespace}"
                path = ("spec", "hops", index, "profile")
                raise chain.origin.error(FieldError(path, problem + suggestion(hop.profile, beside)))
            pools.add(profile.spec.pool)
            kinds[hop.profile] = profile.spec.kind
        if mix := mixed_kinds(chain.spec.traffic, kinds):
            raise chain.origin.error(FieldError((), mix))
    if asked is None and len(pools) > 1:
        raise InputError(f"the chains run in several pools; choose --pool {_some(sorted(pools), ' or ')}")
    if asked is not None and asked not in pools:
        raise InputError(f"--pool: no chain runs in {quote(asked)}; choose {_some(sorted(pools), ' or ')}")
    pool = asked or pools.pop()
    if pool not in manifests.pools and (manifests.pools or pool != DEFAULT_POOL):
        manifests.warnings.append(f"the profiles' pool {pool} is not in the manifests, so defaults are used")
    return pool


def _profile(key: str, declared: Declared[ProfileSpec], node_size: Resources) -> Profile:
    size = pod_requests(declared.spec.pod_template["spec"])
    if not has_requests(size):
        path = ("spec", "template", "spec", "containers")
        raise declared.origin.error(
            FieldError(path, "request no resources; set resources.requests, such as cpu")
        )
    profile = to_profile(key, declared.spec, size)
    if not node_size:
        return profile
    # What --node does not name is unlimited, and so no part of a size.
    limited = (name for name in size if name in node_size or name.startswith(HOST_PORT_PREFIX))
    return replace(profile, size={name: size[name] for name in limited})


def _admitted(key: str, profile: ProfileSpec, settings: PoolSettings) -> Admitted:
    namespace, _, name = key.partition("/")
    template = pod_template(name, profile, settings)
    metadata = Inherited.wanted(profile.inherited_metadata, template["metadata"]).added_to(
        template["metadata"]
    )
    template |= {"metadata": metadata}
    traits = pod_traits(template, namespace, pod_requests(template["spec"]))
    return Admitted(Constraints.from_template(template, namespace=namespace), traits)


def _check_dump(path: str, dump: ClusterDump, left_out: Counter[str], manifests: Manifests) -> Iterator[str]:
    """Yield the warnings about it. Raise InputError if every node is left out."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.most_common())
    if left_out.total() == len(dump.nodes):
        raise InputError(f"{path}: no node can take an instance: {reasons}")
    if left_out:
        yield f"{path}: left out {left_out.total():,} of {len(dump.nodes):,} nodes: {reasons}"
    if dump.other_kinds:
        kinds = _some(f"{count:,} {quote(kind)}" for kind, count in dump.other_kinds.most_common())
        yield f"{path}: passed over what is neither Node nor Pod: {kinds}"
    if not dump.pods:
        yield f"{path}: has no pods, so the nodes count as empty"
    if absent := sorted(dump.profiles - manifests.profiles.keys()):
        yield f"{path}: the pods of {_some(absent)} count as free room, though -f lacks the profile"


def _selectors(manifests: Manifests, pool: str) -> dict[str, Json]:
    """Each pool's selector, oldest first. Pools that were never applied follow in the order of the files."""

    def age(name: str) -> tuple[bool, str]:
        created = manifests.pools[name].origin.body["metadata"].get("creationTimestamp")
        return not created, created or ""

    selectors = {name: manifests.pools[name].spec.label_selector for name in sorted(manifests.pools, key=age)}
    return selectors if pool in selectors else selectors | {pool: {}}


def _check_fits(profile: Profile, declared: Declared[ProfileSpec], nodes: Iterable[Node]) -> None:
    rooms = [node.room for node in nodes if node.limits.get(profile.name) != 0]
    if any(fits(profile.size, room) for room in rooms):
        return
    problem = (
        "no node has all that an instance requests" if rooms else "its selector or tolerations allow no node"
    )
    for name, amount in profile.size.items():
        if rooms and (most := max(0, *(room[name] for room in rooms))) < amount:
            problem = f"an instance takes {name}={format_quantity(amount)}, but no node has more than "
            problem += f"{format_quantity(most)} free"
    raise declared.origin.error(FieldError(("spec", "template"), problem))


def _bare(key: str) -> str:
    return key.partition("/")[2]


def _some(names: Iterable[str], between: str = ", ") -> str:
    listed = list(names)
    return between.join(listed[:8]) + (f" and {len(listed) - 8} more" if len(listed) > 8 else "")
