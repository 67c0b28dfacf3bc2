"""The placement of an elastic pool, which leaves whole nodes without running instances."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from operator import gt, le, sub

from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.draft import Patterns, Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.placement.topology import each_instance


def running_bulk(fleet: Fleet) -> Callable[[str], float]:
    """How much runs on a node, as the fleet is now. Idle instances do not count, since they give way."""
    idle: defaultdict[str, float] = defaultdict(float)
    for nodes, bulk in zip(fleet.idle, fleet.geometry.bulks, strict=True):
        for node in nodes:
            idle[node] += bulk
    group_of, idle_on = fleet.groups.of, idle.get
    return lambda node: group_of[node].used - idle_on(node, 0.0)


class ElasticPlacement(StickyPlacement):
    """Turns whole nodes idle where it can, and else the emptiest first. Wakes instances on the fullest."""

    _fits_one_node = False

    def serve(self, needed: Counts, effort: Effort) -> bool:
        fleet = self.fleet
        self._fits_one_node = any(
            min(fleet.geometry.free(group.room, needed), default=0) >= 0 for group in islice(fleet.groups, 1)
        )
        if not fleet.topology.required and any(map(gt, fleet.running_counts, needed)):
            self._rest_whole_nodes(needed)
        return super().serve(needed, effort)

    def _search(self, search: DomainSearch, target: Target) -> Patterns | None:
        """Where best fit fails, a node is added. An exact search on such full nodes would often move pods."""
        return search.best_fit(target)

    def _rest_whole_nodes(self, needed: Counts) -> None:
        """Resting each profile by itself would leave a few instances on many nodes."""
        fleet = self.fleet
        surplus = list(map(sub, fleet.running_counts, needed))
        staying = (running for running, count in zip(fleet.running, surplus, strict=True) if count <= 0)
        hosts = set().union(*fleet.running).difference(*staying)
        if self._fits_one_node:
            # A node that runs all that is needed stays, however empty it is, since all others can then go.
            enough = (node for node in fleet.groups.of if all(map(le, needed, fleet.running_on(node))))
            hosts.difference_update(islice(enough, 1) if any(needed) else ())
        newest_first = list(filter(hosts.__contains__, reversed(fleet.groups.of)))
        # The filter drops a node as soon as one of its profiles has no surplus left.
        for node in filter(hosts.__contains__, self._emptiest_first(newest_first)):
            pattern = [(profile, count) for profile, count in enumerate(fleet.running_on(node)) if count]
            if all(n <= surplus[p] and self._stays_even(p, node, n, needed[p]) for p, n in pattern):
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

    def resting_order(self, profile: int) -> list[str]:
        return self._emptiest_first(list(reversed(self.fleet.running[profile])))

    def _emptiest_first(self, nodes: list[str]) -> list[str]:
        """Of nodes that are equally full, the one with the fewest connections comes first."""
        if measured := self.connections.values():
            nodes = sorted(nodes, key=lambda node: sum(sum(each.running.get(node, ())) for each in measured))
        return sorted(nodes, key=running_bulk(self.fleet))

    def _by_connections(self, profile: int, instances: Iterable[str]) -> Iterable[str]:
        """Emptying nodes comes first, and the order of the nodes already has the connections."""
        return instances

    def rest(self, profile: int, count: int, order: Sequence[str]) -> None:
        if not self._fits_one_node or self.fleet.topology.is_ruled(profile):
            super().rest(profile, count, order)
            return
        # Spreading the instances that stay would keep a second node for that alone.
        running = self.fleet.running[profile]
        self.fleet.rest(profile, list(islice(each_instance((n, running[n]) for n in order), count)))

    def wake(self, profile: int, count: int, cap: float = float("inf")) -> None:
        fleet = self.fleet
        if 0 < count < len(fleet.idle[profile]):
            fleet.sort_idle(profile, running_bulk(fleet))
        super().wake(profile, count, cap)

    def vacancies(self, profile: int) -> Iterator[tuple[str, int]]:
        """Nodes with idle instances only come last, since they are about to be released."""
        fleet, later = self.fleet, []
        for node, space in super().vacancies(profile):
            if fleet.groups.of[node].used and not any(node in nodes for nodes in fleet.running):
                later.append(node)
            else:
                yield node, space
        for node in dict.fromkeys(later):
            if (space := fleet.groups.of[node].space(profile)) > 0:
                yield node, space
