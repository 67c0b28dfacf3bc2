"""Remembers where the scheduler or a kubelet refused our pods, so that they are tried elsewhere."""

from collections import Counter
from collections.abc import Callable, Mapping

from vnfscale.api.times import Instant
from vnfscale.snapshot.pool import NodeBackoff, NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile

_GRACE = 2.0
"""The scheduler's cache may lag ours by this many seconds."""
_LONGEST_GRACE = 60.0
_BACKOFF_SECONDS = 300.0


class NodeBackoffs:
    """A back-off starts when a refusal has lasted. It ends in time, or when the node or template changes."""

    def __init__(self, wake_in: Callable[[float], None]) -> None:
        self._wake_in = wake_in
        self._backoffs: dict[str, dict[str, NodeBackoff]] = {}
        self._first_seen: dict[tuple[str, str], float] = {}

    def observe(
        self, profiles: Mapping[str, ManagedProfile], nodes: NodeSnapshot, now: Instant
    ) -> Mapping[str, Mapping[str, NodeBackoff]]:
        """By profile and node."""
        first_seen, self._first_seen = self._first_seen, {}
        self._backoffs = {key: self._observe(each, nodes, now, first_seen) for key, each in profiles.items()}
        return self._backoffs

    def _observe(
        self,
        profile: ManagedProfile,
        nodes: NodeSnapshot,
        now: Instant,
        first_seen: Mapping[tuple[str, str], float],
    ) -> dict[str, NodeBackoff]:
        key, revision = profile.key, profile.revision.name
        backoffs = {
            node: each
            for node, each in self._backoffs.get(key, {}).items()
            if each.until > now.monotonic
            and (each.revision, each.node) == (revision, nodes.members.get(node))
        }
        current = {each.name for each in profile.deployments if each.revision == revision}
        # A pod that a kubelet rejected stays in the API long after the cause has gone.
        recent = now.epoch_ms - 1000 * _LONGEST_GRACE
        refused = {
            pod.node: pod
            for pod in profile.pods()
            if pod.refusal and pod.deployment in current and pod.node in nodes.eligible
            if pod.alive or pod.created > recent
        }
        if not refused:
            return backoffs
        # The grace grows, so that a pod that no node will take is not tried on the whole pool at once.
        grace = min(_LONGEST_GRACE, _GRACE + len(backoffs) / 10)
        replicas = Counter(replica.node for replica in profile.replicas)
        bound = Counter(replica.node for replica in profile.replicas if replica.bound)
        ready = Counter(replica.node for replica in profile.replicas if replica.ready)
        for node, pod in refused.items():
            since = self._first_seen[key, node] = first_seen.get((key, node), now.monotonic)
            # A kubelet rejects pods after they are bound, so there only a Ready one counts as accepted.
            accepted = (ready if pod.bound else bound)[node]
            if (left := since + grace - now.monotonic) > 0:
                self._wake_in(left)
            elif accepted < replicas[node]:
                until = now.monotonic + _BACKOFF_SECONDS
                backoffs[node] = NodeBackoff(accepted, pod.refusal, until, revision, nodes.members[node])
        return backoffs
