"""Meets a demand with the fewest launches, given what already runs."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.column_generation import can_generate, cheapest_cover, first_prices
from vnfscale.core.packing.column_pool import ColumnPool, Penalties
from vnfscale.core.packing.exact import PatternColumns, maximal_patterns
from vnfscale.core.packing.matching import as_layout, paired, whole_weights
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
from vnfscale.core.packing.solver import Program, solve

_PATTERNS_PER_STEP = 30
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
    partial = job.without_moves() or job.exactly(effort) or job.by_search(witness, effort)
    patterns = map(tuple, partial.patterns.T.tolist())
    kinds = [job.kinds[kind] for kind in partial.classes.tolist()]
    return as_layout(zip(kinds, patterns, partial.nodes.tolist(), strict=True))


class _Repacking:
    """One call of `repack`. Nodes are of one class only if they also hold the same instances."""

    def __init__(
        self, sizes: Sizes, occupancies: Mapping[Occupancy, int], demand: Counts, weights: list[int]
    ) -> None:
        self.occupancies = occupancies
        self.kinds = list(occupancies)
        self.bins = Bins(sizes, [kind.room for kind in self.kinds], list(occupancies.values()))
        shape = len(self.kinds), len(sizes)
        self.running = np.array([kind.running for kind in self.kinds], np.int64).reshape(shape).T
        self.idle = np.array([kind.idle for kind in self.kinds], np.int64).reshape(shape).T
        self.demand = np.array(demand, np.int64)
        self.weights: Floats = np.array(weights, np.float64)
        self.start = PartialPacking.checked(
            self.bins, np.arange(shape[0]), self.running + self.idle, self.bins.nodes
        )

    def without_moves(self) -> PartialPacking | None:
        """If all that is missing fits in free room, nothing can be better."""
        partial = self.start.copy()
        idle = self.idle @ self.bins.nodes
        intact = (partial.totals == self.running @ self.bins.nodes + idle).all()
        return self._finish(partial) if intact and partial.top_up(self.demand + idle) else None

    def exactly(self, effort: Effort) -> PartialPacking | None:
        most = self.demand + self.idle.max(axis=1, initial=0)
        columns = maximal_patterns(self.bins, most, effort.steps * _PATTERNS_PER_STEP)
        if columns is None or effort.expired():
            return None
        values, _ = solve(self._program(columns, np.flatnonzero(most)), effort)
        if values is None:
            return None
        return self._finish(PartialPacking.checked(self.bins, *columns, values[: len(columns.classes)]))

    def by_search(self, witness: Packing, effort: Effort) -> PartialPacking:
        """The cheapest of three packings: by eviction, by the witness, and by column generation."""
        best = self._finish(self._evicting())
        if self._cost(best) > self._least_cost():
            following = self._following(witness)
            found = [best, self._finish(following.copy())]
            if can_generate(self.bins, self.demand + self.start.totals) and not effort.expired():
                found.append(self._finish(self._searching(following, effort)))
            best = min(found, key=self._cost)
        if best is None:
            raise PackingError("the witness does not pack the demand")
        return best

    def _evicting(self) -> PartialPacking:
        """Fill the free room. `_finish` then evicts idle and surplus instances to add the rest."""
        partial = self.start.copy()
        list(partial.first_fit(self.demand))
        return partial

    def _following(self, witness: Packing) -> PartialPacking:
        """The witness's pattern on each node, and beside it as much as fits of what is there now."""
        index = {kind: position for position, kind in enumerate(self.kinds)}
        pairs = sorted((index[kind], *pattern) for kind, pattern in paired(self.occupancies, witness))
        table = np.array(pairs, np.int64).reshape(-1, self.bins.profiles + 1).T
        partial = PartialPacking.checked(self.bins, table[0], table[1:], np.ones(len(pairs), np.int64))
        for profile in np.argsort(-self.weights, kind="stable").tolist():
            lost = np.maximum(self.running[profile][partial.classes] - partial.patterns[profile], 0)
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

    def _program(self, columns: PatternColumns, profiles: Ints) -> Program:
        """Choose maximal patterns. Two more variables per profile count the running and idle that stay."""
        places, demand, count = columns.patterns[profiles], self.demand[profiles], len(profiles)
        running, idle = self.running[profiles][:, columns.classes], self.idle[profiles][:, columns.classes]
        one, nil = np.eye(count), np.zeros((count, count))
        rows = np.block(
            [
                [-places, nil, one],
                [-np.minimum(places, running), one, nil],
                [-np.minimum(places, idle), nil, one],
                [-np.minimum(places, running + idle), one, one],
                [np.zeros_like(places), one, nil],
            ]
        )
        bounds = np.concatenate([-demand, np.zeros(3 * count), demand], dtype=np.float64)
        outweighs_idle = float((self.idle @ self.bins.nodes).sum() + 1)
        gains = [np.zeros(places.shape[1]), self.weights[profiles] * outweighs_idle, np.ones(count)]
        return Program(-np.concatenate(gains), rows, bounds, columns.classes, self.bins.nodes)

    def _finish(self, partial: PartialPacking) -> PartialPacking | None:
        """Cut or fill a packing to exactly the demand, or return None.

        New instances are cut before running ones. Of each kind, those that displace an idle one go first.
        """
        for profile, order in partial.surplus(self.demand):
            places, classes = partial.patterns[profile].copy(), partial.classes
            kept = np.minimum(places, self.running[profile][classes])
            beside_idle = np.maximum(places - self.idle[profile][classes], 0)
            for level in (np.maximum(kept, beside_idle), kept, np.minimum(kept, beside_idle), kept * 0):
                if surplus := int(partial.totals[profile] - self.demand[profile]):
                    partial.add(profile, -surplus, partial.patterns[profile] - level, order)
        return partial if partial.top_up(self.demand) else None

    def _cost(self, partial: PartialPacking | None) -> float:
        if partial is None:
            return np.inf
        launches = np.maximum(partial.patterns - self.running[:, partial.classes], 0) @ partial.nodes
        return float(self.weights @ launches)

    def _least_cost(self) -> float:
        return float(self.weights @ np.maximum(self.demand - self.running @ self.bins.nodes, 0))
