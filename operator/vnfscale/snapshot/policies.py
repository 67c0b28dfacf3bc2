"""The quotas and topology rules of a pool, as the planner and the core each take them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from vnfscale.api.units import format_quantity
from vnfscale.core.model import NO_POLICIES, Policies, Quota, Resources
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.quotas import EXCEEDED, ResourceQuota
from vnfscale.scheduling.topology import AppliedTerm, rules_for_core
from vnfscale.snapshot.metadata import IDLE
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import ManagedProfile, Replica


class AppliedQuota(NamedTuple):
    """A quota, and what is used of it by pods that stay and are not this pool's instances."""

    quota: ResourceQuota
    others: Resources


@dataclass(frozen=True, slots=True)
class PoolPolicies:
    """The rules that concern more than one node."""

    terms: Mapping[tuple[str, str], Sequence[AppliedTerm]] = field(default_factory=dict)
    """By profile and revision."""
    quotas: Sequence[AppliedQuota] = ()
    for_core: Policies = NO_POLICIES
    partner_nodes: Mapping[str, set[str]] = field(default_factory=dict)
    """For the profiles with required affinity to pods, the nodes that have those pods in their domain."""

    @classmethod
    def combine(
        cls,
        profiles: Mapping[str, ManagedProfile],
        terms: Mapping[tuple[str, str], Sequence[AppliedTerm]],
        quotas: Sequence[AppliedQuota],
        refusals: Iterable[Quota] = (),
    ) -> Self:
        current = (each for key, p in profiles.items() for each in terms.get((key, p.revision.name), ()))
        limits = (limit for applied in quotas for limit in _quotas_for_core(applied, profiles.values()))
        return cls(terms, quotas, Policies(tuple(rules_for_core(current)), (*limits, *refusals)))

    def of(self, profile: ManagedProfile) -> Sequence[AppliedTerm]:
        return self.terms.get((profile.key, profile.revision.name), ())


def apply_quota(quota: ResourceQuota, pods: Iterable[PodUsage], decided: Mapping[str, int]) -> AppliedQuota:
    """`pods` are the namespace's, less this pool's instances.

    `decided` has the running instances of profiles in other pools. Those count even before their pods exist,
    and idle ones do not count, so that each pool's idle instances give way to the other's traffic.
    """
    used: Counter[str] = Counter()
    missing, usage_of = dict(decided), {}
    for pod in pods:
        if not pod.terminating:
            usage = usage_of[pod.profile] = quota.usage(pod.requests, pod.traits)
            if pod.profile not in decided:
                used.update(usage)
            elif not (isinstance(pod, InstancePod) and pod.state.label == IDLE):
                used.update(usage)
                missing[pod.profile] -= 1
    for profile, count in missing.items():
        used.update({name: amount * max(0, count) for name, amount in usage_of.get(profile, {}).items()})
    return AppliedQuota(quota, used)


def _quotas_for_core(applied: AppliedQuota, profiles: Iterable[ManagedProfile]) -> Iterator[Quota]:
    """One for each resource. A quota that was lowered takes no running pod, as in Kubernetes."""
    quota = applied.quota
    usages, running = {}, Counter[str]()
    for profile in (each for each in profiles if each.resource.namespace == quota.namespace):
        usages[profile.key] = quota.usage(profile.revision.size, profile.revision.traits)
        for replica in profile.replicas:
            if replica.pod and not replica.idle:
                running.update(quota.usage(replica.pod.requests, replica.pod.traits))
    for resource, hard in quota.hard.items():
        if usage := {key: amounts[resource] for key, amounts in usages.items() if resource in amounts}:
            name = f"{EXCEEDED}: {quota.name}, which limits {resource} to {format_quantity(hard)}"
            yield Quota(name, usage, max(hard - applied.others.get(resource, 0), running[resource]))


def refusal_for_core(profile: ManagedProfile, replicas: Sequence[Replica]) -> Quota | None:
    """Hold a profile at the pods that it has while admission refuses more, so that those reserve no room.

    `replicas` are those on eligible nodes. In a rollout the last good revision may still start.
    """
    refusal = next((each.deployment.failure for each in replicas if profile.is_refused(each)), None)
    if refusal is None or profile.last_good:
        return None
    return Quota(refusal, {profile.key: 1}, sum(replica.pod is not None for replica in replicas))
