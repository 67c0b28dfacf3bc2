"""Finds how far the cluster can safely go towards a decision now."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from vnfscale.core.decide import Decision, Instance
from vnfscale.rollout.asking import ask_for_nodes
from vnfscale.rollout.connections import wait_for_connections
from vnfscale.rollout.early_removal import remove_early
from vnfscale.rollout.failing import nodes_to_shun, replace_failing, replaceable
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.holds import lost_chains
from vnfscale.rollout.last_good import LastGood
from vnfscale.rollout.launches import Launcher
from vnfscale.rollout.node_requests import write_requests
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.rollout.settling import is_unsettled, nodes_to_keep
from vnfscale.rollout.shared_limits import QuotaUse, Reservation
from vnfscale.rollout.steps import build_writes
from vnfscale.rollout.writes import Writes
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile

_WAIT_SECONDS = 1.0
"""How long a launch waits for a leaving pod's resources before it asks for another node."""
_REFUSED_PODS_RETRY_SECONDS = 30.0
_FREED_QUOTA_RETRY_SECONDS = 2.0


def plan_rollout(snapshot: Snapshot, decision: Decision, earlier: Feedback) -> tuple[Writes, Feedback]:
    """The writes that are safe now, and the feedback for the next pass. `earlier` is the last pass's."""
    if snapshot.settings.mode != "Active":
        writes = Writes()
        if snapshot.settings.mode == "DryRun":
            write_requests(snapshot, [], writes)
        return writes, Feedback(snapshot, decision.details, unsettled=False)
    now, plan = snapshot.now.monotonic, decision.node_plan
    diffs, trims = _compare(snapshot, decision, earlier)
    beyond_decision = _may_serve_more_than_decided(snapshot, decision, diffs.values())
    nodes_coming = plan is not None and bool(plan.new)
    for key, diff in diffs.items():
        short = diff.outcome.running < diff.outcome.wanted
        diff.awaits_nodes = short and nodes_coming and not earlier.node_wait.stalled
        diff.retain(beyond_decision)
        if key in decision.details.loaded:
            diff.stay_protected(snapshot, decision.details.loaded[key])
    _withdraw_displaced(snapshot, diffs.values())
    most_serving = {
        key: max(diff.serving, earlier.most_serving.get(key, 0))
        for key, diff in diffs.items()
        if diff.last_good or diff.outdated
    }
    overdue = {key for key, since in earlier.waiting_since.items() if now - since >= _WAIT_SECONDS}
    can_add_node = plan is not None and (plan.may_add or nodes_coming) and not earlier.node_wait.stalled
    launcher = _launch(snapshot, decision, list(diffs.values()), overdue, most_serving, can_add_node)
    requests, node_wait = ask_for_nodes(snapshot, plan, list(diffs.values()), earlier)
    # A launch that the next decision may move is no reason to break connections.
    waiting = launcher.waiting if launcher and not launcher.urgent else ()
    drains_end = wait_for_connections(snapshot, list(diffs.values()), waiting, overdue)

    refused = any(each.failure for profile in snapshot.profiles.values() for each in profile.deployments)
    refused_since = now if earlier.refused_since is None else earlier.refused_since
    retry_at = refused_since + _seconds_until_retry(snapshot) if refused else math.inf
    retry = now >= retry_at
    writes = build_writes(diffs.values(), snapshot.now.epoch_ms, retry)
    if requests is not None:
        write_requests(snapshot, requests, writes)
    writes.node_wait = node_wait

    waiting_since = {key: earlier.waiting_since.get(key, now) for key, diff in diffs.items() if diff.waiting}
    moving = beyond_decision or any(diff.starting or diff.waiting or diff.renewing for diff in diffs.values())
    wait_ends = [since + _WAIT_SECONDS for since in waiting_since.values()] + [retry_at] * refused
    lost = lost_chains(snapshot, earlier)
    available = (at for profile in snapshot.profiles.values() for at in profile.maturing.values())
    wait_ends += [*node_wait.ends(snapshot), *drains_end, *lost.values()]
    wait_ends += (now + (at - snapshot.now.epoch_ms) / 1000 for at in available)
    return writes, Feedback(
        snapshot,
        decision.details,
        requests=launcher.requests if launcher else (),
        trims=trims | (launcher.trims if launcher else {}),
        deadlocked=not moving and any(diff.blocked and not diff.lacking_a_node for diff in diffs.values()),
        ineligible_nodes={
            key: {replica.node for replica in diff.retained if diff.on_ineligible_node(replica)}
            for key, diff in diffs.items()
        },
        waiting_since=waiting_since,
        most_serving=most_serving,
        refused_since=(now if retry else refused_since) if refused else None,
        node_wait=node_wait,
        lost_chains=lost,
        unsettled=any(is_unsettled(diff, snapshot.now.epoch_ms) for diff in diffs.values()),
        nodes_to_keep=frozenset(
            node for diff in diffs.values() if diff.elastic for node in nodes_to_keep(diff)
        ),
        urgent=bool(launcher and launcher.urgent) or (node_wait.stalled and not earlier.node_wait.stalled),
        next_pass_at=min((end for end in wait_ends if end > now), default=None),
    )


