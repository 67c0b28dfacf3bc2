"""Algorithm 3: pack exactly what is needed, then match the patterns to the nodes."""

from fractions import Fraction

from vnfscale.core.packing import match, pack
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.placement import Placement


class MatchingPlacement(Placement):
    def serve(self, needed: Counts, effort: Effort) -> bool:
        if tuple(self.fleet.running_counts) == needed:
            return True
        packing = pack(self.fleet.geometry.sizes, self.fleet.classes(), needed, effort).packing
        if packing is not None:
            self._match(packing)
        return packing is not None

    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        if not self.serve(needed, effort):
            self._match(witness)

    def _match(self, packing: Packing) -> None:
        occupancies = self.fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        costs = [profile.launch_cost for profile in self.spec.profiles]
        # A launch that is free still breaks connections, so it counts for a little.
        least = min(filter(None, costs), default=Fraction(1)) / 1000
        layout = match(self.fleet.geometry.sizes, counts, packing, [cost or least for cost in costs])
        self.fleet.arrange(layout, occupancies)
