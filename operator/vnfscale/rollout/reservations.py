"""Our own pods' claims on nodes, quotas and topology domains, as a pass plans launches and removals."""

import sys
from collections import defaultdict
from collections.abc import Collection, Iterable

from vnfscale.core.model import Resources
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.shared_limits import DomainUse, Phase, QuotaUse, Reservation, SharedLimit, StopFirst
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, Replica


def reservation_of(profile: ManagedProfile, replica: Replica) -> Reservation:
    if replica.pod is None:
        return Reservation.planned(profile, profile.revisions[replica.deployment.revision])
    return Reservation(profile.key, replica.pod.requests, replica.pod.traits)


def _phase(replica: Replica, stays: bool = True) -> Phase:
    if not stays:
        return Phase.REMOVED if replica.pod else Phase.CANCELLED
    if replica.pod is None:
        return Phase.UNCREATED
    return Phase.BOUND if replica.bound else Phase.REFUSED if replica.pod.refusal else Phase.UNBOUND


def _vacated_nodes(diffs: Collection[ReplicaDiff]) -> set[str]:
    """The nodes that an elastic pool is emptying."""
    with_replicas = {replica.node for diff in diffs for replica in diff.profile.replicas}
    return with_replicas.difference(instance.node for diff in diffs for instance in diff.desired)


class Reservations:
    """Says how many more pods can start on a node now, and how many once the leaving pods are gone."""

    def __init__(self, snapshot: Snapshot, diffs: Collection[ReplicaDiff]) -> None:
        self._nodes, policies = snapshot.nodes, snapshot.policies
        vacated = _vacated_nodes(diffs) if snapshot.settings.elastic and policies.terms else ()
        self._rules: list[SharedLimit] = [
            DomainUse(revision, each, vacated)
            for (_, revision), terms in policies.terms.items()
            for each in terms
            if each.rule.required
        ]
        self._shared: list[SharedLimit] = [*self._rules, *map(QuotaUse, policies.quotas)]
        if stopping_first := [diff for diff in diffs if diff.profile.rules.stops_first]:
            hosts = {pod.node for diff in stopping_first for pod in diff.profile.pods()}
            lost = {
                name for name in hosts if name in self._nodes.members and not self._nodes.members[name].ready
            }
            self._shared += (StopFirst(diff.profile, diff.desired_on, lost) for diff in stopping_first)
        self.waiting: list[tuple[str, Reservation]] = []
        """The launches that were reserved to start once a leaving pod is gone, each with its node."""
        self._max_per_node: dict[str, int] = {}
        self._staying: defaultdict[str, list[Reservation]] = defaultdict(list)
        self._leaving: defaultdict[str, list[Reservation]] = defaultdict(list)
        # A Deployment whose ReplicaSet has yet to delete a pod must not be raised: that pod would look kept.
        self._shrinking: set[tuple[str, str]] = set()
        for diff in diffs:
            profile = diff.profile
            self._max_per_node[profile.key] = profile.spec.max_per_node or sys.maxsize
            for replica in profile.replicas:
                if not profile.is_refused(replica):
                    phase = _phase(replica, stays=replica in diff.kept)
                    self._add(replica.node, reservation_of(profile, replica), phase)
            old = {each.name for each in profile.deployments if each.revision != profile.revision.name}
            for pod in profile.leaving:
                if pod.alive and pod.deployment not in old:
                    self._shrinking.add((profile.key, pod.node))
                if pod.requests:
                    phase = Phase.REMOVED if pod.alive else Phase.TERMINATING
                    self._add(pod.node, Reservation(profile.key, pod.requests, pod.traits), phase)

    def space_now(self, node: str, pod: Reservation, preempting: bool = False) -> int:
        if (pod.profile, node) in self._shrinking:
            return 0
        others = self._staying[node] + self._leaving[node]
        return self._space(node, pod, others, self._shared, soon=False, preempting=preempting)

    def space_soon(
        self,
        node: str,
        pod: Reservation,
        preempting: bool = False,
        without: Iterable[tuple[ManagedProfile, Replica]] = (),
    ) -> int:
        """The space once the leaving pods are gone, and those in `without` too."""
        gone = [(r.node, reservation_of(profile, r), _phase(r)) for profile, r in without]
        for each in gone:
            self._remove(*each)
        space = self._space(node, pod, self._staying[node], self._shared, soon=True, preempting=preempting)
        for each in gone:
            self._add(*each)
        return space

    def space_but_for_quotas(self, node: str, pod: Reservation) -> int:
        """Like `space_soon`, if the quotas had space."""
        return self._space(node, pod, self._staying[node], self._rules, soon=True, preempting=False)

    def slack(self, node: str, pod: Reservation) -> int:
        """Higher for a node whose domains are further from their limits."""
        return sum(rule.space(node, pod, soon=True) for rule in self._rules)

    def breaks_a_rule(self, node: str, pod: Reservation) -> bool:
        return any(rule.space(node, pod, soon=True) <= 0 for rule in self._rules)

    def new_node_would_help(self, node: str, pod: Reservation) -> bool:
        """Whether only the node itself bars the pod, and no quota and no rule on wider domains."""
        return all(limit.space(node, pod, soon=True) > 0 for limit in self._shared if not limit.per_node)

    def rivalry(self, node: str, pod: Reservation, profile: ManagedProfile, replica: Replica) -> int:
        """What a replica shares with a pod: 3 for the node, 2 for a domain, 1 for a quota, or 0."""
        if profile.is_refused(replica):
            return 0
        if replica.node == node or not self._shared:
            return 3 * (replica.node == node)
        other = reservation_of(profile, replica)
        shared = (each for each in self._shared if each.competes(node, pod, replica.node, other))
        return max((2 if each in self._rules else 1 for each in shared), default=0)

    def reserve(self, node: str, pod: Reservation, waiting: bool = False) -> None:
        self._add(node, pod, Phase.WAITING if waiting else Phase.UNCREATED)
        if waiting:
            self.waiting.append((node, pod))

    def start_leaving(self, profile: ManagedProfile, replica: Replica) -> None:
        pod = reservation_of(profile, replica)
        self._remove(replica.node, pod, _phase(replica))
        self._add(replica.node, pod, _phase(replica, stays=False))

    def _add(self, node: str, pod: Reservation, phase: Phase) -> None:
        (self._staying if phase.stays else self._leaving)[node].append(pod)
        for limit in self._shared:
            limit.add(node, pod, phase, 1)

    def _remove(self, node: str, pod: Reservation, phase: Phase) -> None:
        self._staying[node].remove(pod)
        for limit in self._shared:
            limit.add(node, pod, phase, -1)

    def _space(
        self,
        node: str,
        pod: Reservation,
        others: list[Reservation],
        limits: list[SharedLimit],
        soon: bool,
        preempting: bool,
    ) -> int:
        if not self._nodes.allows(pod.profile, node):
            return 0
        space = self._max_per_node[pod.profile] - sum(other.profile == pod.profile for other in others)
        room = self._room(node, pod.profile, preempting)
        for resource, amount in pod.size.items():
            free = room[resource] - sum(other.size.get(resource, 0) for other in others)
            space = min(space, free // amount)
        if space > 0:
            for limit in limits:
                space = min(space, limit.space(node, pod, soon))
        return max(0, space)

    def _room(self, node: str, profile: str, preempting: bool) -> Resources:
        preemption = self._nodes.preemption.get(node)
        if preemption is None:
            return self._nodes.eligible[node].room
        return preemption.by_profile[profile] if preempting else preemption.free
