"""Observes a pool's nodes: which are eligible for instances, and what other pods leave of them."""

import sys
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from vnfscale.api.json import Json
from vnfscale.api.names import STATE_LABEL
from vnfscale.cluster.cache import Cache
from vnfscale.core.model import Node
from vnfscale.scheduling.available import NodeCriteria, requested_by
from vnfscale.scheduling.nodes import NodeInfo, owning_pool
from vnfscale.scheduling.preemption import Preemption, Preemptor, preemption_on, with_preemption
from vnfscale.scheduling.selectors import selects
from vnfscale.snapshot.metadata import IDLE
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile


def pool_selectors(cache: Cache) -> dict[str, Json]:
    """Each pool's node selector, oldest first."""
    pools = sorted(cache.pools.items.values(), key=lambda pool: (pool.created, pool.name))
    return {pool.name: pool.spec.label_selector for pool in pools if pool.spec and not pool.deleted}


class NodeObserver:
    """Looks again only at the nodes on which something changed."""

    def __init__(self, pool: str, cache: Cache) -> None:
        self._pool = pool
        self._cache = cache
        self._members: dict[str, NodeInfo] = {}
        self._in_other_pools: Counter[str] = Counter()
        self._membership_version = -1
        self._eligible: dict[str, Node] = {}
        self._preemption: dict[str, Preemption] = {}
        self._shared: set[str] = set()
        self._inputs: object = None
        self._versions: dict[str, int] = {}

    def members(self) -> Mapping[str, NodeInfo]:
        cache = self._cache
        if self._membership_version != cache.membership_version:
            self._membership_version = cache.membership_version
            selectors = pool_selectors(cache)
            self._members, self._in_other_pools = {}, Counter()
            if self._pool in selectors:
                for name, node in cache.nodes.items.items():
                    if selects(selectors[self._pool], node.labels):
                        owner = owning_pool(selectors, node.labels) if len(selectors) > 1 else self._pool
                        if owner == self._pool:
                            self._members[name] = node
                        elif owner:
                            self._in_other_pools[owner] += 1
        return self._members

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        criteria: NodeCriteria,
        now: float,
        unavailable: Collection[str],
    ) -> NodeSnapshot:
        """The `unavailable` nodes are not eligible, whatever their state."""
        cache, members = self._cache, self.members()
        preemptors = {
            key: Preemptor(each.revision.size, each.revision.traits.preempts_below)
            for key, each in profiles.items()
        }
        claiming = [key for key, each in profiles.items() if each.revision.traits.has_claims]
        devices = cache.devices if any(each.uncounted for each in profiles.values()) else None
        inputs = criteria, preemptors, claiming, devices
        known = self._versions if self._inputs == inputs else {}
        versions = {
            name: cache.node_versions[name]
            for name, node in members.items()
            if node.usable and name not in unavailable and cache.flapping.trusts(name, now)
        }

        shared = {name for name in self._shared if name in versions and known.get(name) == versions[name]}

        def measure(info: NodeInfo) -> tuple[Node, Preemption | None]:
            pods = cache.pods_on.get(info.name, {}).values()
            others = [pod for pod in pods if pod.profile not in profiles]
            if all(pod.bound for pod in others) and not all(pod.traits.on_every_node for pod in others):
                shared.add(info.name)
            if devices:
                in_use = requested_by((pod for pod in pods if pod.bound), info)
                info = devices.as_allocatable(info, criteria.resources, in_use)
            node = criteria.offer(info, others)
            if devices and not devices.most_on(info.name):
                present = Counter(pod.profile for pod in pods if pod.bound)
                held = {key: min(node.limits.get(key, sys.maxsize), present[key]) for key in claiming}
                node = replace(node, limits={**node.limits, **held})
            if preemption := preemption_on(info, node.room, others, criteria.reserve, preemptors):
                own = [pod for pod in pods if pod.profile in profiles and pod.bound and not pod.terminating]
                running = [pod for pod in own if pod.traits.labels.get(STATE_LABEL) != IDLE]
                node = with_preemption(node, preemption, own, running, preemptors)
            return node, preemption

        if versions != known or not versions:
            measured = {
                name: (self._eligible[name], self._preemption.get(name))
                if known.get(name) == version
                else measure(members[name])
                for name, version in versions.items()
            }
            self._eligible = {name: node for name, (node, _) in measured.items()}
            self._preemption = {name: found for name, (_, found) in measured.items() if found}
        self._inputs, self._versions, self._shared = inputs, versions, shared
        return NodeSnapshot(members, self._eligible, self._in_other_pools, self._preemption, shared)
