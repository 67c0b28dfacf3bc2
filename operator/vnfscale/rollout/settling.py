"""Says what must wait before an elastic pool empties a node: the whole pool, or only some of its nodes."""

from vnfscale.rollout.replica_diff import ReplicaDiff

_FRESH_MS = 30_000


def is_unsettled(diff: ReplicaDiff, now: int) -> bool:
    """Whether pods have just been launched, or are being replaced. What may last for good does not count."""
    # An old pod that drains would be woken for each further move, and so never go.
    if diff.launches or diff.waiting or any(map(diff.is_outdated, diff.lingering)):
        return True
    if diff.blocked or diff.retained:
        return diff.expects_pods or not (diff.failures.pods or diff.profile.rules.stops_first)
    fresh = (each.pod is None or each.pod.created > now - _FRESH_MS for each in diff.not_yet_available())
    return diff.expects_pods and any(fresh)


def nodes_to_keep(diff: ReplicaDiff) -> set[str]:
    """The nodes of pods that are not available, that await a replacement, or that must stop to move."""
    if diff.profile.rules.stops_first:
        return set(diff.desired_on)
    return {replica.node for replica in (*diff.not_yet_available(), *diff.retained, *diff.failed)}
