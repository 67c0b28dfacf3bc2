"""Our own pods' claims on the nodes' available resources, as a pass plans launches and removals."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vnfscale.core.model import Node, Resources
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.snapshot.profile import ManagedProfile, Replica


class Reservation(NamedTuple):
    """What one pod of a profile requests."""

    profile: str
    size: Resources


def reservation_of(profile: ManagedProfile, replica: Replica) -> Reservation:
    size = replica.pod.requests if replica.pod else profile.revisions[replica.deployment.revision].size
    return Reservation(profile.key, size)


class Reservations:
    """Says how many more pods can start on a node now, and how many once the leaving pods are gone."""

    def __init__(self, nodes: Mapping[str, Node], diffs: Iterable[ReplicaDiff]) -> None:
        self._nodes = nodes
        self._max_per_node: dict[str, int] = {}
        self._staying: defaultdict[str, list[Reservation]] = defaultdict(list)
        self._leaving: defaultdict[str, list[Reservation]] = defaultdict(list)
        # A Deployment whose ReplicaSet has yet to delete a pod must not be raised: that pod would look kept.
        self._shrinking: set[tuple[str, str]] = set()
        for diff in diffs:
            profile = diff.profile
            self._max_per_node[profile.key] = profile.spec.max_per_node or sys.maxsize
            for replica in profile.replicas:
                reserved = self._staying if replica in diff.kept else self._leaving
                reserved[replica.node].append(reservation_of(profile, replica))
            old = {each.name for each in profile.deployments if each.revision != profile.revision.name}
            for pod in profile.leaving:
                if pod.alive and pod.deployment not in old:
                    self._shrinking.add((profile.key, pod.node))
                if pod.requests:
                    self._leaving[pod.node].append(Reservation(profile.key, pod.requests))

    def space_now(self, node: str, pod: Reservation) -> int:
        if (pod.profile, node) in self._shrinking:
            return 0
        return self._space(node, pod, self._staying[node] + self._leaving[node])

    def space_soon(self, node: str, pod: Reservation, without: Iterable[Reservation] = ()) -> int:
        """The space once the leaving pods are gone, and those in `without` too."""
        staying = list(self._staying[node])
        for other in without:
            staying.remove(other)
        return self._space(node, pod, staying)

    def reserve(self, node: str, pod: Reservation) -> None:
        self._staying[node].append(pod)

    def start_leaving(self, node: str, pod: Reservation) -> None:
        self._staying[node].remove(pod)
        self._leaving[node].append(pod)

    def _space(self, name: str, pod: Reservation, others: list[Reservation]) -> int:
        node = self._nodes[name]
        limit = min(self._max_per_node[pod.profile], node.limits.get(pod.profile, sys.maxsize))
        space = limit - sum(other.profile == pod.profile for other in others)
        for resource, amount in pod.size.items():
            free = node.room[resource] - sum(other.size.get(resource, 0) for other in others)
            space = min(space, free // amount)
        return max(0, space)
