"""Keeps the pods that have open connections, out of the Service, until those have ended."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from vnfscale.core.connections import Connections
from vnfscale.core.demand import Demand
from vnfscale.rollout.early_removal import fewest_victims
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations, reservation_for
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, PodState
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import Replica

_LINGERING = PodState(IDLE, None, IDLE_COST)


def connections_by_node(snapshot: Snapshot) -> dict[str, Connections]:
    """For the core. Unless the pool is Active no pod turns idle, so none would ever be free to go."""
    found = {}
    for key, measurements in snapshot.measurements.items() if snapshot.settings.mode == "Active" else ():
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
) -> None:
    """The last step of a plan: the replicas that it removes stay as idle ones while they have connections.

    `waiting` are the launches that count on their room, by node. `overdue` profiles have no other node.
    """
    now = snapshot.now.epoch_ms
    for diff in diffs:
        if measured := diff.connections:
            removed = (each for each in diff.profile.replicas if each not in diff.kept)
            diff.lingering = [
                r for r in removed if measured.must_stay(r, now) and _can_stay(snapshot, diff, r)
            ]
            diff.kept |= dict.fromkeys(diff.lingering, _LINGERING)
    stuck = [(node, pod) for node, pod in waiting if pod.profile in overdue]
    if stuck and any(diff.lingering for diff in diffs):
        _make_room(snapshot, diffs, stuck)
    for diff in (each for each in diffs if each.connections):
        for replica, state in diff.kept.items():
            if state.label == IDLE:
                since = replica.pod.state.idle_since if replica.pod and replica.idle else None
                diff.kept[replica] = state._replace(idle_since=since or now)


def _can_stay(snapshot: Snapshot, diff: ReplicaDiff, replica: Replica) -> bool:
    """Whether its node is eligible and suits the replica's own template, whatever a newer one asks for."""
    revision, nodes = diff.profile.revisions[replica.deployment.revision], snapshot.nodes
    return replica.node in nodes.eligible and revision.constraints.limit(nodes.members[replica.node]) != 0


def _make_room(
    snapshot: Snapshot, diffs: Sequence[ReplicaDiff], waiting: Sequence[tuple[str, Reservation]]
) -> None:
    """Give up the fewest lingering replicas for the launches that cannot wait."""
    reservations = Reservations(snapshot, diffs)
    for diff in diffs:
        for revision, node in diff.launches.elements():
            reservations.reserve(node, reservation_for(diff.profile, diff.profile.revisions[revision]))
    urgent = _urgent_launches(snapshot, diffs)
    for node, pod in waiting:
        if urgent[pod.profile] <= 0:
            continue
        rivals = [(d, r) for d in diffs for r in d.lingering if reservations.rivalry(node, pod, d.profile, r)]
        rivals.sort(key=lambda rival: rival[0].connections.count(rival[1]) if rival[0].connections else 0)
        victims = fewest_victims(node, pod, rivals, reservations)
        for owner, replica in victims or ():
            owner.lingering.remove(replica)
            del owner.kept[replica]
            reservations.start_leaving(owner.profile, replica)
        if victims is not None:
            reservations.reserve(node, pod, waiting=True)
            urgent[pod.profile] -= 1


def _urgent_launches(snapshot: Snapshot, diffs: Sequence[ReplicaDiff]) -> dict[str, int]:
    """How many more pods each profile needs for its traffic, or in place of those on a draining node.

    A rollout may use up the headroom and the margin. Other launches are urgent up to the required count.
    """
    loads = Demand(snapshot.spec).full_instances({c.resource.key: c.reading.rate for c in snapshot.chains})
    full = {
        profile.name: math.ceil(load) for profile, load in zip(snapshot.spec.profiles, loads, strict=True)
    }
    urgent = {}
    for diff in diffs:
        profile = diff.profile
        rolling_out = not all(map(profile.is_current, profile.replicas))
        needed = min(diff.outcome.running, full[profile.key] if rolling_out else diff.outcome.required)
        draining = sum(r.ready and not _can_stay(snapshot, diff, r) for r in diff.retained)
        urgent[profile.key] = max(needed - diff.serving, 0) + draining - diff.starting
    return urgent
