"""Turns each profile's plan into the writes that differ from what the cluster has."""

from collections import defaultdict
from collections.abc import Iterable

from vnfscale.api.json import Json
from vnfscale.api.times import format_time
from vnfscale.rollout import objects
from vnfscale.rollout.budget import evictable, min_available
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.replica_sets import protect_replica_sets
from vnfscale.rollout.service import inherited_by_service, replacement, service
from vnfscale.rollout.writes import (
    Adopt,
    Apply,
    AwaitPause,
    AwaitReplicaSet,
    Delete,
    Effect,
    Patch,
    Relabel,
    Step,
    Write,
    Writes,
)
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import IDLE, LEAVING_COST, RETRY_ANNOTATION, RUNNING
from vnfscale.snapshot.owned import PAUSE_FIELDS, Deployment, Owned, ServiceOrBudget, managed_fields
from vnfscale.snapshot.profile import ManagedProfile, Replica

_ROLLING_MS = 60_000


def build_writes(diffs: Iterable[ReplicaDiff], now_ms: int, retry: bool) -> Writes:
    """With `retry`, Deployments whose pods are refused are told to try again."""
    writes = Writes()
    for diff in diffs:
        _metadata(diff, writes)
        _service_and_budget(diff, writes)
        _pod_states(diff, writes)
        _deployments(diff, writes, now_ms)
        writes.clean_up += protect_replica_sets(diff.profile.replica_sets, diff.profile.deployments)
        if retry:
            _retries(diff, writes, now_ms)
        if diff.blocked and not (diff.starting or diff.waiting):
            writes.blocked.add(diff.profile.key)
        if diff.serving < diff.outcome.wanted:
            writes.underserved.add(diff.profile.key)
    return writes


def _metadata(diff: ReplicaDiff, writes: Writes) -> None:
    """Adopt the orphans, and bring the inherited labels and annotations up to date."""
    profile, general = diff.profile, objects.inherited_by(diff.profile.resource)
    owned: list[tuple[Kind, Owned | None]] = [
        (kinds.SERVICE, profile.service),
        (kinds.BUDGET, profile.budget),
    ]
    owned += ((kinds.DEPLOYMENT, each) for each in profile.deployments)
    for kind, record in owned:
        inherited = inherited_by_service(profile) if kind == kinds.SERVICE else general
        if record and record.orphan:
            writes.wake.append(Step(profile.key, (Adopt(kind, record, profile.resource),)))
        elif record and record.inherited != inherited:
            writes.clean_up.append(
                Step(profile.key, (Patch(kind, record, inherited.patch(record.inherited)),))
            )
    by_revision = {
        (name, protected): objects.inherited_by(profile.resource, each.template, protected)
        for name, each in profile.revisions.items()
        for protected in {False, diff.elastic}
    }
    unprotected = evictable(diff) if diff.elastic else ()
    for replica in diff.kept:
        protected = diff.elastic and replica not in unprotected
        pod, wanted = replica.pod, by_revision[replica.deployment.revision, protected]
        if pod and pod.inherited != wanted:
            writes.clean_up.append(Step(profile.key, (Patch(kinds.POD, pod, wanted.patch(pod.inherited)),)))


def _pod_states(diff: ReplicaDiff, writes: Writes) -> None:
    for replica, state in diff.kept.items():
        if replica.pod and replica.pod.state != state:
            running = replica.idle - (state.label == IDLE)
            patch = Patch(kinds.POD, replica.pod, state.patch())
            step = Step(diff.profile.key, (patch,), Effect(0, running, running * replica.ready))
            (writes.wake if state.label == RUNNING else writes.shrink).append(step)


def _deployments(diff: ReplicaDiff, writes: Writes, now_ms: int) -> None:
    profile, key = diff.profile, diff.profile.key

    def apply(revision_name: str, node: str, count: int, existing: Deployment | None = None) -> Apply:
        revision = profile.revisions[revision_name]
        body = objects.deployment(
            *(profile.resource, revision.template, revision.digest, node, count, profile.restarts, existing),
            protected=diff.elastic,
        )
        return Apply(kinds.DEPLOYMENT, body, likely_new=existing is None)

    replicas: defaultdict[str, list[Replica]] = defaultdict(list)
    for replica in profile.replicas:
        replicas[replica.deployment.name].append(replica)
    with_pods = {pod.deployment for pod in profile.pods() if pod.alive}
    unseen = with_pods - {deployment.name for deployment in profile.deployments}
    writes.grow += (Step(key, (Relabel(profile.resource, name),)) for name in sorted(unseen))
    launches, rolling = diff.launches.copy(), _rolling(profile, now_ms)
    for deployment in profile.deployments:
        own = replicas[deployment.name]
        count = sum(replica in diff.kept for replica in own)
        count += launches.pop((deployment.revision, deployment.node), 0)
        added = max(0, count - deployment.replicas)
        if count and deployment.node and deployment.name in profile.edited and not deployment.orphan:
            # A pod that is to go is left to a later pass, which marks it first.
            untouched = max(count, sum(replica.bound for replica in own))
            repair = apply(deployment.revision, deployment.node, untouched, deployment)
            writes.grow.append(Step(key, (*_stop_rolling(profile, deployment), repair), Effect(added, added)))
        elif added:
            writes.grow.append(Step(key, (_scale(deployment, count),), Effect(added, added)))
        elif count < deployment.replicas:
            if not (count and deployment.name in rolling):
                writes.shrink.append(_shrink(diff, deployment, own, count))
        elif not (count or deployment.name in with_pods or deployment.scaling_to_zero):
            # Only now, so that no pod of ours is ever an orphan. The garbage collector can miss the deletion
            # if the name is soon used again, and the ReplicaSet would then keep its replicas for good.
            writes.clean_up.append(Step(key, (Delete(kinds.DEPLOYMENT, deployment),)))
    for (revision, node), count in launches.items():
        writes.grow.append(Step(key, (apply(revision, node, count),), Effect(count, count)))


