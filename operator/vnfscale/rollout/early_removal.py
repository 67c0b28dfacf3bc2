"""Removes retained replicas before their replacements are Ready, where nothing else frees the resources."""

from collections.abc import Mapping, Sequence

from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservation, Reservations, reservation_of
from vnfscale.snapshot.profile import Replica

_Victim = tuple[ReplicaDiff, Replica]


def remove_early(
    diffs: Sequence[ReplicaDiff], reservations: Reservations, most_serving: Mapping[str, int]
) -> None:
    """Unblock instances for a rollout, or for traffic that is not served, within each `maxUnavailable`."""
    any_short = any(diff.short for diff in diffs)
    busy = {diff for diff in diffs if diff.starting or diff.waiting}

    def may_lose(diff: ReplicaDiff) -> int:
        """A profile whose replacements are under way waits for them, and gives up only its surplus."""
        level = max(diff.outcome.running, min(diff.outcome.wanted, most_serving.get(diff.profile.key, 0)))
        return max(0, diff.serving - level + (0 if diff in busy else diff.max_unavailable))

    for diff in diffs:
        rolling_out = diff.outdated > 0
        pod = Reservation(diff.profile.key, diff.profile.revision.size)
        for node in list(diff.blocked) if any_short or rolling_out else ():
            candidates: list[_Victim] = []
            for owner in diffs:
                here = [replica for replica in owner.retained if replica.node == node]
                candidates += [(owner, replica) for replica in here if not replica.ready]
                # The ReplicaSet deletes from the end.
                candidates += [(owner, replica) for replica in reversed(here) if replica.ready][
                    : may_lose(owner)
                ]
            victims = _fewest_victims(node, pod, candidates, reservations)
            if victims is None:
                continue
            for owner, replica in victims:
                owner.remove(replica)
                reservations.start_leaving(node, reservation_of(owner.profile, replica))
            reservations.reserve(node, pod)
            diff.blocked.remove(node)
            diff.missing[node] -= 1
            diff.waiting += 1
            if not rolling_out:
                busy.add(diff)


def _fewest_victims(
    node: str, pod: Reservation, candidates: list[_Victim], reservations: Reservations
) -> list[_Victim] | None:
    """The candidates that must go for the pod to fit, preferring unready ones and its own profile's."""

    def suffice(victims: list[_Victim]) -> int:
        return reservations.space_soon(
            node, pod, (reservation_of(d.profile, replica) for d, replica in victims)
        )

    if not suffice(candidates):
        return None
    candidates.sort(key=lambda victim: (victim[1].ready, victim[0].profile.key != pod.profile))
    for victim in reversed(list(candidates)):
        if suffice(others := [other for other in candidates if other != victim]):
            candidates = others
    return candidates
