"""Learns what a new node will offer from the nodes that exist."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from vnfscale.core.model import Node
from vnfscale.scheduling.available import NodeCriteria
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.scheduling.pods import PodUsage

_Limits = tuple[tuple[str, int], ...]


def as_new(node: NodeInfo, pods: Iterable[PodUsage], criteria: NodeCriteria) -> Node:
    """What the node offered once it had booted: healthy, and with only its DaemonSets and static pods."""
    node = replace(node, taints=frozenset(taint for taint in node.taints if taint.lasting))
    return criteria.offer(node, (pod for pod in pods if pod.traits.on_every_node and not pod.terminating))


def usual_offers(examples: Iterable[Node]) -> tuple[Node, ...]:
    """For each set of profiles that some node allows: the most common size, in each zone with such a node.

    A rare size may be one that the autoscaler cannot add. Of equally common sizes, the largest is taken.
    """
    sizes: dict[_Limits, Counter[tuple[tuple[str, int], ...]]] = {}
    zones: dict[_Limits, set[str]] = {}
    for node in examples:
        limits = tuple(sorted(node.limits.items()))
        sizes.setdefault(limits, Counter())[tuple(sorted(node.room.items()))] += 1
        zones.setdefault(limits, set()).add(node.zone)
    # The kind that excludes the fewest profiles comes first, since it packs them best.
    kinds = sorted(sizes, key=lambda limits: (sum(not most for _, most in limits), limits))
    return tuple(
        Node(dict(max(sizes[limits], key=lambda size: (sizes[limits][size], size))), dict(limits), zone)
        for limits in kinds
        for zone in sorted(zones[limits])
    )
