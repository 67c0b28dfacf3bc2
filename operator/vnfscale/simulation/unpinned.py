"""Runs an HPA's replicas as ordinary Deployments: under the default scheduler, in a node group.

Nodes are requested for Pending pods, and a node whose pods fit on the others is drained, as Karpenter does
it. Zones and topology rules play no part.
"""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import truediv

from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.groups import Group
from vnfscale.core.placement.rooms import Geometry
from vnfscale.simulation.node_group import REMOVAL_SECONDS, NodeGroup
from vnfscale.simulation.ready_pods import Pods
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Changes, Steps
from vnfscale.simulation.workload import Workload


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
        billed_nodes=cluster.group.billed(end),
    )


class _Cluster:
    """The bound pods are the instances of a fleet, which has the booting nodes too."""

    def __init__(self, workload: Workload, removal_seconds: float) -> None:
        spec = workload.spec
        assert spec.elastic
        self.group = NodeGroup(spec.elastic, removal_seconds)
        self._offers, self._max_nodes = workload.offers, spec.elastic.max_nodes
        self._geometry = Geometry(spec.profiles)
        self._fleet = Fleet(self._geometry)
        self._startup = [float(profile.startup_time) for profile in spec.profiles]
        self._pods: dict[str, list[Pods]] = {}
        """By node and profile."""
        self._replicas, self._pending = [0] * len(spec.profiles), [0] * len(spec.profiles)
        self._times: list[float] = []
        """A heap of the seconds at which something may have to be done."""
        self.bound: list[Changes] = [[] for _ in spec.profiles]
        self.ready: list[Changes] = [[] for _ in spec.profiles]
        self.in_use: Changes = []
        self.launches, self.evictions = [0] * len(spec.profiles), 0

    def run_until(self, end: float) -> None:
        while self._times and (now := self._times[0]) < end:
            while self._times and self._times[0] == now:
                heapq.heappop(self._times)
            self.group.take_arrivals(now)
            self._schedule(now)
            if not any(self._pending):
                self._consolidate(now)
            if any(self._pending):
                self._request_nodes(now)

    def scale(self, profile: int, replicas: int, now: float) -> None:
        """A ReplicaSet deletes Pending pods, then unready ones, then the newest where it has the most."""
        self._pending[profile] += replicas - self._replicas[profile]
        self._replicas[profile] = replicas
        if (surplus := -self._pending[profile]) > 0:
            # The ReplicaSet ranks its pods once, before it deletes any.
            counts = self._fleet.running[profile]
            ranked = sorted(
                ((when, node) for node, pods in self._pods.items() for when in pods[profile].ready_at),
                key=lambda pod: (pod[0] > now, counts[pod[1]], pod[0]),
            )
            for _, node in ranked[-surplus:]:
                self._change(profile, node, -1, now)
        heapq.heappush(self._times, now)

    def _schedule(self, now: float) -> None:
        """The scheduler spreads a Deployment's pods over the nodes, and prefers the least allocated."""
        groups = self._fleet.groups
        for profile in self._geometry.largest_first:
            while self._pending[profile]:
                ranks = {
                    g: (g.pattern[profile], -_share_free(g)) for g in groups.members if g.space(profile) > 0
                }
                nodes = [node for node in self.group.nodes if groups.of[node] in ranks]
                if not nodes:
                    break
                self._change(profile, min(nodes, key=lambda node: ranks[groups.of[node]]), 1, now)
                self.launches[profile] += 1

    def _request_nodes(self, now: float) -> None:
        """Request nodes for the Pending pods that will not fit on those that boot."""
        left = self._left_over(self._pending, {each.name for each in self.group.booting})
        for offer in self._offers:
            limits = self._geometry.room(offer).limits
            while len(self._pods) < self._max_nodes and any(map(min, left, limits)):
                name, _, ready_at = self.group.request(offer, now)
                self._fleet.set_nodes({name: offer})
                self._pods[name] = list(map(Pods, self._startup, self.ready))
                heapq.heappush(self._times, ready_at)
                heapq.heappush(self._times, self.group.note_change(name, ready_at))
                left = self._left_over(left, [name])

    def _consolidate(self, now: float) -> None:
        """Evict first; the replacements start afterwards. Nodes with the fewest pods are tried first."""
        group_of = self._fleet.groups.of
        for node in sorted(self.group.removable(now), key=lambda node: sum(group_of[node].pattern)):
            pattern, others = group_of[node].pattern, self.group.nodes.keys() - {node}
            if self.group.removable_at[node] > now or any(self._left_over(pattern, others)):
                continue
            for profile, count in enumerate(pattern):
                if count:
                    self._change(profile, node, -count, now)
            self.evictions += sum(pattern)
            self.group.remove(node, now)
            self._fleet.set_nodes({node: None})
            del self._pods[node]
            self._schedule(now)
            if any(self._pending):
                return

    def _left_over(self, pods: Sequence[int], nodes: Collection[str]) -> list[int]:
        """The pods for which best fit finds no room on these nodes. None is bound."""
        trial, left = BestFit(self._fleet.copy()), list(pods)
        for profile in filter(pods.__getitem__, self._geometry.largest_first):
            for node in trial.choose_places(profile, pods[profile], nodes.__contains__):
                trial.fleet.launch(profile, node)
                left[profile] -= 1
        return left

    def _change(self, profile: int, node: str, change: int, now: float) -> None:
        """Bind so many Pending pods to the node. A negative change makes its youngest pods Pending."""
        before = self._fleet.groups.of[node].pattern
        if change > 0:
            self._fleet.launch(profile, node, change)
        else:
            self._fleet.stop(profile, node, -change)
        after = self._fleet.groups.of[node].pattern
        self._pods[node][profile].scale(after[profile], now)
        self._pending[profile] -= change
        self.bound[profile].append((now, change))
        if any(after) != any(before):
            self.in_use.append((now, 1 if any(after) else -1))
        heapq.heappush(self._times, self.group.note_change(node, now))


def _share_free(group: Group) -> float:
    return float(sum(map(truediv, group.free, (amount or 1 for amount in group.room.amounts))))
