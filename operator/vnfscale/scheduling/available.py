"""A node's available resources, and whether an instance fits in them."""

from collections import Counter
from collections.abc import Iterable, Mapping

from vnfscale.api.resource_names import ONE
from vnfscale.core.model import Resources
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


def instance_limits(node: NodeInfo, profiles: Mapping[Constraints, Iterable[str]]) -> dict[str, int]:
    """The most instances of each profile on the node, for those whose constraints set a limit."""
    return {
        profile: limit
        for constraints, names in profiles.items()
        if (limit := constraints.limit(node)) is not None
        for profile in names
    }
