"""Meets more traffic and replaces lost pods with the last good revision, while a new one has yet to work."""

from collections import Counter

from vnfscale.core.placement.corrections import Surge
from vnfscale.rollout.launches import Launcher
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import Revision


class LastGood:
    """One profile's launches of an old revision. The core knows only the new one's constraints."""

    def __init__(self, snapshot: Snapshot, diff: ReplicaDiff, revision: Revision, launcher: Launcher) -> None:
        self._diff, self._revision, self._launcher = diff, revision, launcher
        self._pod = Reservation.planned(diff.profile, revision)
        suited = (node for node in snapshot.nodes.eligible if snapshot.nodes.suits(revision, node))
        self._nodes = dict.fromkeys(n for n in suited if n not in diff.failures.barred_for_last_good)

    def block(self) -> None:
        """With no room for an old pod, its places count as blocked, so that room is made."""
        diff, reservations = self._diff, self._launcher.reservations
        if diff.short and not (diff.waiting or diff.launches or self._spaces()):
            places = (diff.unfilled - Counter(diff.blocked)).elements()
            diff.blocked += [node for node in places if not reservations.breaks_a_rule(node, self._pod)]

    def launch(self) -> None:
        """In the places of missing instances, then where the core allows, then in idle instances' room."""
        diff, launcher, key = self._diff, self._launcher, self._diff.profile.key
        needed = diff.outcome.running - sum(not diff.on_ineligible_node(each) for each in diff.retained)
        if (needed := self._launch_on(diff.unfilled, needed)) <= 0:
            return
        if targets := self._spaces():
            # Asked again in the pass that launches, so that a write that fails is planned again.
            launcher.requests.append(Surge(key, targets, needed))
            needed = self._launch_on(launcher.decided.surge.get(key, Counter()), needed)
        if needed and launcher.any_open(key, self._spaces()):
            launcher.urgent = True
        elif needed:
            self._make_room(needed)

    def _launch_on(self, nodes: Counter[str], needed: int) -> int:
        """Return how many are still needed."""
        reservations = self._launcher.reservations
        for node in nodes.elements():
            if needed > 0 and node in self._nodes and reservations.space_now(node, self._pod):
                reservations.reserve(node, self._pod)
                self._diff.launches[self._revision.name, node] += 1
                needed -= 1
        return needed

    def _make_room(self, needed: int) -> None:
        """Wait for leaving pods, then give up idle instances, and then ask for a node."""
        diff, pod, reservations = self._diff, self._pod, self._launcher.reservations
        declined = self._spaces()
        freed = [node for node in self._nodes if node not in declined]
        for _ in range(needed):
            if node := next((each for each in freed if reservations.space_soon(each, pod)), None):
                reservations.reserve(node, pod, waiting=True)
            elif not self._launcher.trim_idle(pod, freed):
                beside = next(iter(diff.desired_on))
                diff.node_for = (
                    (self._revision, beside) if reservations.new_node_would_help(beside, pod) else None
                )
                return
            diff.waiting += 1

    def _spaces(self) -> Counter[str]:
        return +Counter(
            {node: self._launcher.reservations.space_now(node, self._pod) for node in self._nodes}
        )
