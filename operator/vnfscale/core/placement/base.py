"""Where instances go: what all placements share."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse, islice
from operator import attrgetter

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import PoolSpec
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.placement.balance import Balance, choose
from vnfscale.core.placement.connections import Connections
from vnfscale.core.placement.draft import Patterns, Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.topology import choose_existing, each_instance


class Placement(ABC):
    """Changes a fleet so that the needed instances run. It lives as long as the pool's spec."""

    def __init__(self, fleet: Fleet, spec: PoolSpec, demand: Demand) -> None:
        self.fleet = fleet
        self.spec = spec
        self.demand = demand
        self.connections: Mapping[int, Connections] = {}
        """For the profiles that measure them, as of this decision."""

    @abstractmethod
    def serve(self, needed: Counts, effort: Effort) -> bool:
        """Run exactly `needed` in this placement's usual way, or change nothing and return False."""

    @abstractmethod
    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        """Run exactly `needed`, whatever has to move. `witness` is a packing that shows that it fits."""

    def protect(self, target: Target, effort: Effort) -> bool:
        """Run the target with the spare instances that it asks for, or change nothing and return False."""
        found = self._search(DomainSearch(self.fleet, effort), target)
        if found is not None:
            self.apply(found)
        return found is not None

    def _search(self, search: DomainSearch, target: Target) -> Patterns | None:
        return search.fewest_moves(target)

    def apply(self, patterns: Patterns, rest: bool = True) -> None:
        """Run a search's result. It knows only of running instances, so idle ones that break a rule go."""
        fleet = self.fleet
        fleet.set_patterns(patterns, rest)
        for profile, tallies in enumerate(fleet.topology.tallies):
            for tally in (each for each in tallies if each.rule.required):
                rule, counts = tally.rule, fleet.topology.counts(tally, with_idle=True)
                top = tally.most_allowed(counts)
                for counted in tally.counted if profile in tally.counted else ():
                    going = []
                    for position, node in enumerate(fleet.idle[counted]):
                        if node in rule.domains and counts[rule.domains[node]] > top:
                            counts[rule.domains[node]] -= 1
                            going.append(position)
                    fleet.release(counted, going)

    def intended(self) -> Packing:
        """A packing that `serve` can reach, in whole or part, without moving an instance."""
        return self.fleet.packing()

    def outdated(self) -> bool:
        """Whether `replan` has work to do."""
        return False

    def replan(self, effort: Effort) -> None:  # noqa: B027 - most placements plan nothing
        """Prepare for later slots, without changing the fleet."""

    def vacancies(self, profile: int) -> Iterator[tuple[str, int]]:
        """Nodes, and how many more instances each should take, best first. The caller may fill them."""
        hosts = self._some_hosts(profile)
        if not hosts:
            hosts = {node for node, _ in islice(self._best_fits(profile), 1)}
            yield from ((node, 1) for node in hosts)
        if len(hosts) == 1:
            # The second instance goes to another node, so that one failure does not stop the whole function.
            yield from islice(((node, 1) for node, _ in self._best_fits(profile) if node not in hosts), 1)
        yield from self._best_fits(profile)

    def _some_hosts(self, profile: int) -> set[str]:
        """Nodes that hold the profile: not all of them, but at least two if there are two."""
        running = self.fleet.running[profile]
        return set(islice(running, 2)) if len(running) > 1 else {*running, *self.fleet.idle[profile]}

    def _best_fits(self, profile: int) -> Iterator[tuple[str, int]]:
        """Occupied nodes from the fullest on, then empty ones from the largest on, each with its space."""
        groups = self.fleet.groups
        for group in sorted(groups.open(), key=attrgetter("turn")):
            if group.space(profile) > 0:
                for node in list(group.nodes):
                    if (space := groups.of[node].space(profile)) > 0:
                        yield node, space

    def places(self, profile: int, most: int) -> Iterator[str]:
        """The vacancies, one node for each instance and up to `most` on a node. Fill none meanwhile."""
        offered: dict[str, int] = {}
        for node, space in self.vacancies(profile):
            # A node can come again, with a space that includes what it offered before.
            before = offered.get(node, 0)
            if (space := min(space, most)) > before:
                offered[node] = space
                yield from [node] * (space - before)

    def choose_places(
        self, profile: int, count: int, allowed: Callable[[str], bool], leaving: str | None = None
    ) -> list[str]:
        """The best nodes for so many more instances. One of them may be `leaving` another node."""
        topology = self.fleet.topology
        # A move must not put more into one domain than the spare instances make up for.
        tally = topology.surviving(profile) if leaving else None
        cap = max(topology.counts(tally, with_idle=True).values()) if tally else math.inf
        balances = topology.balances(profile, with_idle=True, cap=cap)
        for balance in balances:
            if leaving and leaving in balance.domains:
                balance.counts[balance.domains[leaving]] -= balance.step
        return list(choose(filter(allowed, self.places(profile, count)), count, balances).values())

    def launch(self, profile: int, count: int, cap: float = math.inf) -> list[tuple[str, int]]:
        """Launch up to `count` instances in free room, and say how many went where.

        `cap` is the most instances in a domain whose loss must be survived.
        """
        if self.fleet.topology.tallies[profile]:
            balances = self.fleet.topology.balances(profile, with_idle=True, cap=cap)
            launched = list(Counter(choose(self.places(profile, count), count, balances).values()).items())
            for node, share in launched:
                self.fleet.launch(profile, node, share)
            return launched
        launched = []
        for node, space in self.vacancies(profile):
            share = min(space, count)
            self.fleet.launch(profile, node, share)
            launched.append((node, share))
            count -= share
            if not count:
                break
        return launched

    def run(self, profile: int, count: int, cap: float = math.inf) -> None:
        """Wake or rest instances until `count` run, with at most `cap` in a domain where others can run."""
        fleet = self.fleet
        beyond = self.beyond_cap(profile, cap, with_idle=False)
        if (missing := count - fleet.running_counts[profile] + beyond) > 0:
            self.wake(profile, missing, cap)
        if beyond and (tally := fleet.topology.surviving(profile)):
            # Only the instances beyond the cap may go, so the balance stops at it.
            counts = {domain: -n for domain, n in fleet.topology.counts(tally, with_idle=False).items()}
            running = fleet.running[profile]
            instances = each_instance((node, running[node]) for node in self.resting_order(profile))
            surplus = max(0, min(beyond, fleet.running_counts[profile] - count))
            chosen = choose(instances, surplus, [Balance(tally.rule.domains, counts, ceiling=-cap)])
            fleet.rest(profile, list(chosen.values()))
        if (surplus := fleet.running_counts[profile] - count) > 0:
            self.rest(profile, surplus, self.resting_order(profile))

    def beyond_cap(self, profile: int, cap: float, with_idle: bool) -> int:
        """The instances beyond `cap` in the domains whose loss must be survived."""
        if cap == math.inf or not (tally := self.fleet.topology.surviving(profile)):
            return 0
        return sum(n - int(cap) for n in self.fleet.topology.counts(tally, with_idle).values() if n > cap)

    def resting_order(self, profile: int) -> list[str]:
        """The emptiest nodes first, so that releases free whole nodes."""
        group_of = self.fleet.groups.of
        newest_first = list(reversed(self.fleet.running[profile]))
        return sorted(newest_first, key=lambda node: group_of[node].used)

    def rest(self, profile: int, count: int, order: Sequence[str]) -> None:
        """Turn `count` instances idle, taking the nodes in order. The last two to go are on two nodes."""
        running, topology = self.fleet.running[profile], self.fleet.topology
        last = order[-2:]
        places = [(node, running[node] - 1) for node in last] + [(node, 1) for node in last]
        first = order[:-2]
        instances = each_instance(chain(zip(first, map(running.__getitem__, first), strict=True), places))
        instances = self._by_connections(profile, instances)
        if topology.tallies[profile]:
            balances = topology.removal_balances(profile, with_idle=False)
            instances = choose_existing(instances, count, balances).values()
        self.fleet.rest(profile, list(islice(instances, count)))

    def _by_connections(self, profile: int, instances: Iterable[str]) -> Iterable[str]:
        measured = self.connections.get(profile)
        return measured.fewest_first(instances) if measured else instances

    def wake(self, profile: int, count: int, cap: float = math.inf) -> None:
        """Wake up to `count` instances: in the domains that run the fewest, the most recently idled."""
        fleet = self.fleet
        idle = fleet.idle[profile]
        if count > 0 and idle and fleet.topology.tallies[profile] and (count < len(idle) or cap < math.inf):
            balances = fleet.topology.balances(profile, with_idle=False, cap=cap, scheduling=False)
            chosen = choose_existing(reversed(idle), count, balances)
            fleet.put_first(profile, range(len(idle) - 1, -1, -1), chosen)
            count = len(chosen)
        fleet.wake(profile, count)

    def release(self, profile: int, due: Sequence[int]) -> None:
        """Release the idle instances at these ascending positions, or as many in the fullest domains.

        One that must stay for its connections is passed over.
        """
        if not due:
            return
        fleet = self.fleet
        idle, measured = fleet.idle[profile], self.connections.get(profile)
        if measured or (fleet.topology.tallies[profile] and len(due) < len(idle)):
            order = [*due, *filterfalse(set(due).__contains__, range(len(idle)))]
            if measured:
                order = measured.removable(fleet.running[profile], idle, order)
                due = sorted(set(due).intersection(order))
            if due and fleet.topology.tallies[profile]:
                balances = fleet.topology.removal_balances(profile, with_idle=True)
                chosen = choose_existing(map(idle.__getitem__, order), len(due), balances)
                fleet.put_first(profile, order, chosen)
        fleet.release(profile, due)
