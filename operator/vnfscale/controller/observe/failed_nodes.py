"""Remembers the nodes on which the pods of one revision have failed, and what has worked since."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vnfscale.api.times import Instant
from vnfscale.snapshot.patience import lacks_a_partner
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile

SAME_LAUNCH_MS = 5000
"""Pods that one pass launches can be created this far apart."""
_BACKOFF_SECONDS = 300.0
_SUSPECT_SECONDS = 3600.0
_SECONDS_BETWEEN_NEW_NODES = 900.0


@dataclass(slots=True)
class FailedNode:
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

    def is_recent(self, now: Instant) -> bool:
        """Whether its back-off, if it has one, still lasts."""
        return now.monotonic < self.last_seen + _BACKOFF_SECONDS


class Working(NamedTuple):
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


class FailedNodes:
    """In each pass, forget what has mended before `record`, and call `forget_old` after it."""

    def __init__(self) -> None:
        self.by_name: dict[str, FailedNode] = {}
        self.mended_at = 0
        """When a cause that all nodes shared went away. Pods that still fail get their time anew."""
        self._failing_since: int | None = None
        """When the first failure was found since a pod last came to work. Its node may be gone by now."""
        self._new_node_failed_at: float | None = None

    @property
    def is_empty(self) -> bool:
        return not self.by_name and self._failing_since is None

    def new_node_failed(self, now: Instant) -> bool:
        """Whether pods have lately failed on a node that came after the first failure."""
        tried_at = self._new_node_failed_at
        return tried_at is not None and now.monotonic < tried_at + _SECONDS_BETWEEN_NEW_NODES

    def forget_mended(self, working: Working, nodes: NodeSnapshot, now: Instant) -> bool:
        """Forget the nodes that have changed, and those on which one more pod works.

        Return whether a cause that all nodes shared has gone.
        """
        mended = {
            name: node
            for name, node in self.by_name.items()
            if working.on(name, node.unscheduled) > node.working
        }
        cause_was_shared = any(node.hopeless and not node.proven for node in mended.values())
        if cause_was_shared:
            self.mended_at = now.epoch_ms
        if (since := self._failing_since) and (
            mended or any(pod.ready_since > since for pod in working.ready)
        ):
            self._failing_since = self._new_node_failed_at = None
        self.by_name = {
            name: node
            for name, node in self.by_name.items()
            if name not in mended and node.state == _state(nodes, name, node.unscheduled)
            if node.proven or not cause_was_shared
        }
        return cause_was_shared

    def forget_lack_of_partner(self, names: Collection[str]) -> None:
        self.by_name = {
            name: node
            for name, node in self.by_name.items()
            if not (name in names and lacks_a_partner(node.message))
        }

    def record(
        self,
        profile: ManagedProfile,
        failing: Sequence[InstancePod],
        working: Working,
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
            node = self.by_name.get(name)
            if node is None or node.unscheduled == pod.bound:
                node = FailedNode(_state(nodes, name, not pod.bound), not pod.bound, now.epoch_ms)
                self.by_name[name], self._failing_since = node, began or now.epoch_ms
                if began is not None and nodes.members[name].created >= began - 1000:
                    self._new_node_failed_at = now.monotonic
            never_ready, not_started = pod.startup is None or bool(pod.refusal), pod.started_at is None
            since = pod.created - SAME_LAUNCH_MS if never_ready else node.found_at
            node.since, node.last_seen = max(since, self.mended_at + 1000), now.monotonic
            node.working, node.message, node.refused = count, failure_message(pod), bool(pod.refusal)
            node.starts_nothing = pod.bound and never_ready and not_started and not (pod.refusal or pod.fault)
            # One pod's crash says little of its node. That its replacement fails there too says more.
            node.hopeless |= (never_ready and (not_started or not count)) or pod.created > node.found_at
        for name, node in self.by_name.items():
            if not node.proven and working.latest_elsewhere(name, node.unscheduled) >= node.since:
                node.proven = True
                if node.unscheduled and name not in by_node:
                    # The cause may have gone just as the pods moved on, so the node gets one more try.
                    node.hopeless = False

    def forget_old(self, any_unready: bool, now: Instant) -> None:
        """While pods fail, the nodes that were tried in vain are remembered, so that the trials end."""

        def matters(node: FailedNode) -> bool:
            if node.is_recent(now):
                return True
            if node.unscheduled:
                return False
            if node.proven:
                return node.hopeless and now.monotonic - node.last_seen < _SUSPECT_SECONDS
            return any_unready

        self.by_name = {name: node for name, node in self.by_name.items() if matters(node)}

    def first_to_fail(self, working: Working) -> set[str]:
        """The unproven nodes of the first launch that failed, if pods are Ready on others.

        They get a back-off too. Proof takes a launch elsewhere, for which a full pool must make room.
        """
        unproven = {name: node for name, node in self.by_name.items() if node.hopeless and not node.proven}
        first = min((node.found_at for node in unproven.values()), default=0)
        found = {
            name
            for name, node in unproven.items()
            if not node.refused and node.found_at <= first + SAME_LAUNCH_MS
        }
        return found if any(pod.node not in found for pod in working.ready) else set()


def _state(nodes: NodeSnapshot, name: str, unscheduled: bool) -> object:
    """The scheduler's answer can change with the other pods on a node, and those change its room."""
    eligible = nodes.eligible.get(name)
    return nodes.members.get(name), eligible.room if eligible and unscheduled else None


def failure_message(pod: InstancePod) -> str:
    waits = "it has not started" if pod.started_at is None and pod.startup is None else "it is not Ready"
    return pod.refusal or pod.fault or waits
