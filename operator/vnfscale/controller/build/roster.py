"""Matches one profile's replicas to its decided instances, and says which of the others must stay."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction

from vnfscale.cluster.marks import IDLE, IDLE_COST, RUNNING, Marks
from vnfscale.cluster.objects import Revision
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.workloads import Replica, Workload
from vnfscale.controller.slots import slot_start
from vnfscale.core.decide import Instance, Outcome

_RUNNING = Marks()


class Roster:
    """A decided instance is a seat. A replica without one goes, unless it stands in for an unready one.

    That one rule is the make-before-break of a drain, a migration and a rollout alike.
    """

    def __init__(
        self,
        workload: Workload,
        outcome: Outcome,
        instances: Iterable[Instance],
        survey: Survey,
        slot_length: Fraction,
    ) -> None:
        self.workload = workload
        self.outcome = outcome
        self.batch = workload.spec.unavailable_limit(outcome.running)
        self.marks: dict[Replica, Marks] = {}
        """The replicas that stay, and what each is to say of itself."""
        self.vacant: Counter[str] = Counter()
        """Seats without a replica, by node."""
        self.stand_ins: list[Replica] = []
        self.launches: Counter[tuple[str, str]] = Counter()
        """New replicas, by revision and node."""
        self.waiting = 0
        """Seats whose room is about to be free."""
        self.blocked: list[str] = []
        """The nodes of seats whose room is held by replicas that stay."""
        self._survey = survey
        self._seat(instances, slot_length)

        self.serving = sum(replica.ready and marks.state == RUNNING for replica, marks in self.marks.items())
        self._unseated = [replica for replica in workload.replicas if replica not in self.marks]
        self.proven = self._proven()
        """An old revision to rely on, for as long as no pod of the new one has turned Ready."""

    def is_exiled(self, replica: Replica) -> bool:
        """Whether its node takes no instance of the profile any more."""
        return not self._survey.allows(self.workload.key, replica.node)

    @property
    def strained(self) -> bool:
        """Whether more may be serving than the decision knows: on closed nodes, or in smaller old pods."""
        return bool(self.proven) or any(r.ready and self.is_exiled(r) for r in self._unseated)

    @property
    def outdated(self) -> int:
        return sum(map(self._is_outdated, self.stand_ins))

    @property
    def starting(self) -> int:
        unready = (
            r for r in self.marks if not r.ready and not r.deployment.failure and not self.is_exiled(r)
        )
        return sum(map(self.workload.is_current, unready)) + self.launches.total()

    @property
    def short(self) -> bool:
        """Whether it will serve less than was decided, even when all that is starting is Ready."""
        return self.serving + self.starting + self.waiting < self.outcome.running

    def keep_stand_ins(self, pool_strained: bool) -> None:
        running, wanted = self.outcome.running, self.outcome.wanted
        for replica in self._by_worth():
            # Giving up a pod that serves wanted traffic is no gain while its room is not needed.
            beyond = (
                _says_running(replica) and pool_strained and (self.proven or not self._is_outdated(replica))
            )
            if self.serving < (wanted if beyond else running):
                self.serving += 1
                self._keep(replica)

        unready = [replica for replica in self._unseated if not replica.ready]
        for kept, replica in enumerate(filter(self._may_serve_soon, unready)):
            if self.serving + kept < (wanted if self.is_exiled(replica) else running):
                self._keep(replica)
        if running < wanted and self._survey.cut_off:
            unheard = [r for r in unready if r.pod and r.pod.bound and self._node_is_ready(r) is False]
            for replica in unheard[: max(0, wanted - max(running, self.serving))]:
                self._keep(replica)

    def dismiss(self, replica: Replica) -> None:
        self.stand_ins.remove(replica)
        del self.marks[replica]
        self.serving -= replica.ready

    def allowance(self) -> int:
        """How many replicas may be launched now. A rollout goes one batch ahead, and no further."""
        if self.proven:
            return self.batch - (len(self.marks) - len(self.stand_ins))
        if not self.outdated:
            return sys.maxsize
        # A pod counts until its ReplicaSet has begun to delete it.
        lagging = sum(pod.alive and pod.node in self._survey.servers for pod in self.workload.departing)
        return self.vacant.total() + self.batch - sum(map(self._is_outdated, self._unseated)) - lagging

    def min_available(self) -> int:
        """The disruption budget. Idle and leaving pods count, or a serving one could go in their place."""
        leaving = [replica.pod for replica in self._unseated if replica.pod and replica not in self.marks]
        ready = sum(pod.alive and pod.ready for pod in (*leaving, *self.workload.departing))
        return self._protected() + self.outcome.idle + ready

    def _protected(self) -> int:
        """We remove exiled pods ourselves; only those with no heir may be evicted."""
        running = self.outcome.running
        exiled = sum(replica.ready and self.is_exiled(replica) for replica in self.stand_ins)
        if not exiled:
            return running
        refused = sum(r.pod is None and bool(r.deployment.failure) for r in self.marks)
        unfilled = refused + (0 if self.starting else len(self.blocked))
        return max(0, running - unfilled + max(0, exiled - unfilled - (self.outcome.wanted - running)))

    def _proven(self) -> Revision | None:
        """The one that serves most, or else the one that did last, or else one that is not known to fail."""
        workload = self.workload
        old = list(filter(self._is_outdated, self._unseated))
        if not (old or workload.fallback) or not self.outcome.wanted:
            return None
        if any(replica.ready and workload.is_current(replica) for replica in workload.replicas):
            return None

        def commonest(replicas: Iterable[Replica]) -> Revision | None:
            counts = Counter(replica.deployment.revision for replica in replicas)
            return workload.revisions[counts.most_common(1)[0][0]] if counts else None

        hopeful = (r for r in old if not (r.deployment.failure or (r.pod and r.pod.fault)))
        return commonest(r for r in old if r.ready) or workload.fallback or commonest(hopeful)

    def _seat(self, instances: Iterable[Instance], slot_length: Fraction) -> None:
        seats: defaultdict[str, list[Marks]] = defaultdict(list)
        for node, deadline in instances:
            idle = deadline is not None and Marks(IDLE, slot_start(deadline, slot_length), IDLE_COST)
            seats[node].append(idle or _RUNNING)
        current: defaultdict[str, list[Replica]] = defaultdict(list)
        for replica in filter(self.workload.is_current, self.workload.replicas):
            current[replica.node].append(replica)

        for node, wanted in seats.items():
            replicas = current[node][: len(wanted)]
            if len(replicas) < len(wanted):
                self.vacant[node] = len(wanted) - len(replicas)
            elif wanted[-1] != _RUNNING:
                replicas = self._seat_as_marked(current[node], wanted)
            self.marks.update(zip(replicas, wanted, strict=False))

    def _seat_as_marked(self, replicas: list[Replica], wanted: list[Marks]) -> list[Replica]:
        """Leave idle pods their deadlines, so that the one that is due goes. Return the other replicas."""
        others = []
        for replica in replicas:
            marks = replica.pod.marks if replica.pod else _RUNNING
            if marks != _RUNNING and marks in wanted:
                wanted.remove(marks)
                self.marks[replica] = marks
            else:
                others.append(replica)
        return others

    def _by_worth(self) -> list[Replica]:
        """The Ready replicas that could stand in, those to keep longest first."""
        idle = [replica for replica, marks in self.marks.items() if replica.ready and marks.state == IDLE]
        unreplaced = self.vacant.copy()
        ranked = []
        for replica in idle + [replica for replica in self._unseated if replica.ready]:
            unreplaced[replica.node] -= 1
            rank = (self.is_exiled(replica), not _says_running(replica), unreplaced[replica.node] < 0)
            ranked.append((rank, replica))
        return [replica for _, replica in sorted(ranked, key=lambda pair: pair[0])]

    def _may_serve_soon(self, replica: Replica) -> bool:
        """Whether it may be Ready before its replacement: it has a head start, or a proven template."""
        pod = replica.pod
        if self.is_exiled(replica):
            return bool(pod and pod.bound and not pod.fault and self._node_is_ready(replica))
        proven = self.proven is not None and replica.deployment.revision == self.proven.name
        return proven and not (pod and pod.refusal)

    def _node_is_ready(self, replica: Replica) -> bool | None:
        node = self._survey.members.get(replica.node)
        return node.ready if node else None

    def _keep(self, replica: Replica) -> None:
        if replica not in self.marks:
            self.stand_ins.append(replica)
        self.marks[replica] = _RUNNING

    def _is_outdated(self, replica: Replica) -> bool:
        return not self.workload.is_current(replica) and not self.is_exiled(replica)


def _says_running(replica: Replica) -> bool:
    return replica.pod is not None and replica.pod.marks.state != IDLE
