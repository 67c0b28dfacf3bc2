"""Reads a profile's instances back from its replicas, since the operator keeps its state in the cluster."""

from vnfscale.api.times import slot_at
from vnfscale.core.decide import Instance
from vnfscale.rollout.feedback import Feedback
from vnfscale.snapshot.patience import GRACE_SECONDS
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, Replica


def needs_adoption(
    snapshot: Snapshot, profile: ManagedProfile, before: ManagedProfile, feedback: Feedback
) -> bool:
    """Whether the replicas that exist are a better start than the last decision."""
    key = profile.key
    uncordoned = any(snapshot.nodes.allows(key, node) for node in feedback.ineligible_nodes.get(key, ()))
    reverted = before.revision.name != profile.revision.name and any(
        map(profile.is_current, profile.replicas)
    )
    return snapshot.settings.mode == "Active" and (feedback.deadlocked or uncordoned or reverted)


def existing_instances(snapshot: Snapshot, profile: ManagedProfile) -> list[Instance]:
    """The profile's replicas on eligible nodes, as the core's instances."""
    running, failing, idle, outdated = [], [], [], []
    for replica in profile.replicas:
        if not snapshot.nodes.allows(profile.key, replica.node):
            continue
        if replica.pod and replica.idle:
            release_at = replica.pod.state.release_at
            deadline = snapshot.slot if release_at is None else slot_at(release_at, snapshot.spec.slot)
            idle.append(Instance(replica.node, deadline))
        elif profile.is_current(replica) and _may_have_failed(snapshot, replica):
            # Others may have been launched for it. As an idle one, it is the last to be needed.
            failing.append(Instance(replica.node, snapshot.slot))
        elif profile.is_current(replica):
            running.append(Instance(replica.node))
        else:
            # In a rollout some of these are replaced already. As idle ones, only those that are needed wake.
            outdated.append(Instance(replica.node, snapshot.slot))
    # Pods do not say when they turned idle, so the one that is due last wakes first.
    idle.sort(key=lambda instance: instance.deadline or 0)
    return running + failing + idle + outdated


def _may_have_failed(snapshot: Snapshot, replica: Replica) -> bool:
    pod = replica.pod
    if pod is None or pod.ready or not pod.bound:
        return False
    return bool(pod.fault) or pod.bound_at < snapshot.now.epoch_ms - 1000 * GRACE_SECONDS


def running_count(snapshot: Snapshot, profile: ManagedProfile) -> int:
    """How many instances were meant to run. In a rollout, an old pod and its replacement count as one."""
    running = [r for r in profile.replicas if not r.idle and snapshot.nodes.allows(profile.key, r.node)]
    current = sum(map(profile.is_current, running))
    reported: int = profile.resource.status.get("running", len(running))
    return max(current, len(running) - current, min(len(running), reported))


def idle_count(snapshot: Snapshot, profile: ManagedProfile) -> int:
    return sum(
        replica.idle and snapshot.nodes.allows(profile.key, replica.node) for replica in profile.replicas
    )
