"""Finds a revision's failing pods, and asks of each: is it the node, the template, or the moment?

It is the node if a pod of the same revision has since worked on another. That node gets a back-off. If pods
fail alike wherever they are tried, it is the template or the moment, and they stay until that has passed.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

from vnfscale.api.times import Instant
from vnfscale.controller.observe.failed_nodes import FailedNodes, Working, failure_message
from vnfscale.snapshot.failures import NO_FAILURES, Failure, Failures, NodeBackoff
from vnfscale.snapshot.patience import (
    GRACE_SECONDS,
    LONG_WAIT_SECONDS,
    Patience,
    fails_on_any_node,
    lacks_a_partner,
)
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile

_REFUSAL_GRACE = 2.0
"""The scheduler's cache may lag ours by this many seconds."""
_LONGEST_REFUSAL_GRACE = 60.0
_NODES_TO_TRY = 3
"""A revision that works nowhere is tried on so many nodes, and on one less if it may only be slow."""


class RevisionFailures:
    """Follows the pods of one revision."""

    def __init__(self, revision: str, wake_in: Callable[[float], None]) -> None:
        self.failed_nodes = FailedNodes()
        self._revision = revision
        self._wake_in = wake_in
        self._first_seen: dict[str, float] = {}
        """When each pod first showed an error, by UID. For a refusal it is by node."""
        self._last_ready: Sequence[InstancePod] = ()
        """The latest Ready pods, kept when they are lost. They show how quickly the revision starts."""
        self._partner_since: dict[str, float] = {}
        """Since when each node has been seen to meet the template's pod affinity."""

    def observe(
        self,
        profile: ManagedProfile,
        nodes: NodeSnapshot,
        elastic: bool,
        pulling: Collection[str],
        being_freed: Collection[str],
        with_partner: Collection[str],
        now: Instant,
    ) -> Failures:
        replicas = [each for each in profile.replicas if each.deployment.revision == self._revision]
        ready = [each.pod for each in replicas if each.pod and each.ready]
        self._last_ready = ready or self._last_ready
        if (
            self.failed_nodes.is_empty
            and not profile.leaving
            and all(each.ready for each in profile.replicas)
        ):
            self._first_seen, self._partner_since = {}, {}
            return NO_FAILURES
        live = [each.pod for each in replicas if each.pod]
        working = Working([pod for pod in live if pod.bound], ready)
        if self.failed_nodes.forget_mended(working, nodes, now):
            self._first_seen = {}
        partner_came = self._newly_with_partner(with_partner, now)
        self.failed_nodes.forget_lack_of_partner(partner_came)
        own = {each.name for each in profile.deployments if each.revision == self._revision}
        pods = (pod for pod in profile.leaving if pod.deployment in own)
        # A pod that a kubelet rejected stays in the API long after the cause has gone.
        recent = now.epoch_ms - 1000 * _LONGEST_REFUSAL_GRACE
        rejected = [
            pod for pod in pods if pod.refusal and not pod.alive and pod.bound and pod.created > recent
        ]
        unready = [
            pod
            for pod in (*live, *rejected)
            if (pod.refusal or not pod.ready) and pod.node in nodes.eligible
            if not (pod.node in partner_came and lacks_a_partner(pod.refusal))
        ]
        known = [*profile.pods(), *(() if ready else self._last_ready)]
        patience = Patience.of(float(profile.spec.startup_time), known, bool(self._last_ready))
        failing = self._overdue(unready, partial(patience.ends_at, pulling=pulling), now)
        # After an eviction from a full node, the replacement is refused until the old pod has terminated.
        early = {
            pod.uid for pod in failing if not pod.bound and pod.node in being_freed and pod.created > recent
        }
        on_their_nodes = [pod for pod in failing if not (fails_on_any_node(pod) or pod.uid in early)]
        self.failed_nodes.record(profile, on_their_nodes, working, nodes, now)
        self.failed_nodes.forget_old(bool(unready), now)
        judged = self._judge(profile, failing, working, nodes, elastic, now)
        return replace(judged, new_node_may_help=False) if early else judged

    def _newly_with_partner(self, with_partner: Collection[str], now: Instant) -> set[str]:
        """The nodes that have just got a partner. Pods there show the old refusal until they are retried."""
        self._partner_since = {name: self._partner_since.get(name, now.monotonic) for name in with_partner}
        recent = now.monotonic - _LONGEST_REFUSAL_GRACE
        return {name for name, since in self._partner_since.items() if since > recent}

    def _overdue(
        self, unready: Sequence[InstancePod], wait_ends_at: Callable[[InstancePod], float], now: Instant
    ) -> list[InstancePod]:
        """The pods that have been waited for long enough."""
        # The grace grows, so that a pod that no node will take is not tried on the whole pool at once.
        refusal_grace = min(_LONGEST_REFUSAL_GRACE, _REFUSAL_GRACE + len(self.failed_nodes.by_name) / 10)
        earlier, self._first_seen, overdue = self._first_seen, {}, []
        for pod in unready:
            # A ReplicaSet replaces a rejected pod at once, so no one pod would last the grace.
            key = pod.node if pod.refusal else pod.uid
            if pod.refusal or pod.fault or pod.startup is not None or key in earlier:
                since = self._first_seen[key] = earlier.get(key, now.monotonic)
                left = since + (refusal_grace if pod.refusal else GRACE_SECONDS) - now.monotonic
            elif pod.bound:
                ends_at = max(wait_ends_at(pod), self.failed_nodes.mended_at + 1000 * GRACE_SECONDS)
                left = (ends_at - now.epoch_ms) / 1000
            else:
                continue
            if left > 0:
                self._wake_in(left)
            else:
                overdue.append(pod)
        return overdue

    def _judge(
        self,
        profile: ManagedProfile,
        failing: Sequence[InstancePod],
        working: Working,
        nodes: NodeSnapshot,
        elastic: bool,
        now: Instant,
    ) -> Failures:
        failed, works = self.failed_nodes.by_name, bool(working.ready)
        new_node_failed = self.failed_nodes.new_node_failed(now)
        no_partner = any(lacks_a_partner(node.message) for node in failed.values())
        # Trying another node costs a refused pod two seconds, so its node needs no proof while one is left.
        if elastic:
            another_may_accept = not (no_partner or new_node_failed)
        else:
            untried = (name for name in nodes.eligible if name not in failed)
            another_may_accept = any(nodes.allows(profile.key, name) for name in untried)
        likely = () if elastic and new_node_failed else self.failed_nodes.first_to_fail(working)
        backoffs = {
            name: NodeBackoff(node.working, node.message, node.refused)
            for name, node in failed.items()
            if node.hopeless and node.is_recent(now)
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
                self._last_ready
                or pod.refusal
                or pod.fault
                or pod.startup is not None
                or age > LONG_WAIT_SECONDS
            )
            worth_a_try = works or bool(pod.refusal) or tried < _NODES_TO_TRY - (not certain)
            # Further pods of a template that crashes after a while would take the place of more old pods.
            crashes_later = in_rollout and pod.startup is not None
            may_replace = worth_a_try and not (crashes_later or fails_on_any_node(pod))
            pods[pod.uid] = Failure(failure_message(pod), may_replace, certain)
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