def _stop_rolling(profile: ManagedProfile, deployment: Deployment) -> list[Write]:
    """The writes that must come before an edited template is put back.

    Kubernetes reads the ReplicaSets' status to decide how many pods a rollback may delete. If that status
    still counts a pod that has just been replaced, Kubernetes deletes the replacement too.
    """
    if deployment.name not in profile.with_edited_template:
        return []
    wait = AwaitPause(deployment.namespace, deployment.name, profile.key)
    pause = Patch(kinds.DEPLOYMENT, deployment, {"spec": PAUSE_FIELDS})
    return [wait] if deployment.has_pause_fields else [pause, wait]


def _rolling(profile: ManagedProfile, now_ms: int) -> set[str]:
    """The Deployments whose own controller is replacing pods, as after `kubectl rollout restart`.

    Lowering their replicas then can take other pods than we chose. One that is stuck is not waited for.
    """
    replica_sets: dict[str, str] = {}
    pods = [pod for pod in profile.pods() if pod.alive]
    mixed = {
        p.deployment for p in pods if replica_sets.setdefault(p.deployment, p.replica_set) != p.replica_set
    }
    return mixed and mixed & {pod.deployment for pod in pods if pod.created > now_ms - _ROLLING_MS}


def _shrink(diff: ReplicaDiff, deployment: Deployment, replicas: list[Replica], count: int) -> Step:
    """Make the pods that go idle and the cheapest to delete, if they are not, and then lower the replicas."""
    removed = [each for each in replicas if each not in diff.kept]
    effect = Effect(
        count - deployment.replicas,
        -sum(not each.idle for each in removed),
        -sum(each.serving for each in removed),
    )
    staying = [(each.pod, diff.kept[each]) for each in replicas if each.pod and each in diff.kept]
    going = [each.pod for each in removed if each.pod]
    started = [pod for pod in going if pod.bound]
    first: list[Write] = []
    if staying and started:
        least = min(min(pod.state.deletion_cost, state.deletion_cost) for pod, state in staying)
        for pod in started:
            leaving = pod.state._replace(label=IDLE, deletion_cost=LEAVING_COST)
            if pod.state != leaving and (pod.state.label != IDLE or pod.state.deletion_cost >= least):
                first.append(Patch(kinds.POD, pod, leaving.patch()))
        running = sum(state.label == RUNNING for _, state in staying) + len(going) - len(started)
        first.append(AwaitReplicaSet(deployment.namespace, started[0].replica_set, running))
    return Step(diff.profile.key, (*first, _scale(deployment, count)), effect)


def _scale(deployment: Deployment, replicas: int) -> Patch:
    return Patch(kinds.DEPLOYMENT, deployment, {"spec": {"replicas": replicas}})


def _service_and_budget(diff: ReplicaDiff, writes: Writes) -> None:
    profile = diff.profile
    old = {replica.deployment.revision for replica in diff.retained} - {profile.revision.name}
    templates = [profile.revision.template, *(profile.revisions[name].template for name in sorted(old))]
    # The API server evicts no pod that two budgets select, so a user's own takes the place of ours.
    budget = (
        None if profile.other_budgets else objects.budget(profile.resource, profile.spec, min_available(diff))
    )
    for kind, found, wanted in (
        (kinds.SERVICE, profile.service, service(profile, templates)),
        (kinds.BUDGET, profile.budget, budget),
    ):
        if write := _update(profile, kind, found, wanted):
            (writes.grow if wanted else writes.clean_up).append(Step(profile.key, (write,)))


def _update(
    profile: ManagedProfile, kind: Kind, found: ServiceOrBudget | None, wanted: Json | None
) -> Write | None:
    if found and found.orphan:
        return None
    if wanted is None:
        return Delete(kind, found) if found else None
    if found is None:
        return Apply(kind, wanted)
    spec, labelled = managed_fields(wanted), (found.profile, found.pool) == (profile.key, profile.spec.pool)
    changed = {field for field in spec.keys() | found.spec.keys() if spec.get(field) != found.spec.get(field)}
    if labelled and not changed:
        return None
    if labelled and changed == {"minAvailable"}:
        # A replace would keep colliding with the disruption controller's status updates.
        return Patch(kind, found, {"spec": {"minAvailable": spec["minAvailable"]}})
    return replacement(profile, found, wanted) if kind == kinds.SERVICE else Apply(kind, wanted)


def _retries(diff: ReplicaDiff, writes: Writes, stamp: int) -> None:
    """A ReplicaSet backs off for up to a quarter of an hour, however soon the quota is raised."""
    changes = {"metadata": {"annotations": {RETRY_ANNOTATION: format_time(stamp, "seconds")}}}
    for deployment in {r.deployment.name: r.deployment for r in diff.kept if r.pod is None}.values():
        if deployment.failure:
            writes.clean_up.append(Step(diff.profile.key, (Patch(kinds.DEPLOYMENT, deployment, changes),)))
