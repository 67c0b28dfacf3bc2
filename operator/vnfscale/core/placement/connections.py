"""Which of a profile's instances should turn idle first, and which may go, by their open connections."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Connections(NamedTuple):
    """What was measured on one profile's pods, by node."""

    running: Mapping[str, Sequence[float]]
    """The count of each Ready, running pod, ascending. An unknown count is infinite."""
    staying: Mapping[str, int]
    """How many pods must not be removed yet, running or idle."""

    def fewest_first(self, instances: Iterable[str]) -> list[str]:
        """Sort the nodes of all running instances. The last two are on two nodes, if there are two."""
        nodes = list(instances)
        left = Counter(nodes)
        counts = []
        for node in nodes:
            # An instance without a Ready pod has no connections.
            known = self.running.get(node, ())
            counts.append(known[-left[node]] if left[node] <= len(known) else 0)
            left[node] -= 1
        nodes = [nodes[position] for position in sorted(range(len(nodes)), key=counts.__getitem__)]
        if elsewhere := [position for position, node in enumerate(nodes) if node != nodes[-1]]:
            nodes.insert(-1, nodes.pop(elsewhere[-1]))
        return nodes

    def removable(self, running: Mapping[str, int], idle: Sequence[str], order: Iterable[int]) -> list[int]:
        """Those positions in `idle` whose instances may go, taken in this order."""
        spare = Counter(idle)
        for node in spare:
            spare[node] += running.get(node, 0) - self.staying.get(node, 0)
        found = []
        for position in order:
            if spare[idle[position]] > 0:
                spare[idle[position]] -= 1
                found.append(position)
        return found
