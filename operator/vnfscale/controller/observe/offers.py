"""Tells the core what each server offers, and only when that has changed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from vnfscale.controller.observe.refusals import Refusals
from vnfscale.controller.observe.survey import Server
from vnfscale.controller.observe.workloads import Workload
from vnfscale.core.decide import State
from vnfscale.core.model import Node


class Offers:
    def __init__(self) -> None:
        self._told: dict[str, Node] = {}
        self._adjusted: set[str] = set()

    def changes(
        self,
        servers: Mapping[str, Server],
        changed: set[str],
        workloads: Collection[Workload],
        refusals: Mapping[str, Refusals],
        state: State,
    ) -> dict[str, Node | None]:
        credits = _credits(workloads)
        bars: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for profile, refused in refusals.items():
            for name, bar in refused.bars.items():
                bars[name][profile] = bar.limit

        changes: dict[str, Node | None] = {}
        again, self._adjusted = self._adjusted, credits.keys() | bars.keys()
        for name in sorted(changed | again | self._adjusted):
            server = servers.get(name)
            if server is None:
                if self._told.pop(name, None):
                    changes[name] = None
                continue
            credit = credits.get(name, Counter())
            room = {resource: amount + credit[resource] for resource, amount in server.room.items()}
            node = Node(room, _lowest(server.limits, bars.get(name, {})))
            if node != self._told.get(name) and (
                started := _started_if_overfull(name, node, workloads, state)
            ):
                node = Node(room, _lowest(node.limits, started))
                self._adjusted.add(name)
            if node != self._told.get(name):
                changes[name] = self._told[name] = node
        return changes


def _credits(workloads: Collection[Workload]) -> dict[str, Counter[str]]:
    """The core gives a profile's instances one size. Where a pod's differs, its node makes up for it."""
    credits: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for workload in workloads:
        size = workload.revision.size
        for replica in workload.replicas:
            if replica.pod and replica.pod.requests != size and workload.is_current(replica):
                credits[replica.node].update(size)
                credits[replica.node].subtract(replica.pod.requests)
    return credits


def _started_if_overfull(
    name: str, node: Node, workloads: Collection[Workload], state: State
) -> dict[str, int]:
    """On a node that lost room, the instances that have not started go before any that has."""
    placed = state.placed_on(name)
    if not placed:
        return {}
    here = [workload for workload in workloads if workload.key in placed]
    if all(
        sum(placed[each.key] * each.revision.size.get(resource, 0) for each in here) <= amount
        for resource, amount in node.room.items()
    ):
        return {}
    return {
        each.key: sum(bool(r.pod and r.pod.bound) for r in each.replicas if r.node == name) for each in here
    }


def _lowest(limits: Mapping[str, int], others: Mapping[str, int]) -> Mapping[str, int]:
    return {
        **limits,
        **{profile: min(limit, limits.get(profile, limit)) for profile, limit in others.items()},
    }
