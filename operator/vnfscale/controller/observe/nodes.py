"""Observes a pool's nodes: which are eligible for instances, and what other pods leave of them."""

from collections import Counter
from collections.abc import Mapping

from vnfscale.cluster.cache import Cache
from vnfscale.core.model import Node, Resources
from vnfscale.scheduling.available import available_resources, instance_limits, requested_by
from vnfscale.scheduling.constraints import group_by_constraints
from vnfscale.scheduling.nodes import NodeInfo, owning_pool
from vnfscale.scheduling.selectors import selects
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile


class NodeObserver:
    """Looks again only at the nodes on which something changed."""

    def __init__(self, pool: str, cache: Cache) -> None:
        self._pool = pool
        self._cache = cache
        self._members: dict[str, NodeInfo] = {}
        self._in_other_pools: Counter[str] = Counter()
        self._membership_version = -1
        self._eligible: dict[str, Node] = {}
        self._inputs: object = None
        self._versions: dict[str, int] = {}

    def members(self) -> Mapping[str, NodeInfo]:
        cache = self._cache
        if self._membership_version != cache.membership_version:
            self._membership_version = cache.membership_version
            pools = sorted(cache.pools.items.values(), key=lambda pool: (pool.created, pool.name))
            selectors = {
                pool.name: pool.spec.label_selector for pool in pools if pool.spec and not pool.deleted
            }
            self._members, self._in_other_pools = {}, Counter()
            for name, node in cache.nodes.items.items() if self._pool in selectors else ():
                if selects(selectors[self._pool], node.labels):
                    owner = owning_pool(selectors, node.labels) if len(selectors) > 1 else self._pool
                    if owner == self._pool:
                        self._members[name] = node
                    elif owner:
                        self._in_other_pools[owner] += 1
        return self._members

    def observe(self, profiles: Mapping[str, ManagedProfile], reserve: Resources, now: float) -> NodeSnapshot:
        cache, members = self._cache, self.members()
        resources = {
            name
            for each in profiles.values()
            for revision in each.revisions.values()
            for name in revision.size
        }
        constraints = group_by_constraints({key: each.revision.constraints for key, each in profiles.items()})
        known = self._versions if self._inputs == (resources, constraints, reserve) else {}
        versions = {
            name: cache.node_versions[name]
            for name, node in members.items()
            if node.usable and cache.flapping.trusts(name, now)
        }

        def measure(node: NodeInfo) -> Node:
            others = (pod for pod in cache.pods_on.get(node.name, {}).values() if pod.profile not in profiles)
            available = available_resources(node, requested_by(others, node), reserve, resources)
            return Node(available, instance_limits(node, constraints))

        if versions != known or not versions:
            self._eligible = {
                name: self._eligible[name] if known.get(name) == version else measure(members[name])
                for name, version in versions.items()
            }
        self._inputs, self._versions = (resources, constraints, reserve), versions
        return NodeSnapshot(members, self._eligible, self._in_other_pools)
