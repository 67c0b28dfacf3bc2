"""The default placement for several chains."""

from collections.abc import Sequence
from fractions import Fraction
from operator import mul

from vnfscale.core.packing import repack
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.placement import Placement

_MANY_LAUNCHES = 50


class StickyPlacement(Placement):
    """Leaves instances where they are, and moves the fewest when the demand fits no other way."""

    _refused: Counts | None = None
    """What `serve` has just failed to run, so that `force` need not try it again."""

    def serve(self, needed: Counts, effort: Effort) -> bool:
        fleet = self.fleet
        if not self._launch_missing(needed):
            self._refused = needed
            return False
        for profile, count in enumerate(needed):
            surplus = fleet.running_counts[profile] - count
            if surplus < 0:
                fleet.wake(profile, -surplus)
            elif surplus:
                self.rest(profile, surplus, self.resting_order(profile))
        return True

    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        served = needed != self._refused and self.serve(needed, effort)
        self._refused = None
        if served:
            return
        fleet = self.fleet
        for profile, count in enumerate(needed):
            fleet.wake(profile, count - fleet.running_counts[profile])
        occupancies = fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        layout = repack(fleet.geometry.sizes, counts, needed, self.weights(), witness, effort)
        fleet.arrange(layout, occupancies)

    def weights(self) -> Sequence[Fraction | int]:
        """What moving an instance of each profile counts for. Every move breaks connections alike."""
        return [1] * len(self.spec.profiles)

    def resting_order(self, profile: int) -> list[str]:
        """The emptiest nodes first, so that releases free whole nodes."""
        group_of = self.fleet.groups.of
        newest_first = list(reversed(self.fleet.running[profile]))
        return sorted(newest_first, key=lambda node: group_of[node].used)

    def _launch_missing(self, needed: Counts) -> bool:
        """Launch, in free room, all that waking cannot supply; or launch nothing."""
        fleet = self.fleet
        missing = [
            (p, count) for p in fleet.geometry.largest_first if (count := needed[p] - fleet.held(p)) > 0
        ]
        # Undoing many launches is slow, so first check that the pool's free resources add up.
        if sum(count for _, count in missing) > _MANY_LAUNCHES and not self._has_resources(missing):
            return False
        launched: list[tuple[int, str, int]] = []
        for profile, count in missing:
            shares = self.launch(profile, count)
            launched += [(profile, node, share) for node, share in shares]
            if sum(share for _, share in shares) < count:
                for undone in reversed(launched):
                    fleet.stop(*undone)
                return False
        return True

    def _has_resources(self, missing: Sequence[tuple[int, int]]) -> bool:
        sizes, groups = self.fleet.geometry.sizes, list(self.fleet.groups)
        nodes = [len(group.nodes) for group in groups]
        return all(
            sum(count * sizes[profile][resource] for profile, count in missing) <= sum(map(mul, free, nodes))
            for resource, free in enumerate(zip(*(group.free for group in groups), strict=True))
        )
