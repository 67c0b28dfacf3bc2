"""The room that is really free on each node, which a decision cannot see: leaving pods still hold theirs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from vnfscale.controller.build.roster import Roster
from vnfscale.controller.observe.survey import Server
from vnfscale.controller.observe.workloads import Replica
from vnfscale.core.model import Resources

Load = tuple[str, Resources]
"""A profile, and what one of its pods requests."""


class Ground:
    def __init__(self, servers: Mapping[str, Server], rosters: Iterable[Roster]) -> None:
        self._servers = servers
        self._per_node: dict[str, int | None] = {}
        self._staying: defaultdict[str, list[Load]] = defaultdict(list)
        self._leaving: defaultdict[str, list[Load]] = defaultdict(list)
        # Raising or creating their Deployment again would make pods look kept that are about to be deleted.
        self._shrinking: set[tuple[str, str]] = set()
        for roster in rosters:
            workload = roster.workload
            self._per_node[workload.key] = workload.spec.max_per_node
            for replica in workload.replicas:
                loads = self._staying if replica in roster.marks else self._leaving
                loads[replica.node].append(load_of(roster, replica))
            old = {each.name for each in workload.deployments if each.revision != workload.revision.name}
            for pod in workload.departing:
                if pod.alive and pod.deployment not in old:
                    self._shrinking.add((workload.key, pod.node))
                if pod.requests:
                    self._leaving[pod.node].append((workload.key, pod.requests))

    def fits_now(self, node: str, load: Load) -> bool:
        settled = (load[0], node) not in self._shrinking
        return settled and self._fits(node, load, self._staying[node] + self._leaving[node])

    def fits_soon(self, node: str, load: Load, without: Iterable[Load] = ()) -> bool:
        """Whether it fits once the leaving pods are gone, and those in `without` too."""
        staying = list(self._staying[node])
        for other in without:
            staying.remove(other)
        return self._fits(node, load, staying)

    def promise(self, node: str, load: Load) -> None:
        self._staying[node].append(load)

    def dismiss(self, node: str, load: Load) -> None:
        self._staying[node].remove(load)
        self._leaving[node].append(load)

    def _fits(self, node: str, load: Load, others: list[Load]) -> bool:
        server, (profile, size) = self._servers[node], load
        limits = (server.limits.get(profile), self._per_node[profile])
        count = sum(other == profile for other, _ in others)
        return all(limit is None or count < limit for limit in limits) and all(
            amount + sum(requests.get(name, 0) for _, requests in others) <= server.room[name]
            for name, amount in size.items()
        )


def load_of(roster: Roster, replica: Replica) -> Load:
    workload = roster.workload
    size = replica.pod.requests if replica.pod else workload.revisions[replica.deployment.revision].size
    return workload.key, size
