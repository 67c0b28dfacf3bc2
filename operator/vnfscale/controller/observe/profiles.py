"""Observes each profile of a pool: the revision that it should run, and the replicas that it has."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.pool import PoolSettings
from vnfscale.controller.context import Context
from vnfscale.controller.observe.revisions import Revisions
from vnfscale.controller.observe.workloads import WorkloadObserver
from vnfscale.scheduling.exclusive import Exclusive, exclusive_parts
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.selectors import selects
from vnfscale.snapshot.owned import Deployment, Owned
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import (
    ManagedProfile,
    ProfileResource,
    Replica,
    Revision,
    UnmanagedProfile,
    find_replicas,
    maturing_replicas,
)
from vnfscale.snapshot.replacement import ReplacementRules
from vnfscale.snapshot.revision_choice import (
    RevisionMemory,
    last_good_revision,
    restart_count,
    why_no_node_fits,
)
from vnfscale.snapshot.workload import FollowedWorkload

_Observed = ManagedProfile | UnmanagedProfile
_Replicas = tuple[list[Replica], list[InstancePod]]


class ProfileObserver:
    """Remembers each profile's last good revision. After a restart it reads that from the status."""

    def __init__(self, context: Context, wake_in: Callable[[float], None]) -> None:
        self._cache = context.cache
        self._clock = context.clock
        self._revisions = Revisions(context.client, context.clock, wake_in)
        self._workloads = WorkloadObserver(context.cache)
        self._memories: dict[str, RevisionMemory] = {}
        self._restarts: dict[str, int] = {}
        self._last_replicas: dict[str, tuple[object, _Replicas]] = {}

    def observe(
        self,
        resources: Sequence[ProfileResource],
        pool: PoolSettings,
        nodes: Mapping[str, NodeInfo],
        launching: Sequence[Deployment],
    ) -> dict[str, _Observed]:
        found = {each.key: self._observe(each, pool, nodes.values(), launching) for each in resources}
        self._memories = {
            each.resource.uid: self._memories.get(each.resource.uid, RevisionMemory()).after(each)
            for each in found.values()
            if isinstance(each, ManagedProfile)
        }
        self._forget_all_but(resources)
        return found

    def observe_without_pool(
        self, resources: Sequence[ProfileResource], problem: Condition | None
    ) -> dict[str, _Observed]:
        self._forget_all_but(resources)
        return {each.key: self._unmanaged(each, problem) for each in resources}

    def close(self) -> None:
        self._revisions.close()

    def _observe(
        self,
        resource: ProfileResource,
        pool: PoolSettings,
        nodes: Collection[NodeInfo],
        launching: Sequence[Deployment],
    ) -> _Observed:
        cache, spec = self._cache, resource.spec
        if spec is None:
            return self._unmanaged(resource, fault(Reason.INVALID_SPEC, resource.problem))
        spec, workload = self._workloads.resolve(resource, spec)
        deployments, pods = (
            self._deployments(resource, launching),
            cache.pods_of.get(resource.key, {}).values(),
        )
        replicas, leaving = self._replicas(resource, deployments, list(pods))

        # Remembered, so that the revision stays the same while the profile has no Deployment.
        restarts = self._restarts[resource.uid] = max(
            self._restarts.get(resource.uid, 0), restart_count(deployments, spec, cache.accepted_digests)
        )
        asked = self._revisions.of_spec(resource, spec, pool, restarts, deployments, pods)
        problem = asked if not isinstance(asked, Revision) else None
        # An elastic pool may get a node that fits, so there the check only keeps an older revision running.
        if isinstance(asked, Revision) and (
            not pool.elastic or any(d.revision != asked.name for d in deployments)
        ):
            problem = why_no_node_fits(asked, nodes, pool.reserve, cache.devices.backed(asked.size))
        revisions = {asked.name: asked} if isinstance(asked, Revision) else {}
        for name in sorted({deployment.revision for deployment in deployments} - revisions.keys()):
            revisions[name] = self._revisions.of_deployments(resource, name, deployments, pods)
        remembered: Revision | Condition | None = None
        if memory := self._memories.get(resource.uid):
            remembered = memory.fallback_for(asked if isinstance(asked, Revision) else None)
        elif "lastGoodTemplate" in resource.status:
            remembered = self._revisions.of_status(resource, revisions)
            if remembered is None:
                return UnmanagedProfile(resource, None, replicas)
        if isinstance(remembered, Revision) and remembered.pool == spec.pool:
            remembered = revisions.setdefault(remembered.name, remembered)
        else:
            remembered = None

        # A revision has its pool's label and tolerations, so one from another pool is never launched here.
        launchable = {name: each for name, each in revisions.items() if each.pool == spec.pool}
        wanted = asked if isinstance(asked, Revision) and problem is None else None
        rules = ReplacementRules.of(spec, workload.rollout if workload else None)
        now = self._clock.epoch_ms()
        maturing = maturing_replicas(replicas, wanted.name, rules.min_ready_seconds, now) if wanted else {}
        last_good = last_good_revision(wanted, remembered, launchable, replicas, maturing, cache.nodes.items)
        deployed = (launchable[each.revision] for each in deployments if each.revision in launchable)
        revision = wanted or last_good or next(deployed, None)
        if revision is None:
            return UnmanagedProfile(resource, problem, replicas)
        rules = rules.with_exclusive(self._exclusive(resource, revision), spec)
        if pool.mode == "Active" and not replicas and (clash := _clash_with(workload, rules)):
            return UnmanagedProfile(resource, clash, replicas)
        service, budget = (
            found if found and found.belongs_to(resource.key, resource.uid) else None
            for found in (cache.services.items.get(resource.key), cache.budgets.items.get(resource.key))
        )
        edited = [each for each in deployments if self._is_edited(each, revisions[each.revision])]
        return ManagedProfile(
            resource,
            spec,
            revision,
            revisions,
            deployments,
            replicas,
            leaving,
            rules,
            maturing,
            last_good,
            problem,
            awaiting_dry_run=asked is None,
            edited={each.name for each in edited},
            with_edited_template={
                each.name for each in edited if not self._has_template_of(each, revisions[each.revision])
            },
            service=service,
            budget=budget,
            other_budgets=self._other_budgets(resource, revision, pods),
            restarts=restarts,
            uncounted=[
                *cache.devices.backed(revision.size),
                *["their resource claims"] * revision.traits.has_claims,
            ],
            has_quota=resource.namespace in cache.quotas_in,
            awaiting_node=asked if pool.elastic and problem and isinstance(asked, Revision) else None,
            workload=workload,
            replica_sets=list(cache.replica_sets_of.get(resource.key, {}).values()),
        )

    def _exclusive(self, resource: ProfileResource, revision: Revision) -> list[Exclusive]:
        claims = self._cache.volume_claims.items
        return exclusive_parts(revision.template, lambda name: claims.get(f"{resource.namespace}/{name}"))

    def _other_budgets(
        self, resource: ProfileResource, revision: Revision, pods: Iterable[InstancePod]
    ) -> list[str]:
        selectors = {
            budget.name: budget.spec["selector"]
            for budget in self._cache.budgets_in.get(resource.namespace, {}).values()
            # Those that vnfscale made each select one profile's pods.
            if "selector" in budget.spec and not self._belongs_to_a_profile(budget)
        }
        if not selectors:
            return []
        traits = {id(each): each for each in (revision.traits, *(pod.traits for pod in pods if pod.alive))}
        return sorted(
            name for name, s in selectors.items() if any(selects(s, t.labels) for t in traits.values())
        )

    def _belongs_to_a_profile(self, budget: Owned) -> bool:
        profile = self._cache.profiles.items.get(f"{budget.namespace}/{budget.name}")
        return profile is not None and budget.belongs_to(profile.key, profile.uid)

    def _unmanaged(self, resource: ProfileResource, problem: Condition | None) -> UnmanagedProfile:
        pods = list(self._cache.pods_of.get(resource.key, {}).values())
        replicas, _ = self._replicas(resource, self._deployments(resource), pods)
        return UnmanagedProfile(resource, problem, replicas)

    def _replicas(
        self, resource: ProfileResource, deployments: list[Deployment], pods: list[InstancePod]
    ) -> _Replicas:
        """Those of the last snapshot, unless a node or one of the profile's Deployments or pods changed."""
        inputs = self._cache.membership_version, deployments, pods
        if self._last_replicas.get(resource.uid, (None,))[0] != inputs:
            found = find_replicas(deployments, pods, self._cache.nodes.items)
            self._last_replicas[resource.uid] = inputs, found
        return self._last_replicas[resource.uid][1]

    def _forget_all_but(self, resources: Sequence[ProfileResource]) -> None:
        for uid in self._last_replicas.keys() - {each.uid for each in resources}:
            del self._last_replicas[uid]
            self._restarts.pop(uid, None)
        self._workloads.forget_all_but({each.uid for each in resources})
        self._revisions.forget_unused()

    def _deployments(
        self, resource: ProfileResource, launching: Sequence[Deployment] = ()
    ) -> list[Deployment]:
        found = (*self._cache.deployments_of.get(resource.key, {}).values(), *launching)
        own = (each for each in found if each.revision and each.belongs_to(resource.key, resource.uid))
        return list({each.name: each for each in own}.values())

    def _is_edited(self, deployment: Deployment, revision: Revision) -> bool:
        as_written = deployment.intact and deployment.labelled and self._has_template_of(deployment, revision)
        return not (as_written and deployment.pool == revision.pool)

    def _has_template_of(self, deployment: Deployment, revision: Revision) -> bool:
        accepted = self._cache.accepted_digests.get(f"{deployment.namespace}/{deployment.name}")
        return deployment.template.digest in (revision.digest, accepted)


def _clash_with(workload: FollowedWorkload | None, rules: ReplacementRules) -> Condition | None:
    """A first pod must not start while the Deployment's pod has its address or its volume."""
    if not (rules.single_pod and workload and workload.found and workload.found.has_pods):
        return None
    limit = next(each.limit for each in rules.exclusive if not each.per_node)
    return fault(Reason.SINGLE_POD, f"No pod starts until Deployment {workload.name} is scaled to 0: {limit}")
