"""A node's available resources, and whether an instance fits in them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from vnfscale.api.resource_names import ONE
from vnfscale.core.model import Node, Resources
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage
from vnfscale.scheduling.requests import HOST_PORT_PREFIX


def available_resources(
    node: NodeInfo, used: Resources, reserve: Resources, names: Iterable[str]
) -> dict[str, int]:
    """What is left of the named resources; negative where the node is overcommitted."""
    return {
        name: (ONE if name.startswith(HOST_PORT_PREFIX) else node.allocatable.get(name, 0))
        - used.get(name, 0)
        - reserve.get(name, 0)
        for name in names
    }


def requested_by(pods: Iterable[PodUsage], node: NodeInfo) -> Counter[str]:
    """What these pods take of their node.

    A pending pod counts if it fits beside the bound ones. So instances make way for a DaemonSet's pod, which
    can go nowhere else, but not for one that could never run.
    """
    used: Counter[str] = Counter()
    for pod in sorted(pods, key=lambda pod: not pod.bound):
        if pod.bound or fits(pod.requests, available_resources(node, used, {}, pod.requests)):
            used.update(pod.requests)
    return used


def fits(size: Resources, available: Resources) -> bool:
    return all(amount <= available[name] for name, amount in size.items())


@dataclass(frozen=True)
class NodeCriteria:
    """What a pool's nodes are measured by. While it stays equal, only a change on a node alters its offer."""

    reserve: Resources
    resources: Collection[str]
    """All that some instance requests."""
    constraints: Mapping[str, Constraints]
    """By profile."""

    def offer(self, node: NodeInfo, others: Iterable[PodUsage]) -> Node:
        """What the node has for instances beside these other pods."""
        room = available_resources(node, requested_by(others, node), self.reserve, self.resources)
        return Node(room, self.limits(node), node.zone)

    def limits(self, node: NodeInfo) -> dict[str, int]:
        """The most instances of each profile on the node, for those whose constraints set a limit."""
        return {
            profile: limit
            for constraints, names in self._groups.items()
            if (limit := constraints.limit(node)) is not None
            for profile in names
        }

    @cached_property
    def _groups(self) -> dict[Constraints, list[str]]:
        """The profiles that share each set of constraints, so that a node is checked once for all of them."""
        groups: dict[Constraints, list[str]] = {}
        for name, constraints in self.constraints.items():
            groups.setdefault(constraints, []).append(name)
        return groups
