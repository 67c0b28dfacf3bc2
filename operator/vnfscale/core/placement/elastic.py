"""The placement of an elastic pool, which leaves whole nodes without running instances."""

from collections.abc import Sequence
from itertools import compress, islice
from operator import gt, le, not_, sub

from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.release_order import emptiest_first
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.placement.target import Target


class ElasticPlacement(StickyPlacement):
    """Turns whole nodes idle where it can, so that they can go without a move."""

    def run(self, counts: Counts, caps: Sequence[float] = ()) -> bool:
        fleet = self.fleet
        first = next(iter(fleet.groups.members), None)
        # If one node holds all that is needed, spreading would keep a second node for that alone.
        one_suffices = first is not None and min(fleet.geometry.free(first.room, counts), default=0) >= 0
        self.two_nodes = fleet.spreading.survive != "Nothing" or not one_suffices
        if any(map(gt, fleet.running_counts, counts)) and not fleet.topology.restricts:
            self._rest_whole_nodes(counts)
        return super().run(counts, caps)

    def _search_for_spares(self, target: Target, before: Fleet, effort: Effort) -> None:
        """Where best fit fails, a node is added. An exact search on such full nodes would often move pods."""

    def _rest_whole_nodes(self, needed: Counts) -> None:
        """Resting each profile by itself would leave a few instances on many nodes."""
        fleet = self.fleet
        surplus = [max(0, each) for each in map(sub, fleet.running_counts, needed)]
        staying = compress(fleet.running, map(not_, surplus))
        hosts = set().union(*compress(fleet.running, surplus)).difference(*staying)
        if not self.two_nodes and any(needed):
            # A node that runs all that is needed stays, however empty it is, since all others can then go.
            enough = (node for node in fleet.groups.of if all(map(le, needed, fleet.running_on(node))))
            hosts.difference_update(islice(enough, 1))
        newest_first = filter(hosts.__contains__, reversed(fleet.groups.of))
        # The filter drops a node as soon as one of its profiles has no surplus left.
        for node in filter(hosts.__contains__, emptiest_first(fleet, newest_first, self.connections)):
            if not all(map(le, counts := fleet.running_on(node), surplus)):
                continue
            pattern = [(profile, count) for profile, count in enumerate(counts) if count]
            if not fleet.topology.active or all(self._stays_even(p, node, n, needed[p]) for p, n in pattern):
                for profile, count in pattern:
                    fleet.rest(profile, [node] * count)
                    surplus[profile] -= count
                    if not surplus[profile]:
                        hosts.difference_update(fleet.running[profile])

    def _stays_even(self, profile: int, node: str, resting: int, needed: int) -> bool:
        """Whether the node's domains still have their share of the needed instances without these."""
        return all(
            tally.running[domain] - resting >= needed // len(tally.running)
            for tally in self.fleet.topology.tallies[profile]
            if (domain := tally.rule.domains.get(node)) is not None
        )
