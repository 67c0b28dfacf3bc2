"""The placement of the paper's Algorithm 3, for several chains."""

from fractions import Fraction
from functools import cached_property

from vnfscale.core.packing import match
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.packing.slot_packer import SlotPacker
from vnfscale.core.placement.base import Placement
from vnfscale.core.placement.cells import CellPacker
from vnfscale.core.placement.draft import Target
from vnfscale.core.placement.search import DomainSearch

_MANY_PATTERNS = 100
_FEW_CELLS = 5
"""Up to this many cells, the integer program searches for the fewest nodes."""


class MatchingPlacement(Placement):
    """Packs exactly what is needed on the fewest nodes, then matches the patterns to the nodes."""

    @cached_property
    def _packer(self) -> SlotPacker:
        return SlotPacker()

    @cached_property
    def _cell_packer(self) -> CellPacker:
        return CellPacker(self.fleet, self._weights)

    @cached_property
    def _weights(self) -> list[Fraction]:
        costs = [profile.launch_cost for profile in self.spec.profiles]
        # A launch that is free still breaks connections, so it counts for a little.
        least = min(filter(None, costs), default=Fraction(1)) / 1000
        return [cost or least for cost in costs]

    def serve(self, needed: Counts, effort: Effort) -> bool:
        fleet = self.fleet
        if tuple(fleet.running_counts) == needed:
            return True
        if fleet.topology.active:
            if self._run_in_domains(Target.exactly(needed), effort):
                return True
            if fleet.topology.required:
                return False
        packing = self._packer.pack(fleet.geometry.sizes, fleet.classes(), needed, effort, fleet.packing())
        if packing is not None:
            self._match(packing)
        return packing is not None

    def protect(self, target: Target, effort: Effort) -> bool:
        fewest = target.fewest(self.fleet.topology)
        beyond = (self.beyond_cap(p, cap, with_idle=False) for p, cap in enumerate(target.caps(fewest)))
        if tuple(self.fleet.running_counts) == fewest and target.allows(fewest) and not any(beyond):
            return True
        return self._run_in_domains(target, effort)

    def force(self, needed: Counts, witness: Packing, effort: Effort) -> None:
        fleet = self.fleet
        if tuple(fleet.running_counts) == needed:
            return
        if fleet.topology.required:
            if not self.serve(needed, effort):
                self.apply(DomainSearch(fleet, effort).as_witnessed(needed), rest=False)
            return
        # On a full and varied pool, a second search would find no better packing than the witness.
        full = 10 * sum(witness.patterns.values()) > 9 * len(fleet.groups.of)
        if (full and len(witness.patterns) > _MANY_PATTERNS) or not self.serve(needed, effort):
            self._match(witness)

    def _match(self, packing: Packing) -> None:
        occupancies = self.fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        layout = match(self.fleet.geometry.sizes, counts, packing, self._weights)
        self.fleet.arrange(layout, occupancies, rest=False)

    def _run_in_domains(self, target: Target, effort: Effort) -> bool:
        search = DomainSearch(self.fleet, effort)
        found = search.by_cells(target, self._cell_packer)
        if found is None:
            # A rule on racks or on the nodes themselves leaves little to pack, and makes the program slow.
            found = (search.fewest_nodes if search.cell_count <= _FEW_CELLS else search.fewest_moves)(target)
        if found is not None:
            self.apply(found, rest=False)
        return found is not None
