"""The resources that a node has for pods that may preempt others."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vnfscale.core.model import Node, Resources
from vnfscale.scheduling.available import available_resources, requested_by
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage


class Preemptor(NamedTuple):
    """A profile's size, and the priority below which its pods may preempt."""

    size: Resources
    below: float


class Preemption(NamedTuple):
    """A node's available resources as they are, and for each profile after it preempts all that it may."""

    free: Resources
    by_profile: Mapping[str, Resources]


def preemption_on(
    node: NodeInfo,
    free: Resources,
    others: Sequence[PodUsage],
    reserve: Resources,
    profiles: Mapping[str, Preemptor],
) -> Preemption | None:
    """None if no profile may preempt any of the `others`."""
    by_priority: dict[float, Resources] = {}
    for below in {profile.below for profile in profiles.values()}:
        # A static pod belongs to its kubelet, and runs on when its mirror in the API is preempted.
        staying = [pod for pod in others if pod.traits.priority >= below or pod.traits.static]
        same = len(staying) == len(others)
        by_priority[below] = (
            free if same else available_resources(node, requested_by(staying, node), reserve, free)
        )
    if all(available == free for available in by_priority.values()):
        return None
    return Preemption(free, {key: by_priority[profile.below] for key, profile in profiles.items()})


def with_preemption(
    node: Node,
    preemption: Preemption,
    instances: Sequence[PodUsage],
    running: Sequence[PodUsage],
    profiles: Mapping[str, Preemptor],
) -> Node:
    """The node as the core takes it: with the room of the highest priority, and limits for the lower ones.

    A lower priority keeps the `instances` that it has there, and gets what the others' `running` ones leave.
    """
    room = preemption.by_profile[max(profiles, key=lambda key: profiles[key].below)]
    limits = dict(node.limits)
    for key, available in preemption.by_profile.items():
        if available != room:
            taken: Counter[str] = Counter()
            for pod in running:
                taken.update(pod.requests if pod.profile != key else {})
            places = min((available[name] - taken[name]) // n for name, n in profiles[key].size.items())
            own = sum(pod.profile == key for pod in instances)
            limits[key] = min(limits.get(key, sys.maxsize), max(own, places))
    return Node(room, limits, node.zone)
