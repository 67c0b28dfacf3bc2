"""The status of each VNFProfile."""

import json
from collections.abc import Iterable, Mapping

from vnfscale.api.conditions import (
    CAN_TAKE_OVER,
    OVERLOADED,
    OWN_BUDGET,
    PROTECTED,
    READY,
    RECONCILING,
    RULES_KEPT,
    STALLED,
    Condition,
    Reason,
    fault,
)
from vnfscale.api.fields import INT64
from vnfscale.api.json import Json
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.status import MAX_TEMPLATE
from vnfscale.api.translate import to_chain, to_pool_spec
from vnfscale.core.decide import Decision, Outcome
from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import Quota
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.failures import Failures
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, UnmanagedProfile
from vnfscale.status.measurements import measurement_conditions, measurement_fields
from vnfscale.status.model import Status
from vnfscale.status.node_supply import nodes_available
from vnfscale.status.placement import own_budget, protected, rules_kept
from vnfscale.status.pool import count_interval, mode_condition
from vnfscale.status.rate_checks import check_rates
from vnfscale.status.rollout import rollout_conditions
from vnfscale.status.takeover import workload_conditions, workload_fields
from vnfscale.status.unserved import margin_of

SECONDS_PER_OBJECT = 0.1
"""However many objects a pool has, changes of their numbers alone take about ten writes a second."""


def profile_statuses(
    snapshot: Snapshot, decision: Decision, results: Results, learned: Mapping[str, str | None]
) -> dict[str, Status]:
    """By key, for the managed profiles. `learned` has each one's latest record."""
    interval = max(count_interval(snapshot), min(len(snapshot.profiles) * SECONDS_PER_OBJECT, 10))
    mode, upcoming = mode_condition(snapshot.settings), _required_after_dry_runs(snapshot)
    statuses = {}
    for key, profile in snapshot.profiles.items():
        outcome = decision.profiles[key]
        fields = _fields(snapshot, profile, decision, results)
        fields["required"] = min(max(outcome.required, upcoming.get(key, 0)), INT64)
        if record := learned.get(key):
            fields["learned"] = record
        ready = profile.problem or mode or _readiness(snapshot, profile, decision, fields["ready"], results)
        if ready.reason == Reason.SERVING and upcoming.get(key, 0) > outcome.required:
            ready = fault(Reason.STARTING, "A chain waits for the check of another hop's template")
        rollout = (
            dict.fromkeys([RECONCILING, STALLED])
            if mode
            else rollout_conditions(snapshot, profile, outcome.running, results)
        )
        kept = rules_kept(snapshot, decision, profile)
        measured = measurement_conditions(snapshot, profile)
        overloaded = measured.get(OVERLOADED)
        if ready.reason == Reason.SERVING and overloaded and overloaded.holds:
            ready = ready._replace(message=f"{ready.message}, but see the condition {OVERLOADED}")
        elif ready.reason == Reason.SERVING and rollout.get(STALLED):
            ready = ready._replace(message=f"{ready.message}, but see the condition {STALLED}")
        elif ready.reason == Reason.SERVING and kept and not kept.holds:
            ready = ready._replace(message=f"{ready.message}, but see the condition {RULES_KEPT}")
        fields["rateChecks"], rate_problem = check_rates(snapshot, profile, outcome.running)
        full = bool(overloaded and overloaded.holds)
        conditions = {
            READY: ready,
            **rollout,
            RULES_KEPT: kept,
            PROTECTED: protected(snapshot, decision, profile),
            OWN_BUDGET: own_budget(profile),
            **measured,
            **workload_conditions(snapshot, profile, outcome, ready, full, rate_problem),
        }
        statuses[key] = Status(profile.resource, conditions, fields, interval)
    return statuses


def status_while_checked(snapshot: Snapshot, profile: ManagedProfile) -> Status | None:
    """While the API server checks a new template, which normally takes some milliseconds.

    A followed Deployment's change leaves the profile's generation as it is. So `Reconciling` is set at once,
    or Helm would take the status for current and stop waiting.
    """
    resource, workload = profile.resource, profile.workload
    is_current = resource.status.get("observedGeneration") == resource.generation
    changed = workload and resource.status.get("workloadTemplate") not in (None, workload.template)
    if not (changed and is_current and snapshot.settings.mode == "Active"):
        return None
    checking = Condition(True, Reason.ROLLING_OUT, "The Deployment's new template is being checked")
    return Status(resource, {RECONCILING: checking})


def unmanaged_status(snapshot: Snapshot, profile: UnmanagedProfile) -> Status | None:
    """A missing pool, Deployment or node may still come, so only a fault of the spec is `Stalled`."""
    if (problem := profile.problem) is None:
        return None
    lasting = problem.reason in (Reason.INVALID_SPEC, Reason.INVALID_TEMPLATE, Reason.NO_REQUESTS)
    stalled = problem._replace(holds=True) if lasting else None
    conditions = {READY: problem, CAN_TAKE_OVER: None, RECONCILING: None, STALLED: stalled}
    return Status(profile.resource, conditions, _pool_fields(snapshot))


def _pool_fields(snapshot: Snapshot) -> Json:
    """While the pool `default` does not exist, the field keeps what was known of it."""
    if snapshot.name != DEFAULT_POOL:
        return {"poolHasSettings": None}
    known = snapshot.pool_has_settings
    return {} if known is None else {"poolHasSettings": known or None}


