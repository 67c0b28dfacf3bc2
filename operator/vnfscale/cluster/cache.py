"""Compact records of the cluster's objects, kept up to date by watches."""

import asyncio
from collections.abc import Iterable
from enum import Enum, auto
from functools import partial
from typing import Any, Protocol, TypeVar

from vnfscale.api.chain import ChainSpec
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.clock import Clock
from vnfscale.cluster.flapping import Flapping
from vnfscale.cluster.informer import Informer
from vnfscale.cluster.store import Store
from vnfscale.scheduling.devices import DeviceClass, Devices, ResourceSlice
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.quotas import ResourceQuota
from vnfscale.snapshot import kinds
from vnfscale.snapshot.chain import ChainResource, profile_keys
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.node_supply import REQUEST_LABEL, AutoscalerEvent, NodeClaim, NodeRequest
from vnfscale.snapshot.owned import (
    Deployment,
    Owned,
    ServiceOrBudget,
    read_deployment,
    read_service_or_budget,
)
from vnfscale.snapshot.pods import InstancePod, RequestPod, read_pod
from vnfscale.snapshot.profile import ProfileResource
from vnfscale.snapshot.resources import CustomResource, read_resource
from vnfscale.snapshot.workload import UserDeployment

T = TypeVar("T")

_ELASTIC_SELECTORS: dict[Kind, dict[str, str]] = {
    kinds.EVENT: {"fieldSelector": "involvedObject.kind=Pod"},
    kinds.NODE_CLAIM: {},
    kinds.POD_TEMPLATE: {"labelSelector": REQUEST_LABEL},
    kinds.CAPACITY_BUFFER: {"labelSelector": REQUEST_LABEL},
}


class ChangeKind(Enum):
    """What changed, from the most urgent to the least."""

    SPEC = auto()
    INSTANCE = auto()
    NODE = auto()
    OTHER_POD = auto()


class Listener(Protocol):
    """Is told of changes. A subject is a profile's key or a pool's name."""

    def notify(self, kind: ChangeKind, subject: str = "") -> None:
        """Something changed. Without a subject, it may concern any pool."""

    def cancel_removals(self, subject: str) -> None:
        """The subject may need more pods, or has fewer, than when it was last observed."""


