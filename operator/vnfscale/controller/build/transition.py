"""Finds how far the cluster can safely go towards a decision now. No I/O."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

from vnfscale.controller.build.ground import Ground, Load, load_of
from vnfscale.controller.build.roster import Roster
from vnfscale.controller.observe.adoption import Drift
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.workloads import Replica, Workload
from vnfscale.core.decide import Decision, State

PATIENCE = 1.0
"""How many seconds a launch waits for a leaving pod's room before it looks for another node."""


class Transition:
    def __init__(self) -> None:
        self.drift = Drift()
        self._waiting_since: dict[str, float] = {}
        self._serving_before_rollout: dict[str, int] = {}

    def advance(
        self, state: State, decision: Decision, workloads: Sequence[Workload], survey: Survey, now: float
    ) -> list[Roster]:
        rosters = []
        for workload in workloads:
            _drop_outdated_idle(state, workload)
            outcome, instances = decision.profiles[workload.key], state.instances(workload.key)
            rosters.append(Roster(workload, outcome, instances, survey, state.spec.slot))
        strained = any(roster.strained for roster in rosters)
        for roster in rosters:
            roster.keep_stand_ins(strained)
        self._serving_before_rollout = {
            roster.workload.key: max(roster.serving, self._serving_before_rollout.get(roster.workload.key, 0))
            for roster in rosters
            if roster.proven
        }
        broke = False
        if wanting := [roster for roster in rosters if roster.vacant or roster.proven]:
            ground = Ground(survey.servers, rosters)
            for roster in wanting:
                patient = now - self._waiting_since.get(roster.workload.key, now) < PATIENCE
                _launch(roster, ground, state, patient)
            broke = self._make_room(rosters, ground)
            for roster in wanting:
                _launch_proven(roster, ground, survey, state)

        waiting = (roster.workload.key for roster in rosters if roster.waiting)
        self._waiting_since = {key: self._waiting_since.get(key, now) for key in waiting}
        exiles = {
            roster.workload.key: {replica.node for replica in roster.stand_ins if roster.is_exiled(replica)}
            for roster in rosters
        }
        moving = broke or strained or any(each.starting or each.waiting or each.outdated for each in rosters)
        revisions = {workload.key: workload.revision.name for workload in workloads}
        proven = {roster.workload.profile.uid: roster.proven for roster in rosters if roster.proven}
        self.drift = Drift(
            not moving and any(roster.blocked for roster in rosters), exiles, revisions, proven
        )
        return rosters

    def is_patient(self, now: float) -> bool:
        return any(now - since < PATIENCE for since in self._waiting_since.values())

    def _make_room(self, rosters: list[Roster], ground: Ground) -> bool:
        """Break before make, where nothing else works: for a rollout, or for traffic that is not served."""
        pressed = any(roster.short for roster in rosters)
        busy = {roster for roster in rosters if roster.starting or roster.waiting}
        broke = False
        for roster in rosters:
            rolling = roster.outdated > 0
            if not (pressed or rolling):
                continue
            load = (roster.workload.key, roster.workload.revision.size)
            for node in list(roster.blocked):
                victims = self._victims(node, load, rosters, busy, ground)
                if victims is None:
                    continue
                for owner, replica in victims:
                    owner.dismiss(replica)
                    ground.dismiss(node, load_of(owner, replica))
                ground.promise(node, load)
                roster.blocked.remove(node)
                roster.vacant[node] -= 1
                roster.waiting += 1
                broke = True
                if not rolling:
                    busy.add(roster)
        return broke

    def _victims(
        self, node: str, load: Load, rosters: list[Roster], busy: set[Roster], ground: Ground
    ) -> list[tuple[Roster, Replica]] | None:
        """The fewest stand-ins that may go and would make room, or None."""
        candidates = []
        for owner in rosters:
            here = [replica for replica in owner.stand_ins if replica.node == node]
            spare = max(0, owner.serving - self._floor(owner, owner in busy))
            candidates += [(owner, replica) for replica in here if not replica.ready]
            # The ReplicaSet deletes from the end.
            candidates += [(owner, replica) for replica in reversed(here) if replica.ready][:spare]

        def suffice(victims: list[tuple[Roster, Replica]]) -> bool:
            return ground.fits_soon(node, load, (load_of(*victim) for victim in victims))

        if not suffice(candidates):
            return None
        candidates.sort(key=lambda victim: (victim[1].ready, victim[0].workload.key != load[0]))
        for victim in reversed(list(candidates)):
            if suffice(others := [other for other in candidates if other != victim]):
                candidates = others
        return candidates

    def _floor(self, roster: Roster, busy: bool) -> int:
        """The fewest that must go on serving. A profile whose replacements are under way just waits."""
        level = roster.outcome.running
        if roster.proven:
            level = max(level, min(roster.outcome.wanted, self._serving_before_rollout[roster.workload.key]))
        return level if busy else level - roster.batch


def _drop_outdated_idle(state: State, workload: Workload) -> None:
    """An idle instance of an old revision is not worth a launch of the new one."""
    old = {replica.node for replica in workload.replicas if not workload.is_current(replica)}
    if old:
        instances = state.instances(workload.key)
        unfilled = Counter(instance.node for instance in instances)
        unfilled.subtract(replica.node for replica in workload.replicas if workload.is_current(replica))
        for node, deadline in instances:
            if deadline is not None and node in old and unfilled[node] > 0:
                unfilled[node] -= 1
                state.release_idle(workload.key, node)


def _launch(roster: Roster, ground: Ground, state: State, patient: bool) -> None:
    """Fill vacant seats where there is room, and move the others to where there is or soon will be."""
    key, revision = roster.workload.key, roster.workload.revision
    load, allowance = (key, revision.size), roster.allowance()
    now, soon = partial(ground.fits_now, load=load), partial(ground.fits_soon, load=load)
    exhausted: set[Callable[[str], bool]] = set()

    def elsewhere(seat: str, fits: Callable[[str], bool]) -> str | None:
        node = None if fits in exhausted else state.reseat(key, seat, fits)
        if node is None:
            exhausted.add(fits)
        return node

    def claim(seat: str, node: str) -> None:
        if now(node):
            roster.launches[revision.name, node] += 1
        else:
            roster.waiting += 1
        ground.promise(node, load)
        roster.vacant[seat] -= 1

    for seat in list(roster.vacant.elements()):
        if allowance > 0 and now(seat):
            claim(seat, seat)
            allowance -= 1
    for seat in sorted(roster.vacant.elements(), key=lambda seat: not soon(seat))[: max(0, allowance)]:
        if soon(seat):
            claim(seat, seat if patient else elsewhere(seat, now) or seat)
        elif node := elsewhere(seat, now) or elsewhere(seat, soon):
            claim(seat, node)
        else:
            roster.blocked.append(seat)


def _launch_proven(roster: Roster, ground: Ground, survey: Survey, state: State) -> None:
    """While a new template has yet to work, more traffic and lost nodes are met with the one that does."""
    missing = roster.outcome.running - sum(not roster.is_exiled(replica) for replica in roster.stand_ins)
    if not (revision := roster.proven) or missing <= 0:
        return
    load = (roster.workload.key, revision.size)
    seats = roster.vacant - Counter(replica.node for replica in roster.stand_ins)
    for node, space in chain(seats.items(), state.vacancies(roster.workload.key)):
        if revision.constraints.limit(survey.servers[node].info) != 0:
            for _ in range(min(space, missing)):
                if ground.fits_now(node, load):
                    ground.promise(node, load)
                    roster.launches[revision.name, node] += 1
                    missing -= 1
        if not missing:
            return
