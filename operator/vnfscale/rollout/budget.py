"""How many of a profile's pods its disruption budget protects from evictions."""

from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.snapshot.profile import Replica


def min_available(diff: ReplicaDiff) -> int:
    """Idle and leaving pods count, or a serving one could be evicted for them."""
    profile = diff.profile
    removed = [replica.pod for replica in profile.replicas if replica.pod and replica not in diff.kept]
    leaving = sum(pod.alive and pod.ready for pod in (*removed, *profile.leaving))
    leaving += sum(replica.ready for replica in diff.lingering)
    # Kubernetes counts a pod as soon as it is Ready, but the old pod is still needed until it is available.
    maturing = min(len(diff.retained), sum(replica in diff.kept for replica in profile.maturing))
    return max(0, _protected(diff) + diff.outcome.idle + leaving + maturing - _spare(diff))


def evictable(diff: ReplicaDiff) -> list[Replica]:
    """The replicas on draining nodes, if not all of them can wait for a replacement."""
    draining = diff.draining()
    return draining if _protected(diff) < _staying(diff) + len(draining) else []


def _spare(diff: ReplicaDiff) -> int:
    """How many pods the traffic can do without, within `maxUnavailable`.

    An eviction may take any pod, so an idle one makes no serving one spare. While pods are being replaced,
    `maxUnavailable` is left to that.
    """
    profile, running = diff.profile, diff.outcome.running
    # Pods that lost their pin may stand on any node, so no replacement starts for a drain of theirs.
    if not profile.pinned:
        return min(running, profile.rules.drain_limit(running))
    if diff.retained or diff.missing or diff.waiting or profile.maturing or not diff.rate_is_certain:
        return 0
    in_service = running + diff.outcome.idle * profile.spec.idle_serves
    return max(0, min(diff.max_unavailable, in_service - max(1, diff.filled)))


def _protected(diff: ReplicaDiff) -> int:
    """How many running pods the budget protects.

    A pod on a draining node stays protected while a replacement can start elsewhere. If the replacement
    needs that pod's quota, topology domain or volume, some pods may go first.
    """
    running, draining = _staying(diff), diff.draining()
    if not draining:
        return running
    refused = sum(r.pod is None and bool(r.deployment.failure) for r in diff.kept)
    held = sum(replica.node in diff.held_nodes for replica in draining)
    blocked = len(diff.blocked) - (len(diff.lacking_a_node) if held else 0)
    may_clear = diff.starting or diff.waiting or diff.awaits_room or (held and diff.awaits_nodes)
    cannot_start = refused + (0 if may_clear else blocked)
    without_replacement = cannot_start + diff.outcome.wanted - running
    may_go = min(cannot_start, diff.profile.rules.drain_limit(diff.outcome.running))
    return max(0, running - may_go + max(held, len(draining) - without_replacement))


def _staying(diff: ReplicaDiff) -> int:
    """The running instances, or the pods on eligible nodes if more are retained for the traffic."""
    return max(diff.outcome.running, min(diff.outcome.wanted, diff.serving - len(diff.draining())))
