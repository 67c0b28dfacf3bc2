"""From the resources to the core's types. A key is "namespace/name"."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from statistics import median_low

from vnfscale.api.chain import ChainSpec, Traffic
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.resource_names import ONE
from vnfscale.core.model import Chain, Elastic, PoolSpec, Profile, Resources

_WEIGHT_OF_THE_LARGEST = 100
"""Weights are whole numbers, so this keeps them within 1% of their exact values."""


def to_profile(key: str, spec: ProfileSpec, size: Resources) -> Profile:
    return Profile(
        name=key,
        capacity=spec.capacity,
        size=size,
        hourly_cost=spec.hourly_cost or Fraction(size.get("cpu") or ONE, ONE),
        deployment_cost=spec.deployment_cost,
        startup_time=spec.startup_time,
        min_instances=spec.min_instances,
        max_instances=spec.max_instances,
        max_per_node=spec.max_per_node,
        target_utilization=spec.utilization.target_in_force if spec.utilization else Fraction(1),
        kind=spec.kind,
        headroom=None if spec.headroom_percent is None else spec.headroom_percent / 100,
        idle_serves=spec.idle_serves,
    )


def to_chain(key: str, spec: ChainSpec) -> Chain:
    namespace = key.partition("/")[0]
    hops = ((f"{namespace}/{hop.profile}", hop.gain) for hop in spec.hops)
    return with_source(Chain.from_hops(key, hops, spec.priority), spec.traffic)


def with_source(chain: Chain, traffic: Traffic) -> Chain:
    query = traffic.prometheus.rate_query if traffic.prometheus else None
    measured = traffic.static is None
    return (
        chain
        if (chain.measured, chain.query) == (measured, query)
        else replace(chain, measured=measured, query=query)
    )


def to_pool_spec(
    settings: PoolSettings, profiles: Iterable[Profile], chains: Iterable[Chain], default_seed: int = 0
) -> PoolSpec:
    """A pool with these profiles, and with each chain's hops through them.

    Both come out sorted by name, so that a seed's result does not depend on the order of arrival.
    """
    members = sorted(profiles, key=attrgetter("name"))
    names = {profile.name for profile in members}
    within = (
        replace(chain, loads={name: load for name, load in chain.loads.items() if name in names})
        for chain in sorted(chains, key=attrgetter("name"))
    )
    elastic = settings.elastic
    spec = PoolSpec(
        profiles=tuple(members),
        chains=tuple(chain for chain in within if chain.loads),
        slot=settings.slot,
        algorithm=settings.algorithm,
        headroom=settings.headroom_percent / 100,
        seed=default_seed if settings.seed is None else settings.seed,
        zones=settings.zones,
        survive=settings.survive,
        elastic=Elastic(elastic.max_nodes, elastic.spare_nodes, elastic.node_startup_time)
        if elastic
        else None,
        max_unserved=settings.max_unserved,
    )
    return spec if spec.kind else _with_weights(spec)


def _with_weights(spec: PoolSpec) -> PoolSpec:
    """Make chains of different kinds comparable: the rate that fills a typical instance counts the same."""
    used = {name for chain in spec.chains for name in chain.loads}
    typical = {
        kind: median_low(each.capacity for each in spec.profiles if each.kind == kind and each.name in used)
        for kind in set(spec.kinds.values())
    }
    weights = {
        chain: _WEIGHT_OF_THE_LARGEST * max(typical.values()) // typical[kind]
        for chain, kind in spec.kinds.items()
    }
    return replace(spec, chains=tuple(replace(chain, weight=weights[chain.name]) for chain in spec.chains))
