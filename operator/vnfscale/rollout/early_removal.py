"""Removes retained replicas early, where nothing else frees what a launch needs."""

from collections.abc import Iterable, Mapping, Sequence

from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.profile import Replica

_Victim = tuple[ReplicaDiff, Replica]


def remove_early(
    diffs: Sequence[ReplicaDiff],
    reservations: Reservations,
    most_serving: Mapping[str, int],
    can_add_node: bool,
) -> None:
    """Unblock instances for a rollout, or for traffic that is not served, within each `maxUnavailable`.

    No serving pod goes where a new node can be had and would help, nor for a probe or an unconfirmed rise.
    While those hold room, only surplus pods go, since that room may soon be free again.
    """
    any_short = any(diff.short and not diff.lacks_only_unconfirmed for diff in diffs)
    room_may_return = any(diff.runs_unconfirmed for diff in diffs)
    busy = {diff for diff in diffs if diff.starting or diff.waiting}

    # Other pods may still take the place of a launch that is not bound. The decision would then change, and
    # what went for it would have gone in vain.
    any_unbound = any(diff.unbound for diff in diffs)

    def may_lose(diff: ReplicaDiff, to: ReplicaDiff) -> int:
        """A profile whose replacements are under way waits for them, and gives up only its surplus.

        A rollout counts from the most that served, since fewer old pods may fit than new ones were decided.
        A stalled one has nothing to wait for, so it gives back what another profile's traffic needs.
        """
        level = diff.outcome.wanted if diff.last_good else diff.outcome.running
        level = min(level, most_serving.get(diff.profile.key, level))
        rules = diff.profile.rules
        limit = (
            rules.drain_limit(diff.outcome.running)
            if rules.stops_first and not diff.outdated
            else diff.max_unavailable
        )
        stalled = diff.last_good and not diff.expects_pods and to is not diff and to.short
        allowance = 0 if (diff in busy and not stalled) or room_may_return else limit
        # While some spare instances have yet to start, the others may make way for them.
        spare = min(allowance, diff.serving - diff.outcome.required)
        return max(0, spare, diff.serving - level + allowance)

    def helped_by_a_node(diff: ReplicaDiff) -> bool:
        """A launch on a new node can raise the emptiest zone, and so admit launches in other zones too."""
        return any(reservations.new_node_would_help(node, diff.new_pod) for node in +diff.missing)

    patient = {diff for diff in diffs if can_add_node and (diff.awaits_nodes or helped_by_a_node(diff))}
    for diff in diffs:
        rolling_out = diff.renewing
        for_traffic = any_short and not diff.lacks_only_unconfirmed
        if not (for_traffic or rolling_out or diff.protecting):
            continue
        pod = diff.new_pod
        for node in list(diff.blocked):
            candidates: list[_Victim] = []
            for owner in diffs:
                # The ReplicaSet deletes from the end.
                unmatched = (*owner.failed, *owner.retained[::-1])
                rivalry = {r: reservations.rivalry(node, pod, owner.profile, r) for r in unmatched}
                rivals = sorted(filter(rivalry.__getitem__, rivalry), key=lambda each: -rivalry[each])
                candidates += [(owner, replica) for replica in rivals if not replica.ready]
                ready = [(owner, replica) for replica in rivals if replica.ready]
                spared = diff in patient or owner in patient or (any_unbound and not rolling_out)
                candidates += [] if spared else ready[: may_lose(owner, diff)]
            victims = fewest_victims(node, pod, candidates, reservations)
            if victims is None:
                continue
            for owner, replica in victims:
                owner.remove(replica)
                reservations.start_leaving(owner.profile, replica)
            reservations.reserve(node, pod, waiting=True)
            diff.blocked.remove(node)
            diff.missing[node] -= 1
            diff.waiting += 1
            if not rolling_out:
                busy.add(diff)


def fewest_victims(
    node: str, pod: Reservation, candidates: list[_Victim], reservations: Reservations
) -> list[_Victim] | None:
    """The candidates that must go for the pod to fit, preferring unready ones and its own profile's."""

    def suffice(victims: Iterable[_Victim], preempting: bool) -> int:
        return reservations.space_soon(
            node, pod, preempting, ((d.profile, replica) for d, replica in victims)
        )

    preempting = not suffice(candidates, False)
    if preempting and not suffice(candidates, True):
        return None
    candidates = sorted(
        candidates, key=lambda victim: (victim[1].ready, victim[0].profile.key != pod.profile)
    )
    for victim in reversed(list(candidates)):
        if suffice(others := [other for other in candidates if other != victim], preempting):
            candidates = others
    return candidates