def _required_after_dry_runs(snapshot: Snapshot) -> dict[str, int]:
    """What the profiles need, counting the chains that wait for the dry run of a hop's template."""
    waiting = {
        chain.resource.key: to_chain(chain.resource.key, chain.resource.spec)
        for chain in snapshot.chains
        if chain.awaiting_dry_run and chain.resource.spec and not chain.problem
    }
    if not waiting:
        return {}
    chains = {chain.name: chain for chain in snapshot.spec.chains} | waiting
    spec = to_pool_spec(snapshot.settings, snapshot.spec.profiles, chains.values())
    counts = Demand(spec).required({chain.resource.key: chain.reading.rate for chain in snapshot.chains})
    return {profile.name: count for profile, count in zip(spec.profiles, counts, strict=True)}


def _fields(snapshot: Snapshot, profile: ManagedProfile, decision: Decision, results: Results) -> Json:
    replicas, outcome = profile.replicas, decision.profiles[profile.key]
    if snapshot.settings.mode == "Paused":
        idle, nodes = sum(replica.idle for replica in replicas), {replica.node for replica in replicas}
        running = len(replicas) - idle
    else:
        running, idle = outcome.running, outcome.idle
        nodes = {instance.node for instance in decision.details.instances[profile.key]}
    last_good = json.dumps(profile.last_good.template, sort_keys=True) if profile.last_good else ""
    woken = sum(effect.serving for effect in results.effects.get(profile.key, ()))
    return {
        "running": running,
        "idle": idle,
        "ready": sum(replica.serving for replica in replicas) + woken,
        "nodes": len(nodes),
        "updated": sum(map(profile.is_current, replicas)),
        "revision": profile.revision.name,
        "lastGoodTemplate": last_good if 0 < len(last_good) <= MAX_TEMPLATE else None,
        "margin": margin_of(decision, profile.key),
        **measurement_fields(snapshot, profile),
        **workload_fields(profile),
        **_pool_fields(snapshot),
    }


def _readiness(
    snapshot: Snapshot, profile: ManagedProfile, decision: Decision, serving: int, results: Results
) -> Condition:
    """The cause that the user has to mend first, or else how the instances are doing."""
    if failed_write := results.failures.get(profile.key):
        return failed_write
    if refusal := _first(replica.deployment.failure for replica in profile.replicas if replica.pod is None):
        return fault(Reason.PODS_REFUSED, refusal)
    outcome, limit = decision.profiles[profile.key], decision.details.limited_by.get(profile.key)
    if isinstance(limit, Quota) and outcome.running < outcome.required:
        message = f"Only {outcome.running} of {outcome.required} instances can run: {limit.name}"
        return fault(Reason.PODS_REFUSED, message)
    failures = snapshot.failures[profile.key]
    avoided = _first(each.describe(node) for node, each in failures.backoffs.items())
    if avoided and max(serving, outcome.running) < outcome.wanted:
        refused = next(iter(failures.backoffs.values())).refused
        return fault(Reason.UNSCHEDULABLE if refused else Reason.PODS_FAILING, avoided)
    if outcome.wanted and not outcome.running and not serving:
        if (available := nodes_available(snapshot, decision, results)) and not available.holds:
            return available
        if not snapshot.nodes.eligible:
            return fault(Reason.NO_NODES, f"Pool {snapshot.name} has no node that is Ready and schedulable")
        return fault(Reason.NO_ROOM, f"Pool {snapshot.name} has no room for an instance; add nodes")
    if serving < outcome.running:
        return (
            _pod_problem(profile, failures)
            or _quota_held(snapshot, profile, outcome)
            or fault(Reason.STARTING, f"{serving} of {outcome.running} instances are Ready")
        )
    return Condition(
        True, Reason.SERVING, ". ".join(filter(None, ["All running instances are Ready", avoided]))
    )


def _quota_held(snapshot: Snapshot, profile: ManagedProfile, outcome: Outcome) -> Condition | None:
    """A dead node's pods cannot finish terminating, and Kubernetes counts them for some minutes."""
    if len(profile.replicas) >= outcome.running:
        return None
    members, revision = snapshot.nodes.members, profile.revision
    leaving = (pod for each in snapshot.profiles.values() for pod in each.leaving)
    stuck = [pod for pod in leaving if pod.node in members and not members[pod.node].ready]
    if not stuck:
        return None
    for quota, _ in snapshot.policies.quotas:
        usage = quota.usage(revision.size, revision.traits)
        full = any(quota.used.get(name, 0) + amount > quota.hard[name] for name, amount in usage.items())
        if full and (node := _first(pod.node for pod in stuck if quota.usage(pod.requests, pod.traits))):
            message = f"Terminating pods on {node}, which is not Ready, hold the quota {quota.name}"
            return fault(Reason.PODS_REFUSED, f"{message}; raise it, or delete the node")
    return None


def _pod_problem(profile: ManagedProfile, failures: Failures) -> Condition | None:
    pods = [replica.pod for replica in profile.replicas if replica.pod and not replica.ready]
    for pod in pods:
        failure = failures.pods.get(pod.uid)
        if cause := pod.fault or (failure and failure.certain and not pod.refusal and failure.message):
            return fault(Reason.PODS_FAILING, f"pod {pod.name} is failing: {cause}")
    refusal = _first(f"node {pod.node} refused a pod: {pod.refusal}" for pod in pods if pod.refusal)
    return fault(Reason.UNSCHEDULABLE, refusal) if refusal else None


def _first(texts: Iterable[str]) -> str:
    return next(filter(None, texts), "")
