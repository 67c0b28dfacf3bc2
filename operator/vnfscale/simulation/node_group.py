"""The node autoscaler of an elastic pool's replay, for vnfscale and the HPAs alike. It follows Karpenter."""

import math
from collections import deque
from itertools import count
from typing import NamedTuple

from vnfscale.core.model import Elastic, Node
from vnfscale.simulation.steps import Changes, Steps

REMOVAL_SECONDS = 30.0
"""From a node's last change until it is gone. Karpenter's time with `consolidateAfter: 10s`."""


class BootingNode(NamedTuple):
    name: str
    node: Node
    ready_at: float


class NodeGroup:
    """A node is billed from its request until its removal. Those that second 0 asks for come at once."""

    def __init__(self, elastic: Elastic, removal_seconds: float = REMOVAL_SECONDS) -> None:
        self.nodes: dict[str, Node] = {}
        """Those that have booted, oldest first."""
        self.booting: deque[BootingNode] = deque()
        self.removable_at: dict[str, float] = {}
        """When a node may be removed, unless its pods change before. One without an entry is kept."""
        self._boot_seconds, self._removal_seconds = float(elastic.startup_time), removal_seconds
        self._names = (f"node-{number}" for number in count())
        self._billing: Changes = []

    @property
    def next_arrival(self) -> float:
        return self.booting[0].ready_at if self.booting else math.inf

    def request(self, node: Node, now: float) -> BootingNode:
        self.booting.append(BootingNode(next(self._names), node, now + self._boot_seconds if now else 0.0))
        self._billing.append((now, 1))
        return self.booting[-1]

    def take_arrivals(self, now: float) -> dict[str, Node]:
        """The nodes that have booted since the last call."""
        arrived = {}
        while self.next_arrival <= now:
            name, node, _ = self.booting.popleft()
            arrived[name] = self.nodes[name] = node
        return arrived

    def note_change(self, name: str, when: float) -> float:
        """Record the last change of a node's pods, and return when the node may be removed."""
        self.removable_at[name] = when + self._removal_seconds
        return self.removable_at[name]

    def removable(self, now: float) -> list[str]:
        return [name for name, when in self.removable_at.items() if when <= now]

    def remove(self, name: str, when: float) -> None:
        del self.nodes[name], self.removable_at[name]
        self._billing.append((when, -1))

    def billed(self, end: float) -> Steps:
        return Steps.from_changes(self._billing, end)