class Cache:
    """One store for each kind, and indexes over them."""

    def __init__(self, listener: Listener, clock: Clock, namespace: str = "") -> None:
        """`namespace` is the operator's."""
        self.namespace = namespace
        self._listener = listener
        self._notify = listener.notify
        self._clock = clock
        self.profiles: Store[ProfileResource] = Store(
            partial(read_resource, kinds.PROFILE, ProfileSpec), self._resource_changed
        )
        self.chains: Store[ChainResource] = Store(
            partial(read_resource, kinds.CHAIN, ChainSpec), self._resource_changed
        )
        self.pools: Store[CustomResource[PoolSettings]] = Store(
            partial(read_resource, kinds.POOL, PoolSettings), self._resource_changed
        )
        self.nodes: Store[NodeInfo] = Store(lambda raw, _: NodeInfo.from_object(raw), self._node_changed)
        self.pods = Store(read_pod, self._pod_changed)
        self.deployments = Store(read_deployment, self._deployment_changed)
        self.workloads: Store[UserDeployment] = Store(
            lambda raw, _: UserDeployment.from_object(raw), self._workload_changed
        )
        self.services = Store(read_service_or_budget, self._owned_changed)
        self.budgets = Store(read_service_or_budget, self._budget_changed)
        self.quotas: Store[ResourceQuota] = Store(
            lambda raw, _: ResourceQuota.from_object(raw), self._quota_changed
        )
        self.device_classes: Store[DeviceClass] = Store(
            lambda raw, _: DeviceClass.from_object(raw), self._devices_changed
        )
        self.resource_slices: Store[ResourceSlice] = Store(
            lambda raw, _: ResourceSlice.from_object(raw), self._devices_changed
        )
        self.autoscaler_events: Store[AutoscalerEvent] = Store(
            lambda raw, _: AutoscalerEvent.from_object(raw), self._supply_changed
        )
        self.node_claims: Store[NodeClaim] = Store(
            lambda raw, _: NodeClaim.from_object(raw), self._supply_changed
        )

        self.requests_of: dict[str, dict[str, NodeRequest]] = {}
        self.pods_on: dict[str, dict[str, PodUsage]] = {}
        self.pods_of: dict[str, dict[str, InstancePod]] = {}
        self.deployments_of: dict[str, dict[str, Deployment]] = {}
        self.pods_in: dict[str, dict[str, PodUsage]] = {}
        self.budgets_in: dict[str, dict[str, ServiceOrBudget]] = {}
        self.quotas_in: dict[str, dict[str, ResourceQuota]] = {}
        self.node_versions: dict[str, int] = {}
        """Changes whenever the node or a pod on it does."""
        self.membership_version = 0
        """Changes whenever a node or a spec does."""
        self.accepted_digests: dict[str, str] = {}
        """What admission made of each Deployment's template when we last wrote it. That is no edit."""
        self.flapping = Flapping()
        self._changes = 0
        self._devices: Devices | None = None

        self.stores: dict[Kind, Store[Any]] = {
            kinds.PROFILE: self.profiles,
            kinds.CHAIN: self.chains,
            kinds.POOL: self.pools,
            kinds.NODE: self.nodes,
            kinds.POD: self.pods,
            kinds.DEPLOYMENT: self.deployments,
            kinds.SERVICE: self.services,
            kinds.BUDGET: self.budgets,
            kinds.QUOTA: self.quotas,
            kinds.DEVICE_CLASS: self.device_classes,
            kinds.RESOURCE_SLICE: self.resource_slices,
        }
        self.synced = asyncio.Event()
        """Clear while any store may be stale. Nothing is decided then."""
        self.relist_resources = asyncio.Event()
        """Set when the three custom resources must be listed again."""
        self.watch_lost = asyncio.Event()
        self.watch_errors = 0
        self._stale = set(self.stores)

        self.elastic_pool_seen = asyncio.Event()
        """The kinds that only an elastic pool needs are watched from then on."""
        self.workload_ref_seen = asyncio.Event()
        """Users' own Deployments are watched from then on."""
        self.stores |= {
            kinds.WORKLOAD: self.workloads,
            kinds.EVENT: self.autoscaler_events,
            kinds.NODE_CLAIM: self.node_claims,
            kinds.POD_TEMPLATE: self._request_store(kinds.POD_TEMPLATE),
            kinds.CAPACITY_BUFFER: self._request_store(kinds.CAPACITY_BUFFER),
        }

    def live_profile(self, key: str) -> ProfileResource | None:
        profile = self.profiles.items.get(key)
        return None if profile is None or profile.deleted else profile

    @property
    def devices(self) -> Devices:
        """A new object whenever a class or a slice has changed."""
        if self._devices is None:
            self._devices = Devices(self.device_classes.items.values(), self.resource_slices.items.values())
        return self._devices

    def informers(self) -> list[Informer[Any]]:
        """For the kinds that every pool needs, but the custom resources, which Kopf watches."""
        others = (*kinds.CUSTOM, kinds.WORKLOAD, *_ELASTIC_SELECTORS)
        return [self.informer(kind) for kind in self.stores if kind not in others]

    def informers_on_demand(self) -> list[tuple[asyncio.Event, Informer[Any]]]:
        """Each with the event that is to start it."""
        elastic = [
            Informer(kind, self.stores[kind], self._sync_changed, selectors, True, namespace)
            for kind, selectors in _ELASTIC_SELECTORS.items()
            for namespace in ["" if kind == kinds.NODE_CLAIM else self.namespace]
        ]
        workloads = Informer(
            kinds.WORKLOAD, self.workloads, self._sync_changed, {"labelSelector": f"!{PROFILE_LABEL}"}
        )
        return [(self.workload_ref_seen, workloads), *((self.elastic_pool_seen, each) for each in elastic)]

    def informer(self, kind: Kind) -> Informer[Any]:
        selectors = {"labelSelector": PROFILE_LABEL} if kind in (kinds.DEPLOYMENT, kinds.SERVICE) else {}
        optional = kind in (kinds.QUOTA, kinds.DEVICE_CLASS, kinds.RESOURCE_SLICE)
        return Informer(kind, self.stores[kind], self._sync_changed, selectors, optional)

    def _sync_changed(self, kind: Kind, fresh: bool) -> None:
        if fresh:
            self._stale.discard(kind)
        else:
            # What breaks one watch may have broken Kopf's unnoticed, so those start again too.
            self._stale |= {kind, *kinds.CUSTOM}
            self.watch_errors += 1
            self.relist_resources.set()
            self.watch_lost.set()
        if self._stale:
            self.synced.clear()
        elif not self.synced.is_set():
            self.synced.set()
            self._notify(ChangeKind.SPEC)

    def _resource_changed(
        self, key: str, old: CustomResource[Any] | None, new: CustomResource[Any] | None
    ) -> None:
        if old and new and (old.uid, old.generation) == (new.uid, new.generation):
            return
        # A pool that was elastic until the operator stopped may have left requests.
        elastic = (
            new and new.kind == kinds.POOL and (new.raw_spec.get("elastic") or "nodesWanted" in new.status)
        )
        if elastic:
            self._start_watching(self.elastic_pool_seen, _ELASTIC_SELECTORS)
        if new and new.raw_spec.get("workloadRef"):
            self._start_watching(self.workload_ref_seen, [kinds.WORKLOAD])
        self.membership_version += 1
        self._notify(ChangeKind.SPEC)
        if new and new.kind == kinds.CHAIN:
            for profile in profile_keys(new, new.raw_spec.get("hops", ())):
                self._listener.cancel_removals(profile)
        elif old and old.kind != kinds.CHAIN:
            self._listener.cancel_removals(key)

    def _start_watching(self, needed: asyncio.Event, watched: Iterable[Kind]) -> None:
        if not needed.is_set():
            needed.set()
            self._stale.update(watched)
            self.synced.clear()

    def _workload_changed(self, key: str, _old: UserDeployment | None, _new: UserDeployment | None) -> None:
        for profile in self.profiles.items.values():
            followed = profile.spec and profile.spec.workload_ref
            if followed and f"{profile.namespace}/{followed.name}" == key:
                self._notify(ChangeKind.INSTANCE, profile.key)
                self._listener.cancel_removals(profile.key)

    def _node_changed(self, name: str, old: NodeInfo | None, new: NodeInfo | None) -> None:
        was_ready, is_ready = bool(old and old.ready), bool(new and new.ready)
        if was_ready and not is_ready:
            self.flapping.failed(name, self._clock.monotonic())
            for profile in {pod.profile for pod in self.pods_on.get(name, {}).values() if _is_ready(pod)}:
                self._listener.cancel_removals(profile)
        elif is_ready and not was_ready:
            self.flapping.returned(name, self._clock.monotonic())
        self.membership_version += 1
        self._touch(name)
        self._notify(ChangeKind.NODE)

    def _pod_changed(self, key: str, old: PodUsage | None, new: PodUsage | None) -> None:
        for pod, kept in ((old, None), (new, new)):
            if pod:
                _index(self.pods_in, pod.traits.namespace, key, kept)
            if pod and pod.node:
                _index(self.pods_on, pod.node, key, kept)
                self._touch(pod.node)
            if isinstance(pod, InstancePod):
                _index(self.pods_of, pod.profile, key, pod if kept else None)
                self._notify(ChangeKind.INSTANCE, pod.profile)
        if isinstance(old, RequestPod) or isinstance(new, RequestPod):
            self._request_changed(
                key, *(p.request if isinstance(p, RequestPod) else None for p in (old, new))
            )
        if old and _is_ready(old) and not _is_ready(new):
            self._listener.cancel_removals(old.profile)
        self._notify(ChangeKind.OTHER_POD)

    def _deployment_changed(self, key: str, old: Deployment | None, new: Deployment | None) -> None:
        for deployment, kept in ((old, None), (new, new)):
            if deployment:
                _index(self.deployments_of, deployment.profile, key, kept)
        if new is None:
            self.accepted_digests.pop(key, None)
        self._owned_changed(key, old, new)

    def _budget_changed(self, key: str, old: ServiceOrBudget | None, new: ServiceOrBudget | None) -> None:
        _index(self.budgets_in, key.partition("/")[0], key, new)
        self._owned_changed(key, old, new)

    def _quota_changed(self, key: str, _old: ResourceQuota | None, new: ResourceQuota | None) -> None:
        namespace = key.partition("/")[0]
        _index(self.quotas_in, namespace, key, new)
        for profile in self.profiles.items.values():
            if profile.namespace == namespace:
                self._notify(ChangeKind.INSTANCE, profile.key)

    def _devices_changed(self, _key: str, _old: object, _new: object) -> None:
        self._devices = None
        self._notify(ChangeKind.OTHER_POD)

    def _request_store(self, kind: Kind) -> Store[NodeRequest]:
        return Store(lambda raw, _: NodeRequest.from_object(kind, raw), self._request_changed)

    def _request_changed(self, key: str, old: NodeRequest | None, new: NodeRequest | None) -> None:
        for request, kept in ((old, None), (new, new)):
            if request and request.namespace == self.namespace:
                _index(self.requests_of, request.pool, f"{request.kind.name}/{key}", kept)
                self._notify(ChangeKind.NODE, request.pool)

    def _supply_changed(self, _key: str, _old: object, _new: object) -> None:
        self._notify(ChangeKind.NODE)

    def _owned_changed(self, _key: str, old: Owned | None, new: Owned | None) -> None:
        for owned in filter(None, (old, new)):
            self._notify(ChangeKind.INSTANCE, owned.profile)

    def _touch(self, node: str) -> None:
        self._changes += 1
        if node in self.nodes.items:
            self.node_versions[node] = self._changes
        else:
            self.node_versions.pop(node, None)


def _is_ready(pod: PodUsage | None) -> bool:
    return isinstance(pod, InstancePod) and pod.alive and pod.ready


def _index(index: dict[str, dict[str, T]], group: str, key: str, record: T | None) -> None:
    if record is not None:
        index.setdefault(group, {})[key] = record
    else:
        del index[group][key]
        if not index[group]:
            del index[group]
