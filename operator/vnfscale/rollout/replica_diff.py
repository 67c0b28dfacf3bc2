"""Compares a profile's replicas with its desired instances, and says which of the others must be retained."""

import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from vnfscale.api.times import slot_start
from vnfscale.core.decide import Decision, Instance
from vnfscale.rollout.shared_limits import Reservation
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, RUNNING, PodState
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, Replica, Revision

_RUNNING = PodState()
_FEWEST_FAILED = 3
"""A profile replaces up to as many failed pods as it wants instances, and a small one up to this many."""


class ReplicaDiff:
    """One profile's plan for one pass.

    A replica that matches no desired instance is removed, unless it is retained until enough of the desired
    ones are Ready. That one rule starts the replacement first in a drain, a migration and a rollout alike.
    """

    def __init__(
        self, snapshot: Snapshot, profile: ManagedProfile, decision: Decision, desired: Sequence[Instance]
    ) -> None:
        key, details = profile.key, decision.details
        self.profile = profile
        self.new_pod = Reservation.planned(profile, profile.revision)
        self.outcome = outcome = decision.profiles[key]
        self.desired = desired
        self.max_unavailable = profile.rules.unavailable_limit(outcome.running)
        self.filled = details.filled.get(key, outcome.running)
        """How many instances its traffic fills."""
        self.failures = snapshot.failures[key]
        self.kept: dict[Replica, PodState] = {}
        """The replicas that stay, each with the state that it is to have."""
        self.retained: list[Replica] = []
        """Those of them that match no desired instance."""
        self.lingering: list[Replica] = []
        """Those that match none either, and stay as idle only until they have drained."""
        self.failed: list[Replica] = []
        """Those that match none since their pods fail. They stay until the others serve, and may recover."""
        self.most_failed = max(_FEWEST_FAILED, outcome.wanted)
        self.node_for: tuple[Revision, str] | None = None
        """If a pod beyond the instances needs a new node: its revision, and a node in the zone for it."""
        measured = snapshot.measured(key)
        self.connections = measured.connections
        self.missing: Counter[str] = Counter()
        """By node, the desired instances that have no replica and no launch."""
        self.launches: Counter[tuple[str, str]] = Counter()
        """New replicas, by revision and node."""
        self.waiting = 0
        """Missing instances that will start soon: when a leaving pod is gone, or on another node."""
        self.blocked: list[str] = []
        """The nodes of missing instances whose resources are held by pods that stay."""
        self.lacking_a_node: list[str] = []
        """Those of them that could start on a new node, if the pool can get one."""
        self.protecting = False
        """Whether more replicas serve than were decided, until the spare instances are Ready."""
        self.awaits_nodes = False
        """Whether the decision could not place all of its instances, and new nodes are expected."""
        self.awaits_room = False
        """Whether its draining pods stay protected, since their replacements may soon get room."""
        self._confirmed = details.confirmed.get(key)
        """If it runs more for a probe or an unconfirmed rise, how many instances it wants without those."""
        self.rate_is_certain = not (key in details.holds or key in details.confirmed or measured.may_be_full)
        self.elastic = snapshot.settings.elastic is not None
        self.held_nodes: Collection[str] = ()
        """The draining nodes whose pods wait for a node that has been requested."""
        self._nodes, self._retiring = snapshot.nodes, snapshot.supply.retiring
        self._match(snapshot)

        self.serving = sum(
            profile.is_available(r) and state.label == RUNNING for r, state in self.kept.items()
        )
        self._unmatched = [replica for replica in profile.replicas if replica not in self.kept]
        last_good = profile.last_good
        in_rollout = last_good and last_good.name != profile.revision.name and outcome.wanted
        self.last_good = last_good if in_rollout and not profile.rules.recreate else None
        """The revision to rely on, while no pod of the one that is rolling out is available."""

    @cached_property
    def desired_on(self) -> Counter[str]:
        return Counter(each.node for each in self.desired)

    def on_ineligible_node(self, replica: Replica) -> bool:
        return not self._nodes.allows(self.profile.key, replica.node)

    def can_stay(self, replica: Replica) -> bool:
        return self._nodes.suits(self.profile.revisions[replica.deployment.revision], replica.node)

    @property
    def unfilled(self) -> Counter[str]:
        """By node, the missing instances in whose place no retained replica stands."""
        return self.missing - Counter(replica.node for replica in self.retained)

    @property
    def may_serve_more_than_decided(self) -> bool:
        """Whether pods serve that the core does not count: on ineligible nodes, or old and smaller ones."""
        return bool(self.last_good) or any(r.ready and self.on_ineligible_node(r) for r in self._unmatched)

    @property
    def outdated(self) -> int:
        return sum(map(self.is_outdated, self.retained))

    @property
    def starting(self) -> int:
        return len(self.not_yet_available()) + self.launches.total()

    def not_yet_available(self) -> list[Replica]:
        """The replicas that stand for an instance, and that may still come to serve."""
        profile = self.profile
        return [
            each
            for each in self.kept
            if not (profile.is_available(each) or each.deployment.failure or self.on_ineligible_node(each))
            if profile.is_current(each) and each not in self.failed and each not in self.lingering
        ]

    @property
    def unbound(self) -> bool:
        """Whether the scheduler has yet to accept one of its launches."""
        waiting = (r for r in self.kept if not (r.bound or r.deployment.failure))
        return bool(self.launches) or any(map(self.profile.is_current, waiting))

    @property
    def expects_pods(self) -> bool:
        """Whether pods are starting, or soon will. One that keeps failing is not waited for."""
        sound = (r for r in self.not_yet_available() if not (self.failures.of(r) or (r.pod and r.pod.fault)))
        return bool(self.launches or self.waiting or any(sound))

    @property
    def short(self) -> bool:
        """Whether it will serve less than was decided, even when all that is starting is Ready."""
        return self._serving_soon < self.outcome.running

    @property
    def lacks_only_unconfirmed(self) -> bool:
        """Whether all that it is short of is for a probe, or for a rise that has not lasted yet."""
        return self._confirmed is not None and self._serving_soon >= self._confirmed

    @property
    def runs_unconfirmed(self) -> bool:
        """Whether it holds room for a probe, or for a rise that has not lasted yet."""
        return self._confirmed is not None and self.outcome.running > self._confirmed

    @property
    def _serving_soon(self) -> int:
        return self.serving + self.starting + self.waiting

    @property
    def replacing(self) -> bool:
        """Whether a rollout or a drain waits for its launches."""
        return self.renewing or any(map(self.on_ineligible_node, self.retained))

    @property
    def renewing(self) -> bool:
        """Whether it has pods to replace that nobody else will remove: outdated, or on a drifted node."""
        return any(self.is_outdated(each) or each.node in self._retiring for each in self.retained)

    def retain(self, beyond_decision: bool) -> None:
        """Retain replicas until enough serve. `beyond_decision` adds those for traffic that did not fit."""
        running, wanted = self.outcome.running, self.outcome.wanted
        for replica in self._ready_spares():
            if self.profile.rules.recreate and not (self.profile.is_current(replica) or self.awaits_nodes):
                continue
            may_stay = self.last_good or not self.is_outdated(replica)
            # A probe or an unconfirmed rise gets only free room, so no pod keeps a place for it.
            entitled = self.on_ineligible_node(replica) or not self.lacks_only_unconfirmed
            usable = entitled and (self.awaits_nodes or (beyond_decision and may_stay))
            if self.serving < (wanted if usable and not replica.idle else running):
                self.serving += self.profile.is_available(replica)
                self._keep_running(replica)

        unready = [replica for replica in self._unmatched if not replica.ready]
        # A pod of the last good revision may be starting in place of one that serves on a draining node.
        staying = self.serving - len(self.draining())
        starting = sorted(filter(self._may_serve_soon, unready), key=self.on_ineligible_node)
        for earlier, replica in enumerate(starting):
            draining = self.on_ineligible_node(replica)
            if (self.serving + earlier < wanted) if draining else (staying + earlier < running):
                self._keep_running(replica)
        if running < wanted and self._nodes.mostly_not_ready:
            unreachable = [r for r in unready if r.bound and self._node_is_ready(r) is False]
            for replica in unreachable[: max(0, wanted - max(running, self.serving))]:
                self._keep_running(replica)

        # A ReplicaSet deletes a starting pod before a crashing one, whatever their deletion costs.
        if self.serving < wanted or (self.failures.pods and self.expects_pods):
            failing = (
                each
                for each in unready
                if each.bound and self.failures.of(each) and each.node not in self._retiring
            )
            self.failed = [each for each in failing if each not in self.kept][: self.most_failed]
            self.kept |= dict.fromkeys(self.failed, _RUNNING)

        # One refused replica stays, so that its ReplicaSet shows when pods are admitted again.
        refused = (r for r in unready if self.profile.is_refused(r) and not self.on_ineligible_node(r))
        if running < wanted and (probe := next(filter(self.profile.is_current, refused), None)):
            self._keep_running(probe)

    def stay_protected(self, snapshot: Snapshot, needed: int) -> None:
        """Keep the serving replicas until the desired ones would leave `needed` after a loss by themselves.

        Counting alone does not ensure that, when the desired ones that are starting are all in one zone.
        """
        serving = [
            replica for replica, state in self.kept.items() if replica.ready and state.label == RUNNING
        ]
        decided = snapshot.surviving(each.node for each in self.desired if each.deadline is None)
        if snapshot.surviving(replica.node for replica in serving) < min(needed, decided):
            for replica in self.profile.replicas:
                if (
                    replica.serving
                    and self.profile.is_current(replica)
                    and self.kept.get(replica) != _RUNNING
                ):
                    self.serving += self.profile.is_available(replica)
                    self.protecting = True
                    self._keep_running(replica)

    def remove(self, replica: Replica) -> None:
        """Give up a retained or a failed replica before its replacement is Ready."""
        (self.failed if replica in self.failed else self.retained).remove(replica)
        del self.kept[replica]
        self.serving -= self.profile.is_available(replica)

    def withdraw(self, replica: Replica) -> None:
        """Give up a replica that cannot start. Its instance is missing again."""
        del self.kept[replica]
        self.missing[replica.node] += 1

    def launch_limit(self) -> int:
        """How many replicas may be launched now. A rollout goes `max_unavailable` pods ahead, or one."""
        ahead = max(1, self.max_unavailable)
        if self.last_good:
            return ahead - (len(self.kept) - len(self.retained) - len(self.failed))
        if not self.outdated:
            return sys.maxsize
        # An old pod counts until its ReplicaSet has begun to delete it.
        old = sum(map(self.is_outdated, self._unmatched))
        old += sum(pod.alive and pod.node in self._nodes.eligible for pod in self.profile.leaving)
        return self.missing.total() + ahead - old

    def draining(self) -> list[Replica]:
        """The Ready replicas that are retained on ineligible nodes, such as cordoned ones."""
        return [replica for replica in self.retained if replica.ready and self.on_ineligible_node(replica)]

    def _match(self, snapshot: Snapshot) -> None:
        """Give each desired instance a replica of the current revision on its node, where there is one."""
        states: defaultdict[str, list[PodState]] = defaultdict(list)
        for node, deadline in self.desired:
            release_at = None if deadline is None else slot_start(deadline, snapshot.spec.slot)
            states[node].append(_RUNNING if release_at is None else PodState(IDLE, release_at, IDLE_COST))
        current: defaultdict[str, list[Replica]] = defaultdict(list)
        ordered = self._most_needed_first(snapshot.now.epoch_ms)
        if self.failures.pods:
            ordered = sorted(ordered, key=lambda replica: self.failures.of(replica) is not None)
        for replica in filter(self.profile.is_current, ordered):
            current[replica.node].append(replica)

        for node, wanted in states.items():
            replicas = current[node][: len(wanted)]
            if len(replicas) < len(wanted):
                self.missing[node] = len(wanted) - len(replicas)
            elif wanted[-1] != _RUNNING:
                replicas = self._match_idle(replicas if self.connections else current[node], wanted)
            self.kept.update(zip(replicas, wanted, strict=False))

    def _most_needed_first(self, now: int) -> Sequence[Replica]:
        """With connections, the replica that has the fewest turns idle first, and one that has none goes."""
        measured = self.connections
        if measured is None:
            return self.profile.replicas

        def rank(replica: Replica) -> tuple[bool, bool, bool, bool, bool, float]:
            lingers = replica.idle and not (replica.pod and replica.pod.state.release_at)
            may_go = not measured.must_stay(replica, now)
            return (
                not replica.bound,
                not replica.ready,
                replica.idle,
                may_go,
                lingers,
                -measured.count(replica),
            )

        return sorted(self.profile.replicas, key=rank)

    def _match_idle(self, replicas: list[Replica], wanted: list[PodState]) -> list[Replica]:
        """Let idle pods keep their deadlines, so that the one that is due goes. Return the other replicas."""
        others = []
        for replica in replicas:
            state = replica.pod.state._replace(idle_since=None) if replica.pod else _RUNNING
            if state != _RUNNING and state in wanted:
                wanted.remove(state)
                self.kept[replica] = state
            else:
                others.append(replica)
        return others

    def _ready_spares(self) -> Iterable[Replica]:
        """The Ready replicas that are idle or unmatched, in the order in which they are retained."""
        idle = [replica for replica, state in self.kept.items() if replica.ready and state.label == IDLE]
        unreplaced = self.missing.copy()
        ranks = {}
        unmatched = [replica for replica in self._unmatched if replica.ready]
        if self.connections:
            unmatched.sort(key=self.connections.count, reverse=True)
        for replica in idle + unmatched:
            unreplaced[replica.node] -= 1
            ranks[replica] = (self.on_ineligible_node(replica), replica.idle, unreplaced[replica.node] < 0)
        return sorted(ranks, key=ranks.__getitem__)

    def _may_serve_soon(self, replica: Replica) -> bool:
        """Whether it may be Ready before its replacement: it started earlier, or its template has worked."""
        pod = replica.pod
        if self.profile.rules.stops_first and not self.last_good:
            return False
        if self.on_ineligible_node(replica):
            return bool(pod and pod.bound and not pod.fault and self._node_is_ready(replica))
        works = self.last_good is not None and replica.deployment.revision == self.last_good.name
        return works and not (pod and pod.refusal) and not self.failures.of(replica)

    def _node_is_ready(self, replica: Replica) -> bool | None:
        node = self._nodes.members.get(replica.node)
        return node.ready if node else None

    def _keep_running(self, replica: Replica) -> None:
        if replica not in self.kept:
            self.retained.append(replica)
        self.kept[replica] = _RUNNING

    def is_outdated(self, replica: Replica) -> bool:
        return not self.profile.is_current(replica) and not self.on_ineligible_node(replica)
