"""Plans launches on the nodes in use, without moving an instance."""

from collections import Counter
from collections.abc import Collection
from itertools import chain
from operator import attrgetter, sub

from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.balance import choose
from vnfscale.core.placement.draft import Patterns
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.groups import Groups
from vnfscale.core.placement.topology import each_instance


class FreeRoom:
    """What the running instances leave of the fleet's nodes. Idle ones give way. The fleet is not changed."""

    def __init__(self, fleet: Fleet, without: Collection[str] = ()) -> None:
        self.patterns: Patterns = {}
        """The running instances of each node that has been given more."""
        self._fleet = fleet
        self._groups = groups = Groups(fleet.geometry)
        unfilled = (group.nodes for group in fleet.groups.open())
        for node in dict.fromkeys(chain(*unfilled, *fleet.idle)):
            if node not in without:
                groups.put(node, fleet.groups.of[node].room, fleet.running_on(node))

    def add(self, instances: Counts, leaving: str | None = None) -> Counts:
        """Place instances by best fit, and return those left over. They may be `leaving` a node."""
        left = list(instances)
        for profile in filter(instances.__getitem__, self._fleet.geometry.largest_first):
            for node, count in self._choose(profile, instances[profile], leaving).items():
                self._groups.shift(node, profile, count)
                self.patterns[node] = self._groups.of[node].pattern
                left[profile] -= count
        return tuple(left)

    def _choose(self, profile: int, count: int, leaving: str | None) -> Counter[str]:
        places = (
            (node, min(space, count))
            for group in sorted(self._groups.open(), key=attrgetter("turn"))
            if (space := group.space(profile)) > 0
            for node in group.nodes
        )
        balances = self._fleet.topology.balances(profile, with_idle=False)
        for balance in balances:
            if leaving and leaving in balance.domains:
                balance.counts[balance.domains[leaving]] -= count * balance.step
        return Counter(choose(each_instance(places), count, balances).values())


def missing_instances(fleet: Fleet, wanted: Counts) -> Counts:
    return tuple(max(0, count) for count in map(sub, wanted, fleet.running_counts))