def _may_serve_more_than_decided(
    snapshot: Snapshot, decision: Decision, diffs: Collection[ReplicaDiff]
) -> bool:
    """Whether the pods that run may carry traffic that the decision turned away. They are then retained."""
    if decision.details.cut_short or any(diff.may_serve_more_than_decided for diff in diffs):
        return True
    short = any(diff.outcome.running < diff.outcome.wanted for diff in diffs)
    return short and bool(snapshot.crowded_nodes())


def _seconds_until_retry(snapshot: Snapshot) -> float:
    """Soon if a quota refused a pod and has space for it now, as when the pod that it replaces is gone."""
    quotas = [QuotaUse(each) for each in snapshot.policies.quotas]
    for profile in snapshot.profiles.values():
        pod = Reservation.planned(profile, profile.revision)
        waits = (
            r.pod is None and r.deployment.failure and not profile.is_refused(r) for r in profile.replicas
        )
        if any(waits) and all(quota.space("", pod, soon=False) > 0 for quota in quotas):
            return _FREED_QUOTA_RETRY_SECONDS
    return _REFUSED_PODS_RETRY_SECONDS


def _compare(
    snapshot: Snapshot, decision: Decision, earlier: Feedback
) -> tuple[dict[str, ReplicaDiff], dict[tuple[str, str], int]]:
    diffs: dict[str, ReplicaDiff] = {}
    trims: dict[tuple[str, str], int] = {}
    for key, profile in snapshot.profiles.items():
        decided = decision.details.instances[key]
        was_running = sum(each.deadline is None for each in earlier.decided.instances.get(key, ()))
        desired = _without_needless_idle(profile, decided, fell=decision.profiles[key].running < was_running)
        diffs[key] = ReplicaDiff(snapshot, profile, decision, desired)
        if len(desired) < len(decided):
            kept = diffs[key].desired_on
            trims |= {(key, node): kept[node] for node in Counter(each.node for each in decided) - kept}
    return diffs, trims


def _without_needless_idle(
    profile: ManagedProfile, instances: Sequence[Instance], fell: bool
) -> Sequence[Instance]:
    """Give up the idle instances that are not worth a launch.

    One of an old revision is not. Nor is one that has no pod yet when the running count `fell`.
    """
    nodes = (
        {each.node for each in instances}
        if fell
        else {r.node for r in profile.replicas if not profile.is_current(r)}
    )
    if not nodes:
        return instances
    missing = Counter(instance.node for instance in instances)
    missing.subtract(replica.node for replica in profile.replicas if profile.is_current(replica))
    kept = []
    for instance in instances:
        if instance.deadline is not None and instance.node in nodes and missing[instance.node] > 0:
            missing[instance.node] -= 1
        else:
            kept.append(instance)
    return kept


