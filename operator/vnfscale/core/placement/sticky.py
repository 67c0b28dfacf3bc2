"""The default placement for several chains."""

import math
from collections.abc import Sequence
from fractions import Fraction
from operator import mul

from vnfscale.core.packing import repack
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.placement.base import Placement
from vnfscale.core.placement.draft import Target
from vnfscale.core.placement.search import DomainSearch, is_small

_MANY_LAUNCHES = 50


class StickyPlacement(Placement):
    """Leaves instances where they are, and moves the fewest when the demand fits no other way."""

    _refused: Counts | None = None
    """What `serve` has just failed to run, so that `force` need not try it again."""

    def serve(self, needed: Counts, effort: Effort) -> bool:
        if not self._in_free_room(needed, [math.inf] * len(needed), effort):
            self._refused = needed
            return False
        return True

    def protect(self, target: Target, effort: Effort) -> bool:
        topology = self.fleet.topology
        fewest = target.fewest(topology)
        caps = target.caps(fewest)
        # Replacing the instances beyond a cap takes the search, if a rule must hold as well.
        replaces = (topology.is_ruled(p) and self.beyond_cap(p, cap, False) for p, cap in enumerate(caps))
        if target.allows(fewest) and not any(replaces) and self._in_free_room(fewest, caps, effort):
            return True
        return super().protect(target, effort)

    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        served = needed != self._refused and self.serve(needed, effort)
        self._refused = None
        if served:
            return
        fleet = self.fleet
        for profile, count in enumerate(needed):
            self.wake(profile, count - fleet.running_counts[profile])
        if fleet.topology.active:
            search = DomainSearch(fleet, effort)
            found = search.fewest_moves(Target.exactly(needed))
            if found is not None or fleet.topology.required:
                self.apply(search.as_witnessed(needed) if found is None else found)
                return
        occupancies = fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        layout = repack(fleet.geometry.sizes, counts, needed, self.weights(), witness, effort)
        fleet.arrange(layout, occupancies)

    def weights(self) -> Sequence[Fraction | int]:
        """What moving an instance of each profile counts for. Every move breaks connections alike."""
        return [1] * len(self.spec.profiles)

    def _in_free_room(self, needed: Counts, caps: Sequence[float], effort: Effort) -> bool:
        """Launch all that waking cannot supply, and run `needed`; or change nothing."""
        fleet = self.fleet
        missing = [
            (p, count)
            for p in fleet.geometry.largest_first
            if (count := needed[p] - fleet.held(p) + self.beyond_cap(p, caps[p], with_idle=True)) > 0
        ]
        if missing and not self._launch_missing(missing, caps, effort):
            return False
        for profile, count in enumerate(needed):
            self.run(profile, count, caps[profile])
        return True

    def _launch_missing(
        self, missing: Sequence[tuple[int, int]], caps: Sequence[float], effort: Effort
    ) -> bool:
        fleet, launches = self.fleet, sum(count for _, count in missing)
        # Undoing many launches is slow, so first check that the pool's free resources add up.
        if launches > _MANY_LAUNCHES and not self._has_resources(missing):
            return False
        launched: list[tuple[int, str, int]] = []
        for profile, count in missing:
            shares = self.launch(profile, count, caps[profile])
            launched += [(profile, node, share) for node, share in shares]
            if sum(share for _, share in shares) < count:
                for undone in reversed(launched):
                    fleet.stop(*undone)
                return False
        uneven = launches > 1 and not all(fleet.topology.is_even(profile) for profile, _ in missing)
        if uneven and min(caps) == math.inf and is_small(fleet):
            self._launch_evenly(launched, effort)
        return True

    def _launch_evenly(self, launched: Sequence[tuple[int, str, int]], effort: Effort) -> None:
        """One profile's best fit can take the room that another needs in a zone, so try all at once."""
        fleet = self.fleet
        counts = fleet.held_counts()
        for undone in reversed(launched):
            fleet.stop(*undone)
        found = DomainSearch(fleet.all_running(), effort).without_moves(Target.exactly(counts))
        if found is not None:
            launched = [
                (profile, node, count - held)
                for node, pattern in found.items()
                for profile, (count, held) in enumerate(
                    zip(pattern, fleet.groups.of[node].pattern, strict=True)
                )
                if count > held
            ]
        for launch in launched:
            fleet.launch(*launch)

    def _has_resources(self, missing: Sequence[tuple[int, int]]) -> bool:
        sizes, groups = self.fleet.geometry.sizes, list(self.fleet.groups)
        nodes = [len(group.nodes) for group in groups]
        return all(
            sum(count * sizes[profile][resource] for profile, count in missing) <= sum(map(mul, free, nodes))
            for resource, free in enumerate(zip(*(group.free for group in groups), strict=True))
        )
