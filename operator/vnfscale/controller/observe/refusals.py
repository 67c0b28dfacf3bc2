"""Remembers where the scheduler or a kubelet refused our pods, so that they are tried elsewhere."""

import time
from collections.abc import Callable
from typing import NamedTuple

from vnfscale.api.nodes import NodeInfo
from vnfscale.cluster.pods import InstancePod
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.workloads import Workload

_GRACE = 2.0
"""The scheduler's picture may lag ours by this much."""
_LONGEST_GRACE = 60.0
_MEMORY = 300.0


class Bar(NamedTuple):
    limit: int
    """As many instances as the node did accept."""
    message: str
    until: float
    revision: str
    node: NodeInfo


class Refusals:
    """One profile's refusals. Times are seconds on a monotonic clock."""

    def __init__(self) -> None:
        self.bars: dict[str, Bar] = {}
        self._first_seen: dict[str, float] = {}

    def observe(
        self, workload: Workload, survey: Survey, now: float, wake_in: Callable[[float], None]
    ) -> None:
        revision = workload.revision.name
        self.bars = {
            node: bar
            for node, bar in self.bars.items()
            if bar.until > now and (bar.revision, bar.node) == (revision, survey.members.get(node))
        }
        current = {each.name for each in workload.deployments if each.revision == revision}
        refused = {
            pod.node: pod
            for pod in workload.pods()
            if pod.refusal and pod.deployment in current and pod.node in survey.servers and _is_news(pod)
        }
        # A pod that no node will take must not race through the whole pool.
        grace = min(_LONGEST_GRACE, _GRACE + len(self.bars) / 10)
        self._first_seen = {node: self._first_seen.get(node, now) for node in refused}
        for node, pod in refused.items():
            here = [replica for replica in workload.replicas if replica.node == node]
            # A kubelet rejects pods after they are bound, so there only a Ready one counts.
            accepted = sum(r.ready if pod.bound else bool(r.pod and r.pod.bound) for r in here)
            if (left := self._first_seen[node] + grace - now) > 0:
                wake_in(left)
            elif accepted < len(here):
                self.bars[node] = Bar(accepted, pod.refusal, now + _MEMORY, revision, survey.members[node])


def _is_news(pod: InstancePod) -> bool:
    """A pod that a kubelet rejected stays in the API long after the cause has gone."""
    return pod.alive or time.time() - pod.created / 1000 < _LONGEST_GRACE
