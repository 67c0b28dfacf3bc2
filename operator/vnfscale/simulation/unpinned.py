"""Runs an HPA's replicas as ordinary Deployments: under the default scheduler, with a node autoscaler.

The autoscaler is modelled on Karpenter. It adds nodes for Pending pods, and drains a node whose pods fit on
the others. Zones and topology rules play no part.
"""

import heapq
from collections import Counter
from dataclasses import dataclass, field, replace
from operator import add, le, sub, truediv

from vnfscale.core.packing.problem import Amounts, Room
from vnfscale.core.placement.rooms import Geometry
from vnfscale.simulation.node_group import REMOVAL_SECONDS
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload


@dataclass(slots=True, eq=False)
class _Node:
    room: Room
    free: Amounts
    ready_at: float
    changed_at: float
    pods: list[list[float]] = field(default_factory=list)
    """By profile, when each of its pods turns Ready, oldest first."""

    @property
    def counts(self) -> list[int]:
        return [len(each) for each in self.pods]


def with_node_autoscaler(
    workload: Workload, run: Run, progress: Progress = unwatched, removal_seconds: float = REMOVAL_SECONDS
) -> Run:
    """`run` has the replicas that the HPAs ask for. The result has the pods that ran, and their nodes."""
    cluster = _Cluster(workload, removal_seconds)
    scalings = sorted(
        (when, profile, replicas)
        for profile, steps in enumerate(run.held)
        for when, replicas in zip(steps.times.tolist(), steps.counts.tolist(), strict=True)
    )
    for position, (when, profile, replicas) in enumerate(scalings):
        cluster.run_until(when)
        cluster.scale(profile, replicas, when)
        progress(position / len(scalings))
    end = workload.seconds
    cluster.run_until(end)
    return replace(
        run,
        held=[Steps.from_changes(each, end) for each in cluster.bound],
        ready=[Steps.from_changes(each, end) for each in cluster.ready],
        launches=cluster.launches,
        migrations=cluster.evictions,
        nodes=Steps.from_changes(cluster.in_use, end),
        billed_nodes=Steps.from_changes(cluster.billed, end),
    )


