"""The placement of the paper's Algorithm 3, for several chains."""

from fractions import Fraction
from functools import cached_property

from vnfscale.core.packing import match
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.packing.slot_packer import SlotPacker
from vnfscale.core.placement import Placement

_MANY_PATTERNS = 100


class MatchingPlacement(Placement):
    """Packs exactly what is needed on the fewest nodes, then matches the patterns to the nodes."""

    @cached_property
    def _packer(self) -> SlotPacker:
        return SlotPacker()

    def serve(self, needed: Counts, effort: Effort) -> bool:
        if tuple(self.fleet.running_counts) == needed:
            return True
        fleet = self.fleet
        packing = self._packer.pack(fleet.geometry.sizes, fleet.classes(), needed, effort, fleet.packing())
        if packing is not None:
            self._match(packing)
        return packing is not None

    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        if tuple(self.fleet.running_counts) == needed:
            return
        # On a full and varied pool, a second search would find no better packing than the witness.
        full = 10 * sum(witness.patterns.values()) > 9 * len(self.fleet.groups.of)
        if (full and len(witness.patterns) > _MANY_PATTERNS) or not self.serve(needed, effort):
            self._match(witness)

    def _match(self, packing: Packing) -> None:
        occupancies = self.fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        costs = [profile.launch_cost for profile in self.spec.profiles]
        # A launch that is free still breaks connections, so it counts for a little.
        least = min(filter(None, costs), default=Fraction(1)) / 1000
        layout = match(self.fleet.geometry.sizes, counts, packing, [cost or least for cost in costs])
        self.fleet.arrange(layout, occupancies, rest=False)
