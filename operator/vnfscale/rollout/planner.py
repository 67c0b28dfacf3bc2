"""Finds how far the cluster can safely go towards a decision now."""

from collections import Counter
from collections.abc import Mapping, Sequence

from vnfscale.core.decide import Decision, Instance
from vnfscale.rollout.early_removal import remove_early
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.launches import Launcher
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.rollout.steps import build_writes
from vnfscale.rollout.writes import Writes
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile

_WAIT_SECONDS = 1.0
"""How long a launch waits for a leaving pod's resources before it asks for another node."""
_REFUSED_PODS_RETRY_SECONDS = 30.0


def plan_rollout(snapshot: Snapshot, decision: Decision, earlier: Feedback) -> tuple[Writes, Feedback]:
    """The writes that are safe now, and the feedback for the next pass. `earlier` is the last pass's."""
    if snapshot.settings.mode != "Active":
        return Writes(), Feedback(snapshot, decision.details)
    now = snapshot.now.monotonic
    diffs, trims = _compare(snapshot, decision)
    beyond_decision = any(diff.may_serve_more_than_decided for diff in diffs.values())
    for diff in diffs.values():
        diff.retain(beyond_decision)
    most_serving = {
        key: max(diff.serving, earlier.most_serving.get(key, 0))
        for key, diff in diffs.items()
        if diff.last_good
    }
    overdue = {key for key, since in earlier.waiting_since.items() if now - since >= _WAIT_SECONDS}
    launcher = _launch(snapshot, decision, list(diffs.values()), overdue, most_serving)

    refused = any(each.failure for profile in snapshot.profiles.values() for each in profile.deployments)
    refused_since = now if earlier.refused_since is None else earlier.refused_since
    retry = refused and now - refused_since >= _REFUSED_PODS_RETRY_SECONDS
    writes = build_writes(diffs.values(), snapshot.now.epoch_ms if retry else None)

    waiting_since = {key: earlier.waiting_since.get(key, now) for key, diff in diffs.items() if diff.waiting}
    moving = beyond_decision or any(diff.starting or diff.waiting or diff.outdated for diff in diffs.values())
    wait_ends = (since + _WAIT_SECONDS for since in waiting_since.values())
    return writes, Feedback(
        snapshot,
        decision.details,
        requests=launcher.requests if launcher else (),
        trims=trims,
        deadlocked=not moving and any(diff.blocked for diff in diffs.values()),
        ineligible_nodes={
            key: {replica.node for replica in diff.retained if diff.on_ineligible_node(replica)}
            for key, diff in diffs.items()
        },
        waiting_since=waiting_since,
        most_serving=most_serving,
        refused_since=(now if retry else refused_since) if refused else None,
        urgent=bool(launcher and launcher.urgent),
        next_pass_at=min((end for end in wait_ends if end > now), default=None),
    )


def _compare(
    snapshot: Snapshot, decision: Decision
) -> tuple[dict[str, ReplicaDiff], dict[tuple[str, str], int]]:
    diffs: dict[str, ReplicaDiff] = {}
    trims: dict[tuple[str, str], int] = {}
    for key, profile in snapshot.profiles.items():
        decided = decision.details.instances[key]
        desired = _without_outdated_idle(profile, decided)
        diffs[key] = ReplicaDiff(snapshot, profile, decision.profiles[key], desired)
        if len(desired) < len(decided):
            kept = Counter(instance.node for instance in desired)
            trims |= {(key, node): kept[node] for node in Counter(each.node for each in decided) - kept}
    return diffs, trims


def _without_outdated_idle(profile: ManagedProfile, instances: Sequence[Instance]) -> Sequence[Instance]:
    """An idle instance of an old revision is not worth a launch of the new one, so it is given up."""
    old = {replica.node for replica in profile.replicas if not profile.is_current(replica)}
    if not old:
        return instances
    missing = Counter(instance.node for instance in instances)
    missing.subtract(replica.node for replica in profile.replicas if profile.is_current(replica))
    kept = []
    for instance in instances:
        if instance.deadline is not None and instance.node in old and missing[instance.node] > 0:
            missing[instance.node] -= 1
        else:
            kept.append(instance)
    return kept


def _launch(
    snapshot: Snapshot,
    decision: Decision,
    diffs: Sequence[ReplicaDiff],
    overdue: set[str],
    most_serving: Mapping[str, int],
) -> Launcher | None:
    """All profiles reserve their own nodes before any asks for others. None if no instance is missing."""
    incomplete = [diff for diff in diffs if diff.missing or diff.last_good]
    if not incomplete:
        return None
    reservations = Reservations(snapshot.nodes.eligible, diffs)
    launcher = Launcher(snapshot.nodes, decision.details, reservations)
    waiting = {diff: launcher.launch(diff) for diff in incomplete}
    for diff in incomplete:
        launcher.relocate(diff, waiting[diff] if diff.profile.key in overdue else ())
    remove_early(diffs, reservations, most_serving)
    for diff in incomplete:
        launcher.launch_last_good(diff)
    return launcher
