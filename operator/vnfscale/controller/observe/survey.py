"""Observes a pool's nodes: which are its servers, and how much room others leave on them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from vnfscale.api.nodes import Constraints, NodeInfo, node_room, owning_pool, selects
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.pods import InstancePod
from vnfscale.controller.observe.workloads import Workload
from vnfscale.core.model import Resources


@dataclass(frozen=True, slots=True)
class Server:
    """A node that may take instances now."""

    info: NodeInfo
    room: Resources
    """Allocatable, less other people's pods and the reserve."""
    limits: Mapping[str, int]
    """What the profiles' templates allow here, where that is restricted."""


class Survey:
    """Looks again only at the nodes on which something changed."""

    def __init__(self, pool: str, cache: Cache) -> None:
        self.members: dict[str, NodeInfo] = {}
        self.taken: Counter[str] = Counter()
        """How many nodes that the pool selects belong to each other pool."""
        self.servers: dict[str, Server] = {}
        self._pool = pool
        self._cache = cache
        self._membership_version = -1
        self._terms: object = None
        self._seen: dict[str, tuple[int, bool]] = {}

    def allows(self, profile: str, node: str) -> bool:
        server = self.servers.get(node)
        return server is not None and server.limits.get(profile) != 0

    @property
    def cut_off(self) -> bool:
        """When most nodes seem dead, it is likelier that the control plane cannot hear them."""
        return 2 * sum(not node.ready for node in self.members.values()) > len(self.members)

    def find_members(self) -> None:
        cache = self._cache
        if self._membership_version == cache.membership_version:
            return
        self._membership_version = cache.membership_version
        pools = sorted(cache.pools.items.values(), key=lambda pool: (pool.created, pool.name))
        selectors = {pool.name: pool.spec.label_selector for pool in pools if pool.spec and not pool.deleted}
        self.members, self.taken = {}, Counter()
        if self._pool in selectors:
            for name, node in cache.nodes.items.items():
                if selects(selectors[self._pool], node.labels):
                    owner = owning_pool(selectors, node.labels) if len(selectors) > 1 else self._pool
                    if owner == self._pool:
                        self.members[name] = node
                    elif owner:
                        self.taken[owner] += 1

    def measure(self, workloads: Collection[Workload], reserve: Resources, now: float) -> set[str]:
        """Bring `servers` up to date, and return the nodes whose entry changed."""
        resources = {
            name for each in workloads for revision in each.revisions.values() for name in revision.size
        }
        templates: defaultdict[Constraints, list[str]] = defaultdict(list)
        for workload in workloads:
            templates[workload.revision.constraints].append(workload.key)
        ours = {workload.key for workload in workloads}
        if self._terms != (resources, templates, reserve):
            self._terms, self._seen = (resources, templates, reserve), {}

        changed = self.servers.keys() - self.members.keys()
        for name in changed:
            del self.servers[name]
        seen, cache = {}, self._cache
        for name, node in self.members.items():
            usable = node.usable and cache.flapping.trusts(name, now)
            seen[name] = (cache.node_versions[name], usable)
            if seen[name] == self._seen.get(name):
                continue
            changed.add(name)
            if not usable:
                self.servers.pop(name, None)
                continue
            limits = {
                profile: limit
                for constraints, profiles in templates.items()
                if (limit := constraints.limit(node)) is not None
                for profile in profiles
            }
            room = node_room(node, self._used_by_others(node, ours), reserve, resources)
            self.servers[name] = Server(node, room, limits)
        self._seen = seen
        return changed

    def _used_by_others(self, node: NodeInfo, ours: Collection[str]) -> Resources:
        used: defaultdict[str, int] = defaultdict(int)
        pods = self._cache.pods_on.get(node.name, {}).values()
        others = [pod for pod in pods if not (isinstance(pod, InstancePod) and pod.profile in ours)]
        for pod in sorted(others, key=lambda pod: not pod.bound):
            # A DaemonSet's pod can go nowhere else, so it is given room if our leaving would make enough.
            left = {} if pod.bound else node_room(node, used, {}, pod.requests)
            if all(pod.requests[name] <= amount for name, amount in left.items()):
                for name, amount in pod.requests.items():
                    used[name] += amount
        return used
