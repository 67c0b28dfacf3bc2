"""Launches missing instances where they can start, and asks the core for other nodes for the rest."""

from collections import Counter
from collections.abc import Collection, Sequence

from vnfscale.core.corrections import Relocation, Surge
from vnfscale.core.decide import Details
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservation, Reservations
from vnfscale.snapshot.pool import NodeSnapshot


class Launcher:
    """Plans one pass's launches. It launches only on nodes that the core chose."""

    def __init__(self, nodes: NodeSnapshot, decided: Details, reservations: Reservations) -> None:
        self.requests: list[Relocation | Surge] = []
        self.urgent = False
        """Whether the core can be expected to meet one of the requests."""
        self._nodes = nodes
        self._decided = decided
        self._reservations = reservations

    def launch(self, diff: ReplicaDiff) -> list[str]:
        """Launch what can start now. Return the nodes of the launches that wait for a leaving pod."""
        reservations, revision = self._reservations, diff.profile.revision
        pod, limit = Reservation(diff.profile.key, revision.size), diff.launch_limit()
        for node in list(diff.missing.elements()):
            if limit > 0 and reservations.space_now(node, pod):
                diff.launches[revision.name, node] += 1
                diff.missing[node] -= 1
                reservations.reserve(node, pod)
                limit -= 1
        waiting: list[str] = []
        for node in list(diff.missing.elements()):
            if len(waiting) < limit and reservations.space_soon(node, pod):
                waiting.append(node)
                diff.missing[node] -= 1
                reservations.reserve(node, pod)
        diff.waiting = len(waiting)
        diff.blocked = list(diff.missing.elements())[: max(0, limit - len(waiting))]
        return waiting

    def relocate(self, diff: ReplicaDiff, overdue: Sequence[str]) -> None:
        """Ask to move `overdue` instances to where they can start now, and blocked ones now or soon."""
        if not (diff.blocked or overdue):
            return
        key = diff.profile.key
        pod, desired = (
            Reservation(key, diff.profile.revision.size),
            Counter(each.node for each in diff.desired),
        )
        now = Counter({node: self._reservations.space_now(node, pod) for node in self._nodes.eligible})
        options = [(+now, [*overdue, *diff.blocked])]
        if diff.blocked:
            soon = Counter({node: self._reservations.space_soon(node, pod) for node in self._nodes.eligible})
            options.append((soon - now, diff.blocked))
        for targets, sources in options:
            staying = {node: desired[node] - count for node, count in Counter(sources).items()}
            if targets:
                self.requests.append(Relocation(key, targets, staying))
        if any(self._any_open(key, targets) for targets, _ in options):
            # No serving pod is given up for an instance that the next decision may move.
            self.urgent, diff.waiting, diff.blocked = True, diff.waiting + len(diff.blocked), []

    def launch_last_good(self, diff: ReplicaDiff) -> None:
        """While a new template has yet to work, meet more traffic and replace lost pods with the old one."""
        key, revision = diff.profile.key, diff.last_good
        needed = diff.outcome.running - sum(not diff.on_ineligible_node(each) for each in diff.retained)
        if revision is None or needed <= 0:
            return
        pod = Reservation(key, revision.size)

        def space(node: str) -> int:
            allowed = (
                node in self._nodes.eligible and revision.constraints.limit(self._nodes.members[node]) != 0
            )
            return self._reservations.space_now(node, pod) if allowed else 0

        def launch_on(nodes: Counter[str], most: int) -> int:
            for node in nodes.elements():
                if most and space(node):
                    self._reservations.reserve(node, pod)
                    diff.launches[revision.name, node] += 1
                    most -= 1
            return most

        needed = launch_on(diff.missing - Counter(replica.node for replica in diff.retained), needed)
        if needed and (targets := +Counter({node: space(node) for node in self._nodes.eligible})):
            # Asked again in the pass that launches, so that a write that fails is planned again.
            self.requests.append(Surge(key, targets, needed))
            if launch_on(self._decided.surge.get(key, Counter()), needed):
                self.urgent |= self._any_open(key, [node for node in targets if space(node)])

    def _any_open(self, profile: str, targets: Collection[str]) -> bool:
        declined = self._decided.declined.get(profile, ())
        return any(node not in declined for node in targets)
