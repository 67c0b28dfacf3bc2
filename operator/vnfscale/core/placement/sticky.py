"""The default placement for several chains, and what the other placements fall back on."""

from collections.abc import Sequence
from fractions import Fraction
from operator import sub

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import PoolSpec
from vnfscale.core.packing import repack
from vnfscale.core.packing.problem import Effort, Packing
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fair_share import Grant
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.search import DomainSearch, is_small
from vnfscale.core.placement.target import Target


class StickyPlacement(BestFit):
    """Leaves instances where they are, and moves the fewest when the demand fits no other way."""

    def __init__(self, fleet: Fleet, spec: PoolSpec, demand: Demand) -> None:
        """It lives as long as the fleet and the algorithm. A new spec only replaces `spec` and `demand`."""
        super().__init__(fleet)
        self.spec = spec
        self.demand = demand

    def serve(self, target: Target, effort: Effort) -> Fleet:
        """Run as much of the target as fits in the usual way. Return the fleet to go back to otherwise."""
        before = self.fleet if self._surely_fits(target) else self.fleet.copy()
        reached = self.reach(target, before)
        if not any(target.remaining):
            if reached:
                self._launch_evenly(target, before, effort)
        elif not (reached and tuple(self.fleet.running_counts) == target.fewest(self.fleet.topology)):
            self._search_for_spares(target, before, effort)
        return before

    def force(self, grant: Grant, effort: Effort) -> None:
        """Run exactly the granted instances, whatever has to move."""
        fleet, target = self.fleet, Target.exactly(grant.counts)
        before = self.serve(target, effort)
        if tuple(fleet.running_counts) == grant.counts:
            return
        fleet.restore(before)
        for profile, missing in enumerate(map(sub, grant.counts, fleet.running_counts)):
            self.wake(profile, max(0, missing))
        found = DomainSearch(fleet, effort).fewest_moves(target) if fleet.topology.active else None
        if found is not None:
            self.apply(found)
        elif fleet.topology.required:
            self._as_granted(grant)
        else:
            occupancies = fleet.occupancies()
            counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
            layout = repack(fleet.geometry.sizes, counts, grant.counts, self.weights(), grant.packing, effort)
            fleet.arrange(layout, occupancies)

    def weights(self) -> Sequence[Fraction | int]:
        """What moving an instance of each profile counts for. Every move breaks connections alike."""
        return [1] * len(self.spec.profiles)

    def intended(self) -> Packing:
        """A packing that `serve` can reach, in whole or part, without moving an instance."""
        return self.fleet.packing()

    def outdated(self) -> bool:
        """Whether `replan` has work to do."""
        return False

    def replan(self, effort: Effort) -> None:
        """Prepare for later slots, without changing the fleet."""

    def _surely_fits(self, target: Target) -> bool:
        """Whether a large pool has a node for each launch. A copy would take a fifth of a slot's time."""
        fleet = self.fleet
        if fleet.topology.restricts or is_small(fleet):
            return False
        missing = {p: n for p, n in enumerate(map(sub, target.least, fleet.held_counts())) if n > 0}
        launches, members = sum(missing.values()), fleet.groups.members.items()
        return any(len(nodes) >= launches and all(map(group.space, missing)) for group, nodes in members)

    def _as_granted(self, grant: Grant, rest: bool = True) -> None:
        """For when a search under the rules fails, as for lack of time."""
        if grant.changes is None:
            self.run(grant.counts)
        else:
            self.apply(grant.changes, rest)

    def _search_for_spares(self, target: Target, before: Fleet, effort: Effort) -> None:
        """Best fit left spare instances out, or needed more of them than equal domains would."""
        if (found := DomainSearch(before, effort).fewest_moves(target)) is not None:
            self.fleet.restore(before)
            self.apply(found)

    def _launch_evenly(self, target: Target, before: Fleet, effort: Effort) -> None:
        """One profile's best fit can take the room that another needs in a zone, so try all at once."""
        fleet = self.fleet
        if not fleet.topology.active:
            return
        held = fleet.held_counts()
        launches = list(map(sub, held, before.held_counts()))
        even = (fleet.topology.is_even(p, with_idle=True) for p, count in enumerate(launches) if count)
        if sum(launches) < 2 or min(launches) < 0 or all(even) or not is_small(fleet):
            return
        found = DomainSearch(before.all_running(), effort).without_moves(Target.exactly(held))
        if found is not None:
            fleet.restore(before)
            for node, pattern in found.items():
                for profile, count in enumerate(map(sub, pattern, fleet.groups.of[node].pattern)):
                    if count:
                        fleet.launch(profile, node, count)
            self.run(target.least)


class CheapestPlacement(StickyPlacement):
    """Sticky placement that, when instances must move, picks those that are cheapest to launch."""

    def weights(self) -> Sequence[Fraction | int]:
        return [profile.launch_cost for profile in self.spec.profiles]
