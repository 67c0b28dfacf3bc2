"""Compact records of the cluster's objects, kept up to date by watches."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import partial
from typing import Any, Protocol, TypeVar

from vnfscale.api.chain import ChainSpec
from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.clock import Clock
from vnfscale.cluster.flapping import Flapping
from vnfscale.cluster.freshness import Freshness
from vnfscale.cluster.informer import Informer
from vnfscale.cluster.store import OnChange, Store
from vnfscale.scheduling.devices import DeviceClass, Devices, ResourceSlice
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.quotas import ResourceQuota
from vnfscale.snapshot import kinds
from vnfscale.snapshot.chain import profile_keys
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
from vnfscale.snapshot.replica_sets import UNPROTECTED, ReplicaSet, read_replica_set
from vnfscale.snapshot.resources import CustomResource, Spec, read_resource
from vnfscale.snapshot.volume_claims import access_modes
from vnfscale.snapshot.workload import UserDeployment

T = TypeVar("T")

_ELASTIC = (kinds.EVENT, kinds.NODE_CLAIM, kinds.POD_TEMPLATE, kinds.CAPACITY_BUFFER)
"""These are watched only once there is an elastic pool."""
_OPTIONAL = (
    kinds.QUOTA,
    kinds.VOLUME_CLAIM,
    kinds.DEVICE_CLASS,
    kinds.RESOURCE_SLICE,
    kinds.REPLICA_SET,
    *_ELASTIC,
)
_IN_OUR_NAMESPACE = (kinds.EVENT, kinds.POD_TEMPLATE, kinds.CAPACITY_BUFFER)
_SELECTORS = {
    kinds.DEPLOYMENT: {"labelSelector": PROFILE_LABEL},
    kinds.REPLICA_SET: {"labelSelector": UNPROTECTED},
    kinds.SERVICE: {"labelSelector": PROFILE_LABEL},
    kinds.WORKLOAD: {"labelSelector": f"!{PROFILE_LABEL}"},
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
        self.freshness = Freshness(_OPTIONAL, clock, partial(self._notify, ChangeKind.SPEC))
        self.synced = self.freshness.synced
        self.stores: dict[Kind, Store[Any]] = {}
        self.informers: dict[Kind, Informer[Any]] = {}
        self.profiles = self._add_resource(kinds.PROFILE, ProfileSpec)
        self.chains = self._add_resource(kinds.CHAIN, ChainSpec)
        self.pools = self._add_resource(kinds.POOL, PoolSettings)
        self.pods = self._add_store(kinds.POD, Store(read_pod, self._pod_changed))
        self.deployments = self._add_store(kinds.DEPLOYMENT, Store(read_deployment, self._deployment_changed))
        self._add(kinds.REPLICA_SET, read_replica_set, self._replica_set_changed)
        self.nodes = self._add(kinds.NODE, NodeInfo.from_object, self._node_changed)
        self.workloads = self._add(kinds.WORKLOAD, UserDeployment.from_object, self._workload_changed)
        self.services = self._add(kinds.SERVICE, read_service_or_budget, self._service_changed)
        self.budgets = self._add(kinds.BUDGET, read_service_or_budget, self._budget_changed)
        self.quotas = self._add(kinds.QUOTA, ResourceQuota.from_object, self._quota_changed)
        self.volume_claims = self._add(kinds.VOLUME_CLAIM, access_modes, self._namespace_changed)
        self._classes = self._add(kinds.DEVICE_CLASS, DeviceClass.from_object, self._devices_changed)
        self._slices = self._add(kinds.RESOURCE_SLICE, ResourceSlice.from_object, self._devices_changed)
        self.autoscaler_events = self._add(kinds.EVENT, AutoscalerEvent.from_object, self._supply_changed)
        self.node_claims = self._add(kinds.NODE_CLAIM, NodeClaim.from_object, self._supply_changed)
        for kind in (kinds.POD_TEMPLATE, kinds.CAPACITY_BUFFER):
            self._add(kind, partial(NodeRequest.from_object, kind), self._request_changed)

        self.requests_of: dict[str, dict[str, NodeRequest]] = {}
        self.pods_on: dict[str, dict[str, PodUsage]] = {}
        self.pods_of: dict[str, dict[str, InstancePod]] = {}
        self.deployments_of: dict[str, dict[str, Deployment]] = {}
        self.replica_sets_of: dict[str, dict[str, ReplicaSet]] = {}
        """Only those that have labels of the user's."""
        self.pods_in: dict[str, dict[str, PodUsage]] = {}
        self.budgets_in: dict[str, dict[str, ServiceOrBudget]] = {}
        self.quotas_in: dict[str, dict[str, ResourceQuota]] = {}
        self.node_versions: dict[str, int] = {}
        """Changes whenever the node or a pod on it does."""
        self.membership_version = 0
        """Changes whenever a node or a spec does."""
        self.accepted_digests: dict[str, str] = {}
        """What admission made of each Deployment's template when we last wrote it. That is no edit."""
        self.altered_services: dict[str, Json] = {}
        """What we last asked of each Service that was stored otherwise, until that Service changes."""
        self.flapping = Flapping()
        self._changes = 0
        self._devices: Devices | None = None
        self._start_watching(self.stores.keys() - {kinds.WORKLOAD, *_ELASTIC})

    def live_profile(self, key: str) -> ProfileResource | None:
        profile = self.profiles.items.get(key)
        return None if profile is None or profile.deleted else profile

    @property
    def devices(self) -> Devices:
        """A new object whenever a class or a slice has changed."""
        if self._devices is None:
            self._devices = Devices(self._classes.items.values(), self._slices.items.values())
        return self._devices

    def _add_store(self, kind: Kind, store: Store[T]) -> Store[T]:
        selectors, namespace = _SELECTORS.get(kind, {}), self.namespace if kind in _IN_OUR_NAMESPACE else ""
        self.stores[kind] = store
        self.informers[kind] = Informer(kind, store, self.freshness, selectors, namespace)
        return store

    def _add(self, kind: Kind, read: Callable[[Json], T | None], on_change: OnChange[T]) -> Store[T]:
        """For a kind whose records reuse nothing of the last one."""
        return self._add_store(kind, Store(lambda raw, _: read(raw), on_change))

    def _add_resource(self, kind: Kind, model: type[Spec]) -> Store[CustomResource[Spec]]:
        return self._add_store(kind, Store(partial(read_resource, kind, model), self._resource_changed))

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
            self._start_watching(_ELASTIC)
        if new and new.raw_spec.get("workloadRef"):
            self._start_watching([kinds.WORKLOAD])
        self.membership_version += 1
        self._notify(ChangeKind.SPEC)
        if new and new.kind == kinds.CHAIN:
            for profile in profile_keys(new, new.raw_spec.get("hops", ())):
                self._listener.cancel_removals(profile)
        elif old and old.kind != kinds.CHAIN:
            self._listener.cancel_removals(key)

    def _start_watching(self, watched: Iterable[Kind]) -> None:
        for kind in watched:
            if not self.informers[kind].needed.is_set():
                self.informers[kind].needed.set()
                self.freshness.await_list(kind)

    def _workload_changed(self, key: str, old: UserDeployment | None, new: UserDeployment | None) -> None:
        kind = ChangeKind.SPEC if old and new and old.template != new.template else ChangeKind.INSTANCE
        for profile in self.profiles.items.values():
            followed = profile.spec and profile.spec.workload_ref
            if followed and f"{profile.namespace}/{followed.name}" == key:
                self._notify(kind, profile.key)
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

    def _replica_set_changed(self, key: str, old: ReplicaSet | None, new: ReplicaSet | None) -> None:
        for replica_set, kept in ((old, None), (new, new)):
            if replica_set and replica_set.users_labels:
                _index(self.replica_sets_of, replica_set.profile, key, kept)
        if new and new.users_labels:
            self._notify(ChangeKind.INSTANCE, new.profile)

    def _service_changed(self, key: str, old: ServiceOrBudget | None, new: ServiceOrBudget | None) -> None:
        self.altered_services.pop(key, None)
        self._owned_changed(key, old, new)

    def _budget_changed(self, key: str, old: ServiceOrBudget | None, new: ServiceOrBudget | None) -> None:
        _index(self.budgets_in, key.partition("/")[0], key, new)
        self._owned_changed(key, old, new)

    def _quota_changed(self, key: str, old: ResourceQuota | None, new: ResourceQuota | None) -> None:
        _index(self.quotas_in, key.partition("/")[0], key, new)
        self._namespace_changed(key, old, new)

    def _namespace_changed(self, key: str, _old: object, _new: object) -> None:
        """Tell the profiles in the object's namespace."""
        namespace = key.partition("/")[0]
        for profile in self.profiles.items.values():
            if profile.namespace == namespace:
                self._notify(ChangeKind.INSTANCE, profile.key)

    def _devices_changed(self, _key: str, _old: object, _new: object) -> None:
        self._devices = None
        self._notify(ChangeKind.OTHER_POD)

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
