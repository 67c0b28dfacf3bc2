"""Meets a demand with the fewest launches, given what already runs."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.generation.menu import Menu, Tariff, can_generate
from vnfscale.core.packing.generation.search import cheapest_cover, first_prices
from vnfscale.core.packing.matching import as_layout, paired, whole_weights
from vnfscale.core.packing.patterns import Columns, maximal_patterns
from vnfscale.core.packing.problem import USUAL_EFFORT, Counts, Effort, Layout, Occupancy, Packing, Sizes
from vnfscale.core.packing.solver import Program, solve

_PATTERNS_PER_STEP = 30
_IDLE_WORTH = 0.02
"""What a search pays for removing a surplus instance, in moves."""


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
    draft = job.without_moves() or job.exactly(effort) or job.by_search(witness, effort)
    patterns = map(tuple, draft.patterns.T.tolist())
    kinds = [job.kinds[kind] for kind in draft.classes.tolist()]
    return as_layout(zip(kinds, patterns, draft.nodes.tolist(), strict=True))


class _Repacking:
    """Each kind of node is a class of its own. A draft holds places, which `_finish` cuts to the demand."""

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
        self.start = Draft.checked(self.bins, np.arange(shape[0]), self.running + self.idle, self.bins.nodes)

    def without_moves(self) -> Draft | None:
        """If all that is missing fits in free room, nothing can be better."""
        draft = self.start.copy()
        idle = self.idle @ self.bins.nodes
        intact = (draft.totals == self.running @ self.bins.nodes + idle).all()
        return self._finish(draft) if intact and draft.top_up(self.demand + idle) else None

    def exactly(self, effort: Effort) -> Draft | None:
        most = self.demand + self.idle.max(axis=1, initial=0)
        columns = maximal_patterns(self.bins, most, effort.steps * _PATTERNS_PER_STEP)
        if columns is None or effort.expired():
            return None
        values = solve(self._program(columns, np.flatnonzero(most)), effort.steps).values
        if values is None:
            return None
        return self._finish(Draft.checked(self.bins, *columns, values[: len(columns.classes)]))

    def by_search(self, witness: Packing, effort: Effort) -> Draft:
        """The best of what evicting, searching and following the witness come to."""
        best = self._finish(self._evicting())
        if self._cost(best) > self._least():
            following = self._following(witness)
            found = [best, self._finish(following.copy())]
            if can_generate(self.bins, self.demand + self.start.totals) and not effort.expired():
                found.append(self._finish(self._searching(following, effort)))
            best = min(found, key=self._cost)
        if best is None:
            raise ValueError("the witness does not pack the demand")
        return best

    def _evicting(self) -> Draft:
        """Fill the free room. `_finish` then adds the rest where idle and surplus instances stand."""
        draft = self.start.copy()
        list(draft.additions(self.demand))
        return draft

    def _following(self, witness: Packing) -> Draft:
        """The witness's pattern on each node, and beside it as much as fits of what is there now."""
        index = {kind: position for position, kind in enumerate(self.kinds)}
        pairs = sorted((index[kind], *pattern) for kind, pattern in paired(self.occupancies, witness))
        table = np.array(pairs, np.int64).reshape(-1, self.bins.profiles + 1).T
        draft = Draft.checked(self.bins, table[0], table[1:], np.ones(len(pairs), np.int64))
        for profile in np.argsort(-self.weights, kind="stable").tolist():
            lost = np.maximum(self.running[profile][draft.classes] - draft.patterns[profile], 0)
            regained = np.minimum(lost, draft.space(profile))
            if regained.any():
                draft.shift(profile, int(regained @ draft.nodes), regained, np.arange(draft.groups))
        return draft

    def _searching(self, witness: Draft, effort: Effort) -> Draft:
        # A profile that grows pays for what it loses, and one that shrinks for what it gains: both are moves.
        weights = self.weights / self.weights[self.demand > 0].mean()
        growing = self.demand >= self.start.totals
        tariff = Tariff(np.where(growing, weights, _IDLE_WORTH), np.where(growing, 0, weights))
        most = np.maximum(self.demand, self.start.totals)
        menu = Menu(self.start, most, tariff, first_prices(self.start, self.demand))
        order = np.argsort(witness.classes, kind="stable")
        menu.include(np.repeat(witness.patterns[:, order], witness.nodes[order], axis=1))
        heats = np.geomspace(0.3, 0.05, max(2, effort.steps // 16))
        return cheapest_cover(menu, self.demand, heats, 2.5, effort)

    def _program(self, columns: Columns, profiles: Ints) -> Program:
        """Choose maximal patterns. Two more variables a profile count the running and idle that stay."""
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

    def _finish(self, draft: Draft) -> Draft | None:
        """Give up surplus places: launches before running instances, and first where an idle one waits."""
        order = draft.emptiest_first()
        for profile in np.flatnonzero(draft.totals > self.demand).tolist():
            places, classes = draft.patterns[profile].copy(), draft.classes
            kept = np.minimum(places, self.running[profile][classes])
            beside_idle = np.maximum(places - self.idle[profile][classes], 0)
            order = np.append(np.arange(len(order), draft.groups), order)
            for level in (np.maximum(kept, beside_idle), kept, np.minimum(kept, beside_idle), kept * 0):
                if surplus := int(draft.totals[profile] - self.demand[profile]):
                    draft.shift(profile, -surplus, draft.patterns[profile] - level, order)
        return draft if draft.top_up(self.demand) else None

    def _cost(self, draft: Draft | None) -> float:
        if draft is None:
            return np.inf
        launches = np.maximum(draft.patterns - self.running[:, draft.classes], 0) @ draft.nodes
        return float(self.weights @ launches)

    def _least(self) -> float:
        return float(self.weights @ np.maximum(self.demand - self.running @ self.bins.nodes, 0))
