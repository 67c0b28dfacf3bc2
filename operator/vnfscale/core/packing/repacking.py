"""Meets a demand with the fewest launches, given what already runs."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from vnfscale.core.packing.column_generation import can_generate, cheapest_cover, first_prices
from vnfscale.core.packing.column_pool import ColumnPool, Penalties
from vnfscale.core.packing.matching import as_layout, paired, whole_weights
from vnfscale.core.packing.occupied import OccupiedBins
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import (
    USUAL_EFFORT,
    Counts,
    Effort,
    Layout,
    Occupancy,
    Packing,
    PackingError,
    Sizes,
)
from vnfscale.core.packing.program import PatternProgram

_SURPLUS_PENALTY = 0.02
"""What column generation pays for removing a surplus instance, where a move costs 1."""


def repack(
    sizes: Sizes,
    occupancies: Mapping[Occupancy, int],
    demand: Counts,
    weights: Sequence[Fraction | int],
    witness: Packing,
    effort: Effort = USUAL_EFFORT,
) -> Layout:
    """Run exactly `demand`, which `witness` packs, at the least weighted launches.

    Among equals, leave room for the most idle instances. Exact while the patterns can be listed.
    """
    job = _Repacking(sizes, occupancies, demand, whole_weights(weights, sum(demand)))
    partial = job.exactly(effort) or job.by_search(witness, effort)
    patterns = map(tuple, partial.patterns.T.tolist())
    kinds = [job.kinds[kind] for kind in partial.classes.tolist()]
    return as_layout(zip(kinds, patterns, partial.nodes.tolist(), strict=True))


class _Repacking:
    """One call of `repack`."""

    def __init__(
        self, sizes: Sizes, occupancies: Mapping[Occupancy, int], demand: Counts, weights: list[int]
    ) -> None:
        self.occupancies = occupancies
        self.kinds = list(occupancies)
        self.bins = bins = OccupiedBins(sizes, self.kinds, list(occupancies.values()))
        self.demand = np.array(demand, np.int64)
        self.weights = np.array(weights, np.float64)
        self.start = PartialPacking.checked(
            bins, np.arange(len(self.kinds)), bins.running + bins.idle, bins.nodes
        )

    def exactly(self, effort: Effort) -> PartialPacking | None:
        bins = self.bins
        columns = bins.columns(self.demand, effort)
        if columns is None or not self.kinds or effort.expired():
            return None
        program = PatternProgram(bins, columns, self.demand)
        moves = program.moves(bins.running, list(map(int, self.weights)))
        found = program.solve([moves, program.evictions(bins.running, bins.idle)], effort).packing
        return None if found is None else self._finish(found)

    def by_search(self, witness: Packing, effort: Effort) -> PartialPacking:
        """The cheaper of two packings: by the witness, and by column generation."""
        following = self._following(witness)
        found = [self._finish(following.copy())]
        if can_generate(self.bins, self.demand + self.start.totals) and not effort.expired():
            found.append(self._finish(self._searching(following, effort)))
        best = min(found, key=self._cost)
        if best is None:
            raise PackingError("the witness does not pack the demand")
        return best

    def _following(self, witness: Packing) -> PartialPacking:
        """The witness's pattern on each node, and beside it as much as fits of what is there now."""
        index = {kind: position for position, kind in enumerate(self.kinds)}
        pairs = sorted((index[kind], *pattern) for kind, pattern in paired(self.occupancies, witness))
        table = np.array(pairs, np.int64).reshape(-1, self.bins.profiles + 1).T
        partial = PartialPacking.checked(self.bins, table[0], table[1:], np.ones(len(pairs), np.int64))
        for profile in np.argsort(-self.weights, kind="stable").tolist():
            lost = np.maximum(self.bins.running[profile][partial.classes] - partial.patterns[profile], 0)
            regained = np.minimum(lost, partial.space(profile))
            if regained.any():
                partial.add(profile, int(regained @ partial.nodes), regained, np.arange(len(lost)))
        return partial

    def _searching(self, witness: PartialPacking, effort: Effort) -> PartialPacking:
        # A move is a removal for a profile that grows, and an addition for one that shrinks.
        weights = self.weights / self.weights[self.demand > 0].mean()
        growing = self.demand >= self.start.totals
        penalties = Penalties(np.where(growing, weights, _SURPLUS_PENALTY), np.where(growing, 0, weights))
        most = np.maximum(self.demand, self.start.totals)
        pool = ColumnPool(self.start, most, penalties, first_prices(self.bins, self.demand))
        order = np.argsort(witness.classes, kind="stable")
        pool.include(np.repeat(witness.patterns[:, order], witness.nodes[order], axis=1))
        temperatures = np.geomspace(0.3, 0.05, max(2, effort.steps // 16))
        return cheapest_cover(pool, self.demand, temperatures, 2.5, effort)

    def _finish(self, partial: PartialPacking) -> PartialPacking | None:
        """Cut or fill a packing to exactly the demand, or return None."""
        for profile, count in enumerate(self.demand.tolist()):
            self.bins.cut_down(partial, profile, count, np.ones(len(self.kinds), np.bool_))
        return partial if partial.top_up(self.demand) else None

    def _cost(self, partial: PartialPacking | None) -> float:
        if partial is None:
            return np.inf
        launches = np.maximum(partial.patterns - self.bins.running[:, partial.classes], 0) @ partial.nodes
        return float(self.weights @ launches)
