"""The operator's picture of the cluster."""

import asyncio
import time
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from vnfscale.api.chain import ChainSpec
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.api.nodes import NodeInfo
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.cluster import kinds
from vnfscale.cluster.flapping import Flapping
from vnfscale.cluster.informer import Informer
from vnfscale.cluster.kinds import Kind
from vnfscale.cluster.owned import Deployment, Owned, read_companion, read_deployment
from vnfscale.cluster.pods import InstancePod, Pod, read_pod
from vnfscale.cluster.resources import Resource, read_resource
from vnfscale.cluster.store import Store

T = TypeVar("T")


class News(Enum):
    """What changed, from the most urgent to the least."""

    SPEC = auto()
    INSTANCE = auto()
    NODE = auto()
    NEIGHBOUR = auto()


class Cache:
    def __init__(self, notify: Callable[[News, str], None]) -> None:
        """`notify` also gets the profile that the news concerns, if it concerns only one."""
        self._notify = notify
        self.profiles: Store[Resource[ProfileSpec]] = Store(
            partial(read_resource, kinds.PROFILE, ProfileSpec), self._resource_changed
        )
        self.chains: Store[Resource[ChainSpec]] = Store(
            partial(read_resource, kinds.CHAIN, ChainSpec), self._resource_changed
        )
        self.pools: Store[Resource[PoolSettings]] = Store(
            partial(read_resource, kinds.POOL, PoolSettings), self._resource_changed
        )
        self.nodes: Store[NodeInfo] = Store(lambda raw, _: NodeInfo.from_object(raw), self._node_changed)
        self.pods = Store(read_pod, self._pod_changed)
        self.deployments = Store(read_deployment, self._deployment_changed)
        self.services = Store(read_companion, self._owned_changed)
        self.budgets = Store(read_companion, self._owned_changed)

        self.pods_on: dict[str, dict[str, Pod]] = {}
        self.pods_of: dict[str, dict[str, InstancePod]] = {}
        self.deployments_of: dict[str, dict[str, Deployment]] = {}
        self.node_versions: dict[str, int] = {}
        """Changes whenever the node or a pod on it does."""
        self.membership_version = 0
        """Changes whenever a node or a spec does."""
        self.accepted_digests: dict[str, str] = {}
        """What admission made of each Deployment's template when we last wrote it. That is no edit."""
        self.flapping = Flapping()
        self._changes = 0

        self.stores: dict[Kind, Store[Any]] = {
            kinds.PROFILE: self.profiles,
            kinds.CHAIN: self.chains,
            kinds.POOL: self.pools,
            kinds.NODE: self.nodes,
            kinds.POD: self.pods,
            kinds.DEPLOYMENT: self.deployments,
            kinds.SERVICE: self.services,
            kinds.BUDGET: self.budgets,
        }
        self.synced = asyncio.Event()
        """Clear while any store may be stale. Nothing is decided then."""
        self.resources_in_doubt = asyncio.Event()
        """Set when the three resources must be listed again."""
        self._stale = set(self.stores)

    def informer(self, kind: Kind) -> Informer[Any]:
        owned = kind in (kinds.DEPLOYMENT, kinds.SERVICE, kinds.BUDGET)
        return Informer(
            kind, self.stores[kind], self._sync_changed, {"labelSelector": PROFILE_LABEL} if owned else {}
        )

    def _sync_changed(self, kind: Kind, fresh: bool) -> None:
        if fresh:
            self._stale.discard(kind)
        else:
            # Kopf does not tell when its watches fail, so they are taken to fail with ours.
            self._stale |= {kind, kinds.PROFILE, kinds.CHAIN, kinds.POOL}
            self.resources_in_doubt.set()
        if self._stale:
            self.synced.clear()
        elif not self.synced.is_set():
            self.synced.set()
            self._notify(News.SPEC, "")

    def _resource_changed(self, _key: str, old: Resource[Any] | None, new: Resource[Any] | None) -> None:
        if not (old and new and (old.uid, old.generation) == (new.uid, new.generation)):
            self.membership_version += 1
            self._notify(News.SPEC, "")

    def _node_changed(self, name: str, old: NodeInfo | None, new: NodeInfo | None) -> None:
        was_ready, is_ready = bool(old and old.ready), bool(new and new.ready)
        if was_ready and not is_ready:
            self.flapping.failed(name, time.monotonic())
        elif is_ready and not was_ready:
            self.flapping.returned(name, time.monotonic())
        self.membership_version += 1
        self._touch(name)
        self._notify(News.NODE, "")

    def _pod_changed(self, key: str, old: Pod | None, new: Pod | None) -> None:
        for pod, kept in ((old, None), (new, new)):
            if pod and pod.node:
                _index(self.pods_on, pod.node, key, kept)
                self._touch(pod.node)
            if isinstance(pod, InstancePod):
                _index(self.pods_of, pod.profile, key, pod if kept else None)
                self._notify(News.INSTANCE, pod.profile)
        self._notify(News.NEIGHBOUR, "")

    def _deployment_changed(self, key: str, old: Deployment | None, new: Deployment | None) -> None:
        for deployment, kept in ((old, None), (new, new)):
            if deployment:
                _index(self.deployments_of, deployment.profile, key, kept)
        if new is None:
            self.accepted_digests.pop(key, None)
        self._owned_changed(key, old, new)

    def _owned_changed(self, _key: str, old: Owned | None, new: Owned | None) -> None:
        for owned in filter(None, (old, new)):
            self._notify(News.INSTANCE, owned.profile)

    def _touch(self, node: str) -> None:
        self._changes += 1
        if node in self.nodes.items:
            self.node_versions[node] = self._changes
        else:
            self.node_versions.pop(node, None)


def _index(index: dict[str, dict[str, T]], group: str, key: str, record: T | None) -> None:
    if record is not None:
        index.setdefault(group, {})[key] = record
    else:
        del index[group][key]
        if not index[group]:
            del index[group]
