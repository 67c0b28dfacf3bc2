"""Deciding can take seconds. Before capacity is taken away, this asks whether its grounds still hold."""

from collections.abc import Iterator
from typing import Any

from vnfscale.cluster.cache import Cache
from vnfscale.cluster.pods import InstancePod
from vnfscale.cluster.resources import Resource
from vnfscale.cluster.store import Store
from vnfscale.controller.observe.observer import Observation
from vnfscale.controller.observe.workloads import Replica


def overtaken_profiles(seen: Observation, cache: Cache) -> set[str]:
    """The profiles that may need more, or have less, than when the pool was observed."""
    if seen.pool and _was_edited(seen.pool, cache.pools):
        return {workload.key for workload in seen.workloads}
    return set(_with_new_demand(seen, cache)) | {
        workload.key
        for workload in seen.workloads
        if _was_edited(workload.profile, cache.profiles)
        or any(replica.ready and not _still_serves(replica, cache) for replica in workload.replicas)
    }


def _with_new_demand(seen: Observation, cache: Cache) -> Iterator[str]:
    for route in seen.routes:
        if route.feed.rate > seen.change.rates[route.resource.key]:
            yield from route.keys(route.hops)
    known = {(route.resource.uid, route.resource.generation) for route in seen.routes}
    for chain in cache.chains.items.values():
        if not chain.deleted and (chain.uid, chain.generation) not in known:
            yield from (f"{chain.namespace}/{hop['profile']}" for hop in chain.raw_spec.get("hops", ()))


def _was_edited(resource: Resource[Any], store: Store[Any]) -> bool:
    now = store.items.get(resource.key)
    return now is None or (now.uid, now.generation) != (resource.uid, resource.generation)


def _still_serves(replica: Replica, cache: Cache) -> bool:
    pod = replica.pod and cache.pods.items.get(f"{replica.pod.namespace}/{replica.pod.name}")
    node = cache.nodes.items.get(replica.node)
    return isinstance(pod, InstancePod) and pod.alive and pod.ready and node is not None and node.ready