def _withdraw_displaced(snapshot: Snapshot, diffs: Collection[ReplicaDiff]) -> None:
    """Withdraw a pending pod that no longer fits beside the old one, so that it is placed again.

    The node's back-off does not move such an instance, since it counts the old pod as accepted.
    """
    for diff in diffs:
        avoided = diff.failures.backoffs
        contested = avoided.keys() & {each.node for each in diff.retained if each.bound}
        if not contested:
            continue
        profile, pod, reservations = diff.profile, diff.new_pod, Reservations(snapshot, diffs)
        pending = [each for each in diff.kept if each.pod and not each.bound and each not in diff.retained]
        for replica in (each for each in pending if each.node in contested):
            if not reservations.space_soon(replica.node, pod, preempting=True, without=[(profile, replica)]):
                diff.withdraw(replica)
                reservations.start_leaving(profile, replica)


def _launch(
    snapshot: Snapshot,
    decision: Decision,
    diffs: Sequence[ReplicaDiff],
    overdue: set[str],
    most_serving: Mapping[str, int],
    can_add_node: bool,
) -> Launcher | None:
    """All profiles reserve their own nodes before any asks for others. None if no instance is missing."""
    incomplete = [diff for diff in diffs if diff.missing or diff.last_good or replaceable(diff)]
    if not incomplete:
        return None
    # The room that a rollout's old pod left goes to its replacement, or the rollout could not go on.
    incomplete.sort(key=lambda diff: not (diff.renewing and diff.short))
    reservations = Reservations(snapshot, diffs)
    launcher = Launcher(snapshot, decision.details, diffs, reservations)
    waiting = {diff: launcher.launch(diff, nodes_to_shun(snapshot, diff)) for diff in incomplete}
    old = {diff: LastGood(snapshot, diff, diff.last_good, launcher) for diff in incomplete if diff.last_good}
    for diff in incomplete:
        launcher.relocate(diff, waiting[diff] if diff.profile.key in overdue else ())
        if diff in old:
            old[diff].block()
    _make_room(snapshot, incomplete, diffs, launcher, most_serving, can_add_node)
    # A pod that is no instance would take the room that the next decision is about to give to an instance.
    if not launcher.urgent:
        for each in old.values():
            each.launch()
        for diff in incomplete:
            replace_failing(snapshot, diff, launcher)
    _await_room(diffs, reservations)
    return launcher


def _make_room(
    snapshot: Snapshot,
    incomplete: Sequence[ReplicaDiff],
    diffs: Sequence[ReplicaDiff],
    launcher: Launcher,
    most_serving: Mapping[str, int],
    can_add_node: bool,
) -> None:
    """Free what the blocked launches need, or note that a new node would help them."""
    blocked, reservations = [diff for diff in incomplete if diff.blocked], launcher.reservations
    # Only unserved traffic, a rollout or a drain justifies removing a pod to make room.
    any_short = any(diff.short for diff in diffs)
    pressing = [diff for diff in blocked if any_short or diff.replacing]
    # What blocks a launch goes in order of the harm: idle instances, other pods, and then serving replicas.
    for diff in pressing:
        launcher.give_up_idle(diff)
    if snapshot.nodes.preemption:
        for diff in pressing:
            launcher.preempt(diff)
    remove_early(diffs, reservations, most_serving, can_add_node)
    if can_add_node:
        for diff in blocked:
            if diff in pressing or diff.protecting:
                diff.lacking_a_node = [
                    node for node in diff.blocked if reservations.new_node_would_help(node, diff.new_pod)
                ]
    for diff in blocked:
        launcher.give_up_barred(diff, can_add_node)


def _await_room(diffs: Sequence[ReplicaDiff], reservations: Reservations) -> None:
    """Mark the drains that must wait, because an eviction would not let the replacement start.

    They wait only while a move, a probe or an unconfirmed rise holds room, since that room will be freed.
    """
    moving = any(diff.retained and diff.expects_pods and not diff.last_good for diff in diffs)
    if not (moving or any(diff.runs_unconfirmed for diff in diffs)):
        return
    for diff in (each for each in diffs if each.blocked and each.draining()):
        pod, evicted = diff.new_pod, [(diff.profile, replica) for replica in diff.draining()]
        spaces = (reservations.space_soon(n, pod, preempting=True, without=evicted) for n in diff.blocked)
        diff.awaits_room = not any(spaces)
