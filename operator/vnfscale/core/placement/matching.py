"""The placement of the paper's Algorithm 3, for several chains."""

from functools import cached_property
from operator import le

from vnfscale.core.packing import match
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.packing.slot_packer import SlotPacker
from vnfscale.core.placement.cells import CellPacker
from vnfscale.core.placement.fair_share import Grant
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.sticky import CheapestPlacement
from vnfscale.core.placement.target import Target

_MANY_PATTERNS = 100
_FEW_CELLS = 5
"""Up to this many cells, the integer program searches for the fewest nodes."""


class MatchingPlacement(CheapestPlacement):
    """Packs exactly what is needed on the fewest nodes, then matches the patterns to the nodes."""

    @cached_property
    def _packer(self) -> SlotPacker:
        return SlotPacker()

    @cached_property
    def _cell_packer(self) -> CellPacker:
        return CellPacker(self.fleet)

    def serve(self, target: Target, effort: Effort) -> Fleet:
        """If the instances for the traffic do not fit, nothing changes."""
        fleet = self.fleet
        if not any(target.remaining):
            self._pack(target.least, effort)
            return fleet
        running = tuple(fleet.running_counts)
        fewest = running == target.fewest(fleet.topology) and target.allows(running)
        met = (fewest and not any(target.shortfall(fleet).after_a_loss)) or self._pack_in_domains(
            target, effort
        )
        if not met and (all(map(le, target.least, running)) or self._pack(target.least, effort)):
            self.reach(target)
        return fleet

    def force(self, grant: Grant, effort: Effort) -> None:
        fleet, witness = self.fleet, grant.packing
        if tuple(fleet.running_counts) == grant.counts:
            return
        if fleet.topology.required:
            if not self._pack(grant.counts, effort):
                self._as_granted(grant, rest=False)
            return
        # On a full and varied pool, a second search would find no better packing than the witness.
        full = 10 * sum(witness.patterns.values()) > 9 * len(fleet.nodes)
        if (full and len(witness.patterns) > _MANY_PATTERNS) or not self._pack(grant.counts, effort):
            self._match(witness)

    def _pack(self, needed: Counts, effort: Effort) -> bool:
        """Run exactly `needed`, or change nothing and return False."""
        fleet = self.fleet
        if tuple(fleet.running_counts) == needed:
            return True
        if fleet.topology.active and self._pack_in_domains(Target.exactly(needed), effort):
            return True
        if fleet.topology.required:
            return False
        packing = self._packer.pack(fleet.geometry.sizes, fleet.classes(), needed, effort, fleet.packing())
        if packing is not None:
            self._match(packing)
        return packing is not None

    def _match(self, packing: Packing) -> None:
        occupancies = self.fleet.occupancies()
        counts = {occupancy: len(nodes) for occupancy, nodes in occupancies.items()}
        layout = match(self.fleet.geometry.sizes, counts, packing, self.weights())
        self.fleet.arrange(layout, occupancies, rest=False)

    def _pack_in_domains(self, target: Target, effort: Effort) -> bool:
        search = DomainSearch(self.fleet, effort)
        found = self._cell_packer.pack(search.cells, target, self.weights(), effort)
        if found is None:
            # A rule on racks or on the nodes themselves leaves little to pack, and makes the program slow.
            found = (search.fewest_nodes if len(search.cells) <= _FEW_CELLS else search.fewest_moves)(target)
        if found is not None:
            self.apply(found, rest=False)
        return found is not None
