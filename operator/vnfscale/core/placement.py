"""Where instances go: what all placements share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import attrgetter

from vnfscale.core.demand import Demand
from vnfscale.core.fleet import Fleet
from vnfscale.core.model import PoolSpec
from vnfscale.core.packing.problem import Counts, Effort, Packing


class Placement(ABC):
    """Changes a fleet so that the needed instances run. It lives as long as the pool's spec."""

    def __init__(self, fleet: Fleet, spec: PoolSpec, demand: Demand) -> None:
        self.fleet = fleet
        self.spec = spec
        self.demand = demand

    @abstractmethod
    def serve(self, needed: Counts, effort: Effort) -> bool:
        """Run exactly `needed` in this placement's usual way, or change nothing and return False."""

    @abstractmethod
    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        """Run exactly `needed`, whatever has to move. `witness` is a packing that shows that it fits."""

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
            yield from ((node, 1) for node, _ in islice(self._best_fits(profile), 1))
            hosts = self._some_hosts(profile)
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

    def launch(self, profile: int, count: int) -> list[tuple[str, int]]:
        """Launch up to `count` instances in free room, and say how many went where."""
        launched = []
        for node, space in self.vacancies(profile):
            share = min(space, count)
            self.fleet.launch(profile, node, share)
            launched.append((node, share))
            count -= share
            if not count:
                break
        return launched

    def rest(self, profile: int, count: int, order: Sequence[str]) -> None:
        """Turn `count` instances idle, taking the nodes in order. The last two to go are on two nodes."""
        running = self.fleet.running[profile]
        last = order[-2:]
        resting: list[str] = []
        for node in order:
            resting += [node] * (running[node] - (node in last))
            if len(resting) >= count:
                break
        self.fleet.rest(profile, [*resting, *last][:count])
