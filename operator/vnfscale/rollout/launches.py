"""Launches missing instances where they can start, and asks the core for other nodes for the rest."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from vnfscale.core.decide import Details
from vnfscale.core.placement.corrections import Relocation, Surge
from vnfscale.rollout.early_removal import fewest_victims
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.metadata import IDLE
from vnfscale.snapshot.pool import Snapshot


class Launcher:
    """Plans one pass's launches. It launches only on nodes that the core chose."""

    def __init__(
        self, snapshot: Snapshot, decided: Details, diffs: Sequence[ReplicaDiff], reservations: Reservations
    ) -> None:
        self.requests: list[Relocation | Surge] = []
        self.trims: dict[tuple[str, str], int] = {}
        self.urgent = False
        """Whether the core can be expected to meet one of the requests."""
        self._nodes = snapshot.nodes
        hosts = (replica.node for profile in snapshot.profiles.values() for replica in profile.replicas)
        self._being_replaced = set(snapshot.supply.retiring).intersection(hosts)
        self._policies = snapshot.policies
        self.decided = decided
        self.reservations = reservations
        self._idle = [(diff, r) for diff in diffs for r, state in diff.kept.items() if state.label == IDLE]
        self.waiting = reservations.waiting
        """The launches that wait for a leaving pod, each with its node."""

    def launch(self, diff: ReplicaDiff, shunned: Collection[str]) -> list[str]:
        """Launch what can start now. Return the nodes of the launches that wait for a leaving pod.

        An instance on a `shunned` node is launched there only if it can move to no other.
        """
        pod, reservations, limit = diff.new_pod, self.reservations, diff.launch_limit()
        last = Counter({node: diff.missing.pop(node) for node in list(diff.missing) if node in shunned})
        launched, waiting = self._launch_or_wait(diff, diff.missing, limit, preempting=False)
        left_of_limit = max(0, limit - len(launched) - len(waiting))
        moving = list(islice(last.elements(), left_of_limit))
        lasting = self._nodes.eligible.keys() - self._being_replaced if moving else ()
        others = (node for node in sorted(lasting) if node not in shunned)
        targets = Counter({node: reservations.space_now(node, pod) for node in others})
        diff.missing.update(last)
        if self.ask_to_move(diff, moving, targets):
            # The next pass follows at once, and finds out what is blocked.
            diff.missing.subtract(moving)
            limit = 0
        elif moving:
            more, more_waiting = self._launch_or_wait(diff, diff.missing, left_of_limit, preempting=False)
            launched, waiting = launched + more, waiting + more_waiting
        diff.waiting += len(waiting)

        def rank(node: str) -> tuple[bool, bool, int]:
            """Launches that a rule bars come last, since their turn comes once the others have started.

            Within each part, those that a new node would help come first, then those furthest from a limit.
            """
            helped = reservations.new_node_would_help(node, pod)
            return reservations.breaks_a_rule(node, pod), not helped, -reservations.slack(node, pod)

        left = sorted(diff.missing.elements(), key=rank)
        diff.blocked = left[: max(0, limit - len(launched) - len(waiting))]
        # Launches that only wait for their turn under a spread constraint would wait on any node.
        in_turns = any(each.term.checked_by_scheduler for each in self._policies.of(diff.profile))
        unbound = launched or any(not replica.bound for replica in diff.kept)
        return [] if in_turns and unbound else waiting

    def give_up_idle(self, diff: ReplicaDiff) -> None:
        """Ask the core to drop the idle instances that block launches.

        Idle instances on other nodes go too, before a launch preempts a pod or takes an old pod's place.
        """
        anywhere = self._nodes.preemption or diff.replacing
        for node in list(diff.blocked):
            elsewhere = dict.fromkeys(replica.node for _, replica in self._idle if anywhere)
            if self.trim_idle(diff.new_pod, (node, *elsewhere)):
                diff.blocked.remove(node)
                diff.waiting += 1

    def preempt(self, diff: ReplicaDiff) -> None:
        """Launch the blocked instances for which the scheduler can preempt other pods."""
        blocked = Counter(diff.blocked)
        launched, waiting = self._launch_or_wait(diff, blocked, len(diff.blocked), preempting=True)
        diff.missing.subtract([*launched, *waiting])
        diff.waiting, diff.blocked = diff.waiting + len(waiting), list(blocked.elements())

    def _launch_or_wait(
        self, diff: ReplicaDiff, nodes: Counter[str], limit: int, preempting: bool
    ) -> tuple[list[str], list[str]]:
        """Reserve up to `limit` of the nodes, and take them out. Return those with space now, and soon."""
        reservations, pod = self.reservations, diff.new_pod
        launched: list[str] = []
        waiting: list[str] = []
        ruled = any(each.rule.required for each in self._policies.of(diff.profile))
        for taken, space in ((launched, reservations.space_now), (waiting, reservations.space_soon)):
            before = -1
            while before < len(taken) < limit:
                before = len(taken)
                # Under a rule, a launch can make space in other domains. And filling one node first can
                # leave none that two rules both admit, so the emptiest take one each.
                order = (
                    sorted(+nodes, key=lambda node: -reservations.slack(node, pod))
                    if ruled
                    else nodes.elements()
                )
                for node in list(order):
                    if len(launched) + len(waiting) < limit and space(node, pod, preempting):
                        reservations.reserve(node, pod, waiting=taken is waiting)
                        nodes[node] -= 1
                        taken.append(node)
        diff.launches.update((diff.profile.revision.name, node) for node in launched)
        return launched, waiting

    def relocate(self, diff: ReplicaDiff, overdue: Sequence[str]) -> None:
        """Ask to move `overdue` instances to where they can start now, and blocked ones now or soon."""
        if not (diff.blocked or overdue):
            return
        key, pod = diff.profile.key, diff.new_pod
        # Going back to a node that is being replaced would start its replacement over, perhaps without end.
        nodes = [node for node in self._nodes.eligible if diff.short or node not in self._being_replaced]
        # On a failed pod's node, that pod would stand for the instance again.
        failing = {
            each.node for each in diff.profile.replicas if diff.failures.of(each) and each not in diff.kept
        }
        failing.update(each.node for each in diff.failed)
        nodes = [node for node in nodes if node not in failing]
        now = Counter({node: self.reservations.space_now(node, pod) for node in nodes})
        options = [(+now, [*overdue, *diff.blocked])]
        if diff.blocked:
            soon = Counter({node: self.reservations.space_soon(node, pod) for node in nodes})
            options.append((soon - now, diff.blocked))
            # At a full quota an old pod must go first, but that helps only where the rules allow a pod.
            if not +soon and self._policies.quotas and (barred := self._barred(diff)):
                space = self.reservations.space_but_for_quotas
                options.append((+Counter({node: space(node, pod) for node in nodes}), barred))
        for targets, sources in options:
            self._request_move(diff, sources, targets)
        if any(self.any_open(key, targets) for targets, _ in options):
            # No serving pod is given up for an instance that the next decision may move.
            self.urgent, diff.waiting, diff.blocked = True, diff.waiting + len(diff.blocked), []

    def ask_to_move(self, diff: ReplicaDiff, sources: Sequence[str], targets: Counter[str]) -> bool:
        """Ask to move one instance from each source. Return whether the core can be expected to."""
        self._request_move(diff, sources, +targets)
        if expected := self.any_open(diff.profile.key, +targets):
            self.urgent, diff.waiting = True, diff.waiting + len(sources)
        return expected

    def _request_move(self, diff: ReplicaDiff, sources: Sequence[str], targets: Counter[str]) -> None:
        if targets:
            staying = {node: diff.desired_on[node] - count for node, count in Counter(sources).items()}
            self.requests.append(Relocation(diff.profile.key, targets, staying))

    def give_up_barred(self, diff: ReplicaDiff, can_add_node: bool) -> None:
        """Ask the core to drop an instance that a rule keeps from starting, so that it is placed elsewhere.

        This happens in a domain beyond its skew. The pods there may stay, but a lost one cannot be replaced.
        Nodes that are on their way may lift the bar, so those are waited for.
        """
        key = diff.profile.key
        elsewhere = can_add_node or any(request.profile == key for request in self.requests)
        if elsewhere and not (diff.starting or diff.waiting or diff.lacking_a_node or diff.awaits_nodes):
            for node in self._barred(diff)[:1]:
                self.trims.setdefault((key, node), diff.desired_on[node] - 1)

    def trim_idle(self, pod: Reservation, nodes: Iterable[str]) -> bool:
        """Give up the fewest idle instances for the pod to fit one of the nodes. Return whether it will."""
        for node in nodes:
            rivals = [(d, r) for d, r in self._idle if self.reservations.rivalry(node, pod, d.profile, r)]
            if victims := fewest_victims(node, pod, rivals, self.reservations):
                for owner, replica in victims:
                    self._idle.remove((owner, replica))
                    place = owner.profile.key, replica.node
                    self.trims[place] = self.trims.get(place, owner.desired_on[replica.node]) - 1
                self.urgent = True
                return True
        return False

    def _barred(self, diff: ReplicaDiff) -> list[str]:
        """The nodes of the blocked instances that a topology rule does not admit."""
        return [node for node in diff.blocked if self.reservations.breaks_a_rule(node, diff.new_pod)]

    def any_open(self, profile: str, targets: Collection[str]) -> bool:
        """Whether the core has yet to decline one of these nodes."""
        declined = self.decided.declined.get(profile, ())
        return any(node not in declined for node in targets)
