"""Observes the rules that concern more than one node: topology spread, anti-affinity and quotas."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from vnfscale.cluster.cache import Cache
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.spread import SpreadTerm
from vnfscale.scheduling.topology import AppliedTerm, apply_term, domains_of, nodes_with_partner
from vnfscale.snapshot.loops import LoopKey, loop_of
from vnfscale.snapshot.policies import (
    AppliedQuota,
    PoolPolicies,
    apply_quota,
    refusal_for_core,
)
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile

_Profiles = Mapping[str, ManagedProfile]


class PolicyObserver:
    """Remembers each term's domains until a node changes."""

    def __init__(self, loop: LoopKey, cache: Cache) -> None:
        self._loop = loop
        self._cache = cache
        self._domains: dict[tuple[SpreadTerm, Constraints], dict[str, str]] = {}
        self._membership_version = -1

    def observe(self, profiles: _Profiles, nodes: NodeSnapshot) -> PoolPolicies:
        namespaces = sorted({each.resource.namespace for each in profiles.values()})
        quotas = [applied for namespace in namespaces for applied in self._quotas(namespace, profiles)]
        refusals = (
            refusal_for_core(each, [replica for replica in each.replicas if nodes.allows(key, replica.node)])
            for key, each in profiles.items()
            if any(deployment.failure for deployment in each.deployments)
        )
        policies = PoolPolicies.combine(
            profiles, self._terms(profiles, nodes), quotas, filter(None, refusals)
        )
        with_partners = (each for each in profiles.values() if each.revision.constraints.partners)
        return replace(
            policies, partner_nodes={each.key: self._partner_nodes(each) for each in with_partners}
        )

    def _partner_nodes(self, profile: ManagedProfile) -> set[str]:
        cache, own = self._cache, profile.resource.namespace
        found = set(cache.nodes.items)
        for term in profile.revision.constraints.partners:
            namespaces = cache.pods_in if term.namespaces is None else term.namespaces or [own]
            found &= nodes_with_partner(term, own, cache.nodes.items, self._other_pods(namespaces, {}))
        return found

    def _terms(self, profiles: _Profiles, nodes: NodeSnapshot) -> dict[tuple[str, str], list[AppliedTerm]]:
        cache = self._cache
        known = self._domains if self._membership_version == cache.membership_version else {}
        self._domains, self._membership_version = {}, cache.membership_version
        labels = {key: each.revision.traits.labels for key, each in profiles.items()}
        found: dict[tuple[str, str], list[AppliedTerm]] = {}
        for key, profile in profiles.items():
            for revision in {
                each.name: each for each in (profile.revision, profile.last_good) if each
            }.values():
                for term in revision.constraints.spread:
                    inputs = term, revision.constraints
                    domains = self._domains[inputs] = known.get(inputs) or domains_of(
                        *inputs, cache.nodes.items.values(), nodes.members
                    )
                    namespaces = cache.pods_in if term.namespaces is None else term.namespaces
                    others = self._other_pods({profile.resource.namespace, *namespaces}, profiles)
                    found.setdefault((key, revision.name), []).append(
                        apply_term(term, key, domains, labels, others)
                    )
        return found

    def _quotas(self, namespace: str, profiles: _Profiles) -> Iterator[AppliedQuota]:
        quotas = self._cache.quotas_in.get(namespace)
        if not quotas:
            return
        decided = {
            key: each.status.get("running", 0)
            for key, each in self._cache.profiles.items.items()
            if each.namespace == namespace and loop_of(each) != self._loop and self._is_active(loop_of(each))
        }
        for _, quota in sorted(quotas.items()):
            yield apply_quota(quota, self._other_pods([namespace], profiles), decided)

    def _is_active(self, loop: LoopKey) -> bool:
        pool = self._cache.pools.items.get(loop.pool)
        return bool(pool and pool.spec and pool.spec.mode == loop.mode == "Active")

    def _other_pods(self, namespaces: Iterable[str], profiles: _Profiles) -> Iterator[PodUsage]:
        for namespace in namespaces:
            yield from (
                p for p in self._cache.pods_in.get(namespace, {}).values() if p.profile not in profiles
            )
