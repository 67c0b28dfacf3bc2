"""The integer program over node patterns. It serves `pack`, `repack` and `pack_in_domains` alike.

Each pattern has a variable: the nodes that take it. The chosen patterns must have places for each profile's
count. That is the whole program until a caller asks for more: a profile gets a count in each cell only if a
rule needs that, and an objective adds its own variables.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Bins, Flags, Ints
from vnfscale.core.packing.exact import PatternColumns, rounded_down
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.solver import Program, relax, solve

Terms = list[tuple[int | slice, int | Ints]]
"""A linear sum: variables with their coefficients. A slice of variables may have an array of them."""


class Objective(NamedTuple):
    """A sum to minimise, and the most by which it can differ between two solutions."""

    terms: Terms
    span: int


class Count(NamedTuple):
    """A profile's instances on the nodes of some classes: a `fixed` number, plus any `variables`."""

    profile: int
    classes: Flags
    fixed: int
    variables: Sequence[int] = ()


class Solution(NamedTuple):
    """The chosen patterns, if any. They may have more places than the counts need."""

    packing: PartialPacking | None
    proven: bool
    """Whether no solution is better, or none exists."""
    counts: Sequence[Count] = ()
    """The program's counts, each fixed at its value."""


class PatternProgram:
    """Chooses each node's pattern so that a demand has places. Variables are whole and at least 0."""

    def __init__(
        self, bins: Bins, columns: PatternColumns, demand: Ints, cells: Mapping[int, Flags] | None = None
    ) -> None:
        """`cells` has, for the profiles that are counted by cell, a row of flags for each cell's classes."""
        self._bins, self._columns = bins, columns
        self._patterns = slice(len(columns.classes))
        self._upper: list[int] = bins.nodes[columns.classes].tolist()
        """Each variable's upper bound. Without those, HiGHS at times calls a worse solution optimal."""
        self._rows: list[tuple[Terms, int]] = []
        self._counts: list[Count] = []
        self._staying: dict[int, int] = {}
        """By position in `_counts`: the variable for the running instances that stay on their nodes."""
        self.in_cell: dict[int, list[int]] = {}
        """For each profile that is counted by cell, the variable of its count in each."""
        everywhere = np.ones(len(bins.nodes), np.bool_)
        for profile, least in enumerate(demand.tolist()):
            if cells and profile in cells:
                alone = cells[profile] @ (bins.limits[profile] * bins.nodes)
                variables = self.in_cell[profile] = list(map(self.variable, alone.tolist()))
                self.at_most(times(-1, variables), -least)
                for classes, variable in zip(cells[profile], variables, strict=True):
                    self._counts.append(Count(profile, classes, 0, [variable]))
            else:
                self._counts.append(Count(profile, everywhere, least))
        for count in self._counts:
            self.at_most(times(1, count.variables) + self._minus_places(count), -count.fixed)

    def variable(self, most: int) -> int:
        self._upper.append(most)
        return len(self._upper) - 1

    def at_most(self, terms: Terms, bound: int) -> None:
        self._rows.append((terms, bound))

    def nodes_in_use(self) -> Objective:
        return Objective([(self._patterns, 1)], int(self._bins.nodes.sum()))

    def moves(self, running: Ints, weights: Sequence[int]) -> Objective:
        """Minus the weighted instances that stay on their nodes. `running` is by profile and class."""
        terms: Terms = []
        span = 0
        for position, count in enumerate(self._counts):
            own = running[count.profile] * count.classes
            if held := int(own @ self._bins.nodes):
                staying = self._staying[position] = self.variable(held)
                self.at_most([(staying, 1), *self._minus_places(count, own)], 0)
                self.at_most([(staying, 1), *times(-1, count.variables)], count.fixed)
                terms.append((staying, -weights[count.profile]))
                span += weights[count.profile] * held
        return Objective(terms, span)

    def evictions(self, running: Ints, idle: Ints) -> Objective:
        """Minus the idle instances that keep a place. Ask for `moves` first, since they share the places."""
        terms: Terms = []
        for position, count in enumerate(self._counts):
            own, beside = idle[count.profile] * count.classes, running[count.profile]
            if held := int(own @ self._bins.nodes):
                kept = self.variable(held)
                self.at_most([(kept, 1), *self._minus_places(count, own)], 0)
                self.at_most(times(1, [kept, *count.variables]) + self._minus_places(count), -count.fixed)
                if position in self._staying and own @ beside:
                    both = times(1, [kept, self._staying[position]])
                    self.at_most(both + self._minus_places(count, own + beside), 0)
                terms.append((kept, -1))
        return Objective(terms, int((idle @ self._bins.nodes).sum()))

    def solve(self, objectives: Sequence[Objective], effort: Effort) -> Solution:
        """Minimise the first objective, then among equals the second, and so on."""
        values, proven = solve(self._in_arrays(objectives), effort)
        if values is None:
            return Solution(None, proven)
        counts = [
            Count(profile, classes, fixed + sum(int(values[variable]) for variable in variables))
            for profile, classes, fixed, variables in self._counts
        ]
        packing = PartialPacking.checked(self._bins, *self._columns, values[self._patterns])
        return Solution(packing, proven, counts)

    def relaxed_fewest(self, effort: Effort) -> tuple[PartialPacking, int]:
        """Solve for the fewest nodes in fractions. Return that rounded down, and a lower bound on them."""
        relaxed = relax(self._in_arrays([self.nodes_in_use()]), effort)
        if relaxed is None:
            return PartialPacking.empty(self._bins), 0
        nodes = relaxed[0][self._patterns]
        return rounded_down(self._bins, self._columns, nodes), int(np.ceil(nodes.sum() - 1e-4))

    def _minus_places(self, count: Count, most: Ints | None = None) -> Terms:
        """Minus the chosen patterns' places for a count, up to `most` on a node of each class."""
        classes, patterns = self._columns
        places = patterns[count.profile] * count.classes[classes]
        return [(self._patterns, -(places if most is None else np.minimum(places, most[classes])))]

    def _in_arrays(self, objectives: Sequence[Objective]) -> Program:
        # One unit of an objective outweighs all that the later ones can gain.
        costs, weight = np.zeros(len(self._upper)), 1.0
        for terms, span in reversed(objectives):
            for at, coefficients in terms:
                costs[at] += weight * coefficients
            weight *= span + 1
        rows = np.zeros((len(self._rows), len(self._upper)))
        for row, (terms, _) in zip(rows, self._rows, strict=True):
            for at, coefficients in terms:
                row[at] += coefficients
        bounds = np.array([bound for _, bound in self._rows], np.float64)
        upper = np.array(self._upper, np.float64)
        return Program(costs, rows, bounds, self._columns.classes, self._bins.nodes, upper)


def times(coefficient: int, variables: Iterable[int]) -> Terms:
    return [(variable, coefficient) for variable in variables]
