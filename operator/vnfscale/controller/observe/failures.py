"""Finds the pods that fail to serve, and asks of each: is it the node, the template, or the moment?

It is the node if a pod of the same revision has since worked on another. That node gets a back-off. If pods
fail alike wherever they are tried, it is the template or the moment, and they stay until that has passed.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from vnfscale.api.times import Instant
from vnfscale.snapshot.failures import NO_FAILURES, Failure, Failures, NodeBackoff
from vnfscale.snapshot.patience import (
    GRACE_SECONDS,
    LONG_WAIT_SECONDS,
    Patience,
    attaches_something,
    fails_on_any_node,
    lacks_a_partner,
)
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile

_REFUSAL_GRACE = 2.0
"""The scheduler's cache may lag ours by this many seconds."""
_LONGEST_REFUSAL_GRACE = 60.0
_BACKOFF_SECONDS = 300.0
_SUSPECT_SECONDS = 3600.0
_SECONDS_BETWEEN_NEW_NODES = 900.0
_SAME_LAUNCH_MS = 5000
"""Pods that one pass launches can be created this far apart."""
_NODES_TO_TRY = 3
"""A revision that works nowhere is tried on so many nodes, and on one less if it may only be slow."""


@dataclass(slots=True)
class _FailedNode:
    """A node on which pods of the revision have failed."""

    state: object
    """The node as it was at the failure. If that changes, the failure is forgotten."""
    unscheduled: bool
    """Whether it is the scheduler that refuses them. A pod then works as soon as it is bound."""
    found_at: int
    """In milliseconds since the epoch, as is `since`."""
    since: int = 0
    """When the latest of the failures began."""
    last_seen: float = 0.0
    working: int = 0
    """How many pods of the revision worked there when it was last seen to fail."""
    message: str = ""
    refused: bool = False
    hopeless: bool = False
    """Whether a replacement would fail there too."""
    proven: bool = False
    """Whether a pod has worked on another node since."""
    starts_nothing: bool = False


class _Working(NamedTuple):
    """The pods of a revision that got past the scheduler, and those of them that are Ready."""

    bound: Sequence[InstancePod]
    ready: Sequence[InstancePod]

    def on(self, node: str, unscheduled: bool) -> int:
        return sum(pod.node == node for pod in (self.bound if unscheduled else self.ready))

    def latest_elsewhere(self, node: str, unscheduled: bool) -> float:
        """When a pod last came to work on another node."""
        if unscheduled:
            return max((pod.bound_at for pod in self.bound if pod.node != node), default=-1)
        return max((pod.first_ready_at or 0 for pod in self.ready if pod.node != node), default=-1)


class FailureObserver:
    """Follows the revisions that can be launched. After a restart it begins with the pods that exist."""

    def __init__(self, wake_in: Callable[[float], None]) -> None:
        self._wake_in = wake_in
        self._histories: dict[tuple[str, str], _History] = {}
        self._freed_at: dict[str, float] = {}
        """When a leaving pod was last seen to hold each node's room."""

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        nodes: NodeSnapshot,
        elastic: bool,
        pulling: Collection[str],
        now: Instant,
    ) -> dict[str, Failures]:
        earlier, self._histories = self._histories, {}
        # The scheduler tries a refused pod again only after a pause, so a node counts for a while longer.
        self._freed_at = {
            node: at for node, at in self._freed_at.items() if now.monotonic < at + GRACE_SECONDS
        }
        leaving = (pod for each in profiles.values() for pod in each.leaving if pod.bound and pod.requests)
        self._freed_at |= {pod.node: now.monotonic for pod in leaving}

        def of_revision(profile: ManagedProfile, revision: str) -> Failures:
            key = profile.key, revision
            self._histories[key] = earlier.get(key) or _History(revision, self._wake_in)
            return self._histories[key].observe(profile, nodes, elastic, pulling, self._freed_at, now)

        found = {key: of_revision(each, each.revision.name) for key, each in profiles.items()}
        for key, profile in profiles.items():
            if profile.last_good and profile.last_good.name != profile.revision.name:
                old = of_revision(profile, profile.last_good.name)
                failed_on = {*old.backoffs, *(each.node for each in profile.replicas if old.of(each))}
                found[key] = replace(
                    found[key], pods={**found[key].pods, **old.pods}, barred_for_last_good=failed_on
                )
        # A node that starts no container of one profile is unlikely to start another's.
        broken = {
            (key, name): node
            for (key, _), history in self._histories.items()
            for name, node in history.failed_nodes.items()
            if node.proven and node.starts_nothing
        }
        if not broken:
            return found
        pods = [pod for profile in profiles.values() for pod in profile.pods()]
        barred = {
            name: node.message
            for (key, name), node in broken.items()
            if name in found[key].backoffs and not attaches_something(profiles[key].revision.template)
            if not any(
                pod.node == name and pod.started_at and pod.created > node.since + _SAME_LAUNCH_MS
                for pod in pods
            )
        }
        suspect = {name for _, name in broken}
        return {
            key: _with_nodes_of_others(each, profiles[key], suspect, barred) for key, each in found.items()
        }