class _Cluster:
    """Its lists of (second, change) record the counts over time. What second 0 needs is there at once."""

    def __init__(self, workload: Workload, removal_seconds: float) -> None:
        spec = workload.spec
        assert spec.elastic
        self._geometry = geometry = Geometry(spec.profiles)
        self._rooms = list(dict.fromkeys(map(geometry.room, workload.offers)))
        self._max_nodes, self._boot = spec.elastic.max_nodes, float(spec.elastic.startup_time)
        self._removal_seconds = removal_seconds
        self._startup = [float(profile.startup_time) for profile in spec.profiles]
        self._nodes: list[_Node] = []
        self._replicas, self._pending = [0] * len(spec.profiles), [0] * len(spec.profiles)
        self._times: list[float] = []
        """A heap of the seconds at which something may have to be done."""
        self.bound: list[list[tuple[float, int]]] = [[] for _ in spec.profiles]
        self.ready: list[list[tuple[float, int]]] = [[] for _ in spec.profiles]
        self.in_use: list[tuple[float, int]] = []
        self.billed: list[tuple[float, int]] = []
        self.launches, self.evictions = [0] * len(spec.profiles), 0

    def run_until(self, end: float) -> None:
        while self._times and (now := self._times[0]) < end:
            while self._times and self._times[0] == now:
                heapq.heappop(self._times)
            self._schedule(now)
            self._add_nodes(now)
            if not any(self._pending):
                self._consolidate(now)

    def scale(self, profile: int, replicas: int, now: float) -> None:
        """A ReplicaSet deletes Pending pods, then unready ones, then the newest where it has the most."""
        self._pending[profile] += replicas - self._replicas[profile]
        self._replicas[profile] = replicas
        if (surplus := -self._pending[profile]) > 0:
            # The ReplicaSet ranks its pods once, before it deletes any.
            ranked = sorted(
                ((ready_at, node) for node in self._nodes for ready_at in node.pods[profile]),
                key=lambda pod: (pod[0] > now, len(pod[1].pods[profile]), pod[0]),
            )
            for _, node in ranked[-surplus:]:
                self._delete(profile, node, now)
        heapq.heappush(self._times, now)

    def _schedule(self, now: float) -> None:
        """The scheduler spreads a Deployment's pods over the nodes, and prefers the least allocated."""
        for profile in self._geometry.largest_first:
            while self._pending[profile]:
                nodes = [
                    n
                    for n in self._nodes
                    if n.ready_at <= now and self._fits(profile, n.room, n.free, n.counts)
                ]
                if not nodes:
                    break
                self._bind(profile, min(nodes, key=lambda n: (len(n.pods[profile]), -_share_free(n))), now)

    def _add_nodes(self, now: float) -> None:
        """Pack the Pending pods on the nodes that boot and on new ones, the largest pod first."""
        if not any(self._pending):
            return
        left = Counter(dict(enumerate(self._pending)))
        for node in self._nodes:
            if node.ready_at > now:
                self._pack(left, node.room, node.free, node.counts)
        for room in self._rooms:
            while len(self._nodes) < self._max_nodes and self._pack(
                left, room, room.amounts, [0] * len(left)
            ):
                ready_at = now and now + self._boot
                self._nodes.append(_Node(room, room.amounts, ready_at, ready_at, [[] for _ in left]))
                self.billed.append((now, 1))
                heapq.heappush(self._times, ready_at)
                heapq.heappush(self._times, ready_at + self._removal_seconds)

    def _consolidate(self, now: float) -> None:
        """Evict first; the replacements start afterwards. Nodes with the fewest pods are tried first."""
        settled = [node for node in self._nodes if node.changed_at + self._removal_seconds <= now]
        for node in sorted(settled, key=lambda node: sum(node.counts)):
            if node.changed_at + self._removal_seconds > now:
                continue
            left = Counter(dict(enumerate(node.counts)))
            for other in self._nodes:
                if other is not node and other.ready_at <= now and left.total() and any(other.free):
                    self._pack(left, other.room, other.free, other.counts)
            if left.total():
                continue
            for profile, count in enumerate(node.counts):
                for _ in range(count):
                    self._delete(profile, node, now)
                self.evictions += count
            self._nodes.remove(node)
            self.billed.append((now, -1))
            self._schedule(now)
            if any(self._pending):
                self._add_nodes(now)
                return

    def _pack(self, left: Counter[int], room: Room, free: Amounts, counts: list[int]) -> bool:
        """Take from `left` what fits on one node. Return whether anything did."""
        before = left.total()
        for profile in self._geometry.largest_first:
            while left[profile] and self._fits(profile, room, free, counts):
                free = tuple(map(sub, free, self._geometry.sizes[profile]))
                left[profile], counts[profile] = left[profile] - 1, counts[profile] + 1
        return left.total() < before

    def _fits(self, profile: int, room: Room, free: Amounts, counts: list[int]) -> bool:
        return counts[profile] < room.limits[profile] and all(map(le, self._geometry.sizes[profile], free))

    def _bind(self, profile: int, node: _Node, now: float) -> None:
        if not any(node.pods):
            self.in_use.append((now, 1))
        node.pods[profile].append(ready_at := now and now + self._startup[profile])
        node.free = tuple(map(sub, node.free, self._geometry.sizes[profile]))
        self._pending[profile] -= 1
        self.launches[profile] += 1
        self.bound[profile].append((now, 1))
        self.ready[profile].append((ready_at, 1))
        self._touch(node, now)

    def _delete(self, profile: int, node: _Node, now: float) -> None:
        self.ready[profile].append((max(now, node.pods[profile].pop()), -1))
        self.bound[profile].append((now, -1))
        node.free = tuple(map(add, node.free, self._geometry.sizes[profile]))
        self._pending[profile] += 1
        if not any(node.pods):
            self.in_use.append((now, -1))
        self._touch(node, now)

    def _touch(self, node: _Node, now: float) -> None:
        node.changed_at = now
        heapq.heappush(self._times, now + self._removal_seconds)


def _share_free(node: _Node) -> float:
    return float(sum(map(truediv, node.free, (amount or 1 for amount in node.room.amounts))))
