"""Keeps pods out of the Service before they go: for `minDrainTime`, and while they have open connections."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from vnfscale.core.placement.connections import Connections
from vnfscale.rollout.early_removal import fewest_victims
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, PodState
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import Replica

_LINGERING = PodState(IDLE, None, IDLE_COST)


def connections_by_node(snapshot: Snapshot) -> dict[str, Connections]:
    """For the core. Unless the pool is Active no pod turns idle, so none would ever be free to go."""
    if snapshot.settings.mode != "Active":
        return {}
    found = {}
    for key, measurements in snapshot.measurements.items():
        if measured := measurements.connections:
            profile = snapshot.profiles[key]
            running: defaultdict[str, list[float]] = defaultdict(list)
            for replica in sorted((each for each in profile.replicas if each.serving), key=measured.count):
                running[replica.node].append(measured.count(replica))
            current = filter(profile.is_current, profile.replicas)
            staying = Counter(
                each.node for each in current if measured.must_stay(each, snapshot.now.epoch_ms)
            )
            found[key] = Connections(running, staying)
    return found


def wait_for_connections(
    snapshot: Snapshot,
    diffs: Sequence[ReplicaDiff],
    waiting: Sequence[tuple[str, Reservation]],
    overdue: Collection[str],
) -> list[float]:
    """The last step of a plan: the replicas that it removes stay as idle ones until they have drained.

    `waiting` are the launches that count on their room, by node. `overdue` profiles have no other node.
    Return the times at which a `minDrainTime` ends, on the monotonic clock.
    """
    now = snapshot.now.epoch_ms
    for diff in diffs:
        removed = (each for each in diff.profile.replicas if each not in diff.kept)
        draining = (
            r for r in removed if diff.profile.drained_at(r, now) > now or _has_connections(diff, r, now)
        )
        diff.lingering = list(filter(diff.can_stay, draining))
        diff.kept |= dict.fromkeys(diff.lingering, _LINGERING)
    stuck = [(node, pod) for node, pod in waiting if pod.profile in overdue]
    if stuck and any(diff.lingering for diff in diffs):
        _make_room(snapshot, diffs, stuck)
    for diff in diffs:
        _note_idle_times(diff, now)
    ends = (diff.profile.drained_at(replica, now) for diff in diffs for replica in diff.lingering)
    return [snapshot.now.monotonic + (end - now) / 1000 for end in ends]


def _has_connections(diff: ReplicaDiff, replica: Replica, now: int) -> bool:
    return diff.connections is not None and diff.connections.must_stay(replica, now)


def _note_idle_times(diff: ReplicaDiff, now: int) -> None:
    if diff.connections is None and diff.profile.spec.min_drain_time == 0:
        return
    for replica, state in diff.kept.items():
        if state.label == IDLE:
            since = replica.pod.state.idle_since if replica.pod and replica.idle else now
            # Without its connections to wait for, a pod that has been idle for an unknown time has drained.
            diff.kept[replica] = state._replace(
                idle_since=now if since is None and diff.connections else since
            )


def _make_room(
    snapshot: Snapshot, diffs: Sequence[ReplicaDiff], waiting: Sequence[tuple[str, Reservation]]
) -> None:
    """Give up the fewest lingering replicas for waiting launches. Only urgent ones break connections."""
    reservations = Reservations(snapshot, diffs)
    for diff in diffs:
        for revision, node in diff.launches.elements():
            reservations.reserve(node, Reservation.planned(diff.profile, diff.profile.revisions[revision]))
    urgent, now = _urgent_launches(diffs), snapshot.now.epoch_ms
    for node, pod in waiting:
        rivals = [
            (diff, replica)
            for diff in diffs
            for replica in diff.lingering
            if reservations.rivalry(node, pod, diff.profile, replica)
            and (urgent[pod.profile] > 0 or not _has_connections(diff, replica, now))
        ]
        rivals.sort(key=lambda rival: rival[0].connections.count(rival[1]) if rival[0].connections else 0)
        victims = fewest_victims(node, pod, rivals, reservations)
        for owner, replica in victims or ():
            owner.lingering.remove(replica)
            del owner.kept[replica]
            reservations.start_leaving(owner.profile, replica)
        if victims is not None:
            reservations.reserve(node, pod, waiting=True)
            urgent[pod.profile] -= 1


def _urgent_launches(diffs: Sequence[ReplicaDiff]) -> dict[str, int]:
    """How many more pods each profile needs for its traffic, or in place of those on a draining node.

    A rollout may use up the headroom and the margin. Other launches are urgent up to the required count.
    """
    urgent = {}
    for diff in diffs:
        profile = diff.profile
        rolling_out = not all(map(profile.is_current, profile.replicas))
        needed = min(diff.outcome.running, diff.filled if rolling_out else diff.outcome.required)
        draining = sum(r.ready and not diff.can_stay(r) for r in diff.retained)
        urgent[profile.key] = max(needed - diff.serving, 0) + draining - diff.starting
    return urgent