def _with_nodes_of_others(
    failures: Failures, profile: ManagedProfile, suspect: set[str], barred: Mapping[str, str]
) -> Failures:
    """Add the nodes that start no container of some profile.

    Without a back-off, a full pool would move this profile's pods into the room that is free there.
    """
    started = Counter(
        each.node for each in profile.replicas if each.ready or (each.pod and each.pod.started_at)
    )
    backoffs = {name: NodeBackoff(started[name], message, False) for name, message in barred.items()}
    return replace(
        failures,
        suspect_nodes={*failures.suspect_nodes, *suspect},
        backoffs={**backoffs, **failures.backoffs},
    )


class _History:
    """Where and when the pods of one revision have failed."""

    def __init__(self, revision: str, wake_in: Callable[[float], None]) -> None:
        self.failed_nodes: dict[str, _FailedNode] = {}
        self._revision = revision
        self._wake_in = wake_in
        self._first_seen: dict[str, float] = {}
        """When each pod first showed an error, by UID. For a refusal it is by node."""
        self._mended_at = 0
        """When a cause that all nodes shared went away. Pods that still fail get their time anew."""
        self._failing_since: int | None = None
        """When the first failure was found since a pod last came to work. Its node may be gone by now."""
        self._new_node_failed_at: float | None = None

    def observe(
        self,
        profile: ManagedProfile,
        nodes: NodeSnapshot,
        elastic: bool,
        pulling: Collection[str],
        being_freed: Collection[str],
        now: Instant,
    ) -> Failures:
        remembers = self.failed_nodes or self._failing_since is not None
        if not (remembers or profile.leaving) and all(each.ready for each in profile.replicas):
            self._first_seen = {}
            return NO_FAILURES
        replicas = [each for each in profile.replicas if each.deployment.revision == self._revision]
        live = [each.pod for each in replicas if each.pod]
        working = _Working([pod for pod in live if pod.bound], [r.pod for r in replicas if r.pod and r.ready])
        self._forget_mended(working, nodes, now)
        own = {each.name for each in profile.deployments if each.revision == self._revision}
        pods = (pod for pod in profile.leaving if pod.deployment in own)
        # A pod that a kubelet rejected stays in the API long after the cause has gone.
        recent = now.epoch_ms - 1000 * _LONGEST_REFUSAL_GRACE
        rejected = [
            pod for pod in pods if pod.refusal and not pod.alive and pod.bound and pod.created > recent
        ]
        unready = [
            pod for pod in (*live, *rejected) if (pod.refusal or not pod.ready) and pod.node in nodes.eligible
        ]
        patience = Patience.of(float(profile.spec.startup_time), list(profile.pods()), bool(working.ready))
        failing = self._overdue(unready, partial(patience.ends_at, pulling=pulling), now)
        # After an eviction from a full node, the replacement is refused until the old pod has terminated.
        early = {
            pod.uid for pod in failing if not pod.bound and pod.node in being_freed and pod.created > recent
        }
        on_their_nodes = [pod for pod in failing if not (fails_on_any_node(pod) or pod.uid in early)]
        self._record(profile, on_their_nodes, working, nodes, now)
        self._forget_old(bool(unready), now)
        judged = self._judge(profile, failing, working, nodes, elastic, now)
        return replace(judged, new_node_may_help=False) if early else judged

    def _overdue(
        self, unready: Sequence[InstancePod], wait_ends_at: Callable[[InstancePod], float], now: Instant
    ) -> list[InstancePod]:
        """The pods that have been waited for long enough."""
        # The grace grows, so that a pod that no node will take is not tried on the whole pool at once.
        refusal_grace = min(_LONGEST_REFUSAL_GRACE, _REFUSAL_GRACE + len(self.failed_nodes) / 10)
        earlier, self._first_seen, overdue = self._first_seen, {}, []
        for pod in unready:
            # A ReplicaSet replaces a rejected pod at once, so no one pod would last the grace.
            key = pod.node if pod.refusal else pod.uid
            if pod.refusal or pod.fault or pod.startup is not None or key in earlier:
                since = self._first_seen[key] = earlier.get(key, now.monotonic)
                left = since + (refusal_grace if pod.refusal else GRACE_SECONDS) - now.monotonic
            elif pod.bound:
                ends_at = max(wait_ends_at(pod), self._mended_at + 1000 * GRACE_SECONDS)
                left = (ends_at - now.epoch_ms) / 1000
            else:
                continue
            if left > 0:
                self._wake_in(left)
            else:
                overdue.append(pod)
        return overdue

    def _forget_mended(self, working: _Working, nodes: NodeSnapshot, now: Instant) -> None:
        """Forget the nodes that have changed, and those on which one more pod works."""
        mended = {
            name: node
            for name, node in self.failed_nodes.items()
            if working.on(name, node.unscheduled) > node.working
        }
        cause_was_shared = any(node.hopeless and not node.proven for node in mended.values())
        if cause_was_shared:
            self._mended_at, self._first_seen = now.epoch_ms, {}
        if (since := self._failing_since) and (
            mended or any(pod.ready_since > since for pod in working.ready)
        ):
            self._failing_since = self._new_node_failed_at = None
        self.failed_nodes = {
            name: node
            for name, node in self.failed_nodes.items()
            if name not in mended and node.state == _state(nodes, name, node.unscheduled)
            if node.proven or not cause_was_shared
        }

    def _record(
        self,
        profile: ManagedProfile,
        failing: Sequence[InstancePod],
        working: _Working,
        nodes: NodeSnapshot,
        now: Instant,
    ) -> None:
        by_node: defaultdict[str, list[InstancePod]] = defaultdict(list)
        for pod in failing:
            by_node[pod.node].append(pod)
        began = self._failing_since
        for name, pods in by_node.items():
            pod = max(pods, key=lambda each: each.created)
            count = working.on(name, not pod.bound)
            # A rejected pod says nothing more once its node has all the pods that it is to have.
            if not pod.alive and count >= sum(each.node == name for each in profile.replicas):
                continue
            node = self.failed_nodes.get(name)
            if node is None or node.unscheduled == pod.bound:
                node = _FailedNode(_state(nodes, name, not pod.bound), not pod.bound, now.epoch_ms)
                self.failed_nodes[name], self._failing_since = node, began or now.epoch_ms
                if began is not None and nodes.members[name].created >= began - 1000:
                    self._new_node_failed_at = now.monotonic
            never_ready, not_started = pod.startup is None or bool(pod.refusal), pod.started_at is None
            since = pod.created - _SAME_LAUNCH_MS if never_ready else node.found_at
            node.since, node.last_seen = max(since, self._mended_at + 1000), now.monotonic
            node.working, node.message, node.refused = count, _message(pod), bool(pod.refusal)
            node.starts_nothing = pod.bound and never_ready and not_started and not (pod.refusal or pod.fault)
            # One pod's crash says little of its node. That its replacement fails there too says more.
            node.hopeless |= (never_ready and (not_started or not count)) or pod.created > node.found_at
        for name, node in self.failed_nodes.items():
            node.proven = node.proven or working.latest_elsewhere(name, node.unscheduled) >= node.since

    def _forget_old(self, any_unready: bool, now: Instant) -> None:
        """While pods fail, the nodes that were tried in vain are remembered, so that the trials end."""

        def matters(node: _FailedNode) -> bool:
            age = now.monotonic - node.last_seen
            if age < _BACKOFF_SECONDS or node.unscheduled:
                return age < _BACKOFF_SECONDS
            return node.hopeless and age < _SUSPECT_SECONDS if node.proven else any_unready

        self.failed_nodes = {name: node for name, node in self.failed_nodes.items() if matters(node)}

    def _first_to_fail(self, working: _Working) -> set[str]:
        """The unproven nodes of the first launch that failed, if pods are Ready on others.

        They get a back-off too. Proof takes a launch elsewhere, for which a full pool must make room.
        """
        unproven = {
            name: node for name, node in self.failed_nodes.items() if node.hopeless and not node.proven
        }
        first = min((node.found_at for node in unproven.values()), default=0)
        found = {
            name
            for name, node in unproven.items()
            if not node.refused and node.found_at <= first + _SAME_LAUNCH_MS
        }
        return found if any(pod.node not in found for pod in working.ready) else set()

    def _judge(
        self,
        profile: ManagedProfile,
        failing: Sequence[InstancePod],
        working: _Working,
        nodes: NodeSnapshot,
        elastic: bool,
        now: Instant,
    ) -> Failures:
        failed, works = self.failed_nodes, bool(working.ready)
        tried_at = self._new_node_failed_at
        new_node_failed = tried_at is not None and now.monotonic < tried_at + _SECONDS_BETWEEN_NEW_NODES
        no_partner = any(lacks_a_partner(node.message) for node in failed.values())
        # Trying another node costs a refused pod two seconds, so its node needs no proof while one is left.
        if elastic:
            another_may_accept = not (no_partner or new_node_failed)
        else:
            untried = (name for name in nodes.eligible if name not in failed)
            another_may_accept = bool(working.bound) or any(
                nodes.allows(profile.key, name) for name in untried
            )
        likely = () if elastic and new_node_failed else self._first_to_fail(working)
        backoffs = {
            name: NodeBackoff(node.working, node.message, node.refused)
            for name, node in failed.items()
            if node.hopeless and now.monotonic < node.last_seen + _BACKOFF_SECONDS
            if node.proven
            or name in likely
            or (node.refused and (another_may_accept or not (elastic or node.unscheduled)))
        }
        in_rollout = not all(map(profile.is_current, profile.replicas))
        tried = sum(not node.proven for node in failed.values())
        pods = {}
        for pod in failing:
            age = (now.epoch_ms - pod.bound_at) / 1000
            certain = bool(
                works or pod.refusal or pod.fault or pod.startup is not None or age > LONG_WAIT_SECONDS
            )
            worth_a_try = works or bool(pod.refusal) or tried < _NODES_TO_TRY - (not certain)
            # Further pods of a template that crashes after a while would take the place of more old pods.
            crashes_later = in_rollout and pod.startup is not None
            may_replace = worth_a_try and not (crashes_later or fails_on_any_node(pod))
            pods[pod.uid] = Failure(_message(pod), may_replace, certain)
        return Failures(
            pods,
            backoffs,
            set(failed),
            {name for name, node in failed.items() if node.hopeless},
            on_trial=bool(failed) and not works,
            new_node_may_help=not (no_partner or new_node_failed)
            and (works or tried < 2)
            and all(each.certain for each in pods.values()),
        )


def _state(nodes: NodeSnapshot, name: str, unscheduled: bool) -> object:
    """The scheduler's answer can change with the other pods on a node, and those change its room."""
    eligible = nodes.eligible.get(name)
    return nodes.members.get(name), eligible.room if eligible and unscheduled else None


def _message(pod: InstancePod) -> str:
    waits = "it has not started" if pod.started_at is None and pod.startup is None else "it is not Ready"
    return pod.refusal or pod.fault or waits
