"""Packs a demand under rules on its counts in topology domains, exactly, by one integer program."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.exact import PatternColumns, maximal_patterns
from vnfscale.core.packing.problem import Counts, Effort, Occupancy, Sizes
from vnfscale.core.packing.solver import Program, solve

_PATTERNS_PER_STEP = 30
_MAX_COUNTS = 400
"""The most pairs of cell and profile. The rows are dense, and grow with those."""


class Goal(Enum):
    """What makes one packing better than another, after the fewest spare instances."""

    ANY = auto()
    FEWEST_MOVES = auto()
    """And then the least skew, the most idle instances kept, and the fewest nodes."""
    FEWEST_NODES = auto()
    """Among those with the least skew, and then the fewest moves."""


class Domain(NamedTuple):
    """A domain's cells, and the pods in it that are no instances. A cell's nodes share all their domains."""

    cells: Sequence[int]
    others: int = 0
    tolerated: int = 0
    """A count that breaks the rule already. It may stay, but not rise."""


class DomainRule(NamedTuple):
    """Limits how far the counts of some profiles' instances may differ between domains."""

    counted: Sequence[int]
    domains: Sequence[Domain]
    max_skew: int
    required: bool
    from_zero: bool


class Survival(NamedTuple):
    """So many of a profile's instances must remain without any one of the domains."""

    profile: int
    domains: Sequence[Domain]
    remaining: int


class DomainProblem(NamedTuple):
    """Each profile has between `least` and `most` instances in all."""

    sizes: Sizes
    kinds: Sequence[tuple[int, Occupancy, int]]
    """Each kind of node: its cell, what it offers and holds, and how many there are."""
    least: Counts
    most: Counts
    rules: Sequence[DomainRule]
    survivals: Sequence[Survival] = ()
    sums: Sequence[tuple[Mapping[int, int], int]] = ()
    """Weights by profile, and a bound on the weighted sum of the instances."""


def pack_in_domains(
    problem: DomainProblem, goal: Goal, effort: Effort
) -> tuple[list[list[Counts]] | None, bool]:
    """For each kind of node the patterns of those that are not empty, or None. And whether that is proven."""
    cells = 1 + max((cell for cell, _, _ in problem.kinds), default=-1)
    bins = Bins(problem.sizes, [kind.room for _, kind, _ in problem.kinds], [n for _, _, n in problem.kinds])
    if not bins.might_hold(problem.least):
        return None, True
    if not 0 < cells * bins.profiles <= _MAX_COUNTS or effort.expired():
        return None, False
    most = np.array(list(map(min, problem.most, bins.alone.tolist())), np.int64)
    idle = np.array([kind.idle for _, kind, _ in problem.kinds], np.int64).max(axis=0)
    columns = maximal_patterns(bins, most + idle, effort.steps * _PATTERNS_PER_STEP)
    if columns is None:
        return None, False
    model = _Model(problem, columns, cells, most)
    values, proven = solve(model.program(goal, bins.nodes), effort)
    return (None if values is None else model.patterns(values)), proven


_Terms = Iterable[tuple[int, int]]
"""Variables, each with its coefficient."""


class _Model:
    """The variables are the nodes that take each maximal pattern, then each profile's count in each cell."""

    def __init__(self, problem: DomainProblem, columns: PatternColumns, cells: int, most: Ints) -> None:
        self._problem, self._columns = problem, columns
        self._variables = len(columns.classes)
        self._rows: list[tuple[list[tuple[int, int]], int]] = []
        self._instances = int(most.sum())
        self._cell_of = np.array([cell for cell, _, _ in problem.kinds])[columns.classes]
        self._counts = [[self._variable() for _ in range(cells)] for _ in problem.sizes]
        for profile, counts in enumerate(self._counts):
            self._at_most_places(counts, columns.patterns[profile])
            self._at_most(_times(-1, counts), -problem.least[profile])
            self._at_most(_times(1, counts), int(most[profile]))
        for weights, bound in problem.sums:
            self._at_most([term for p, n in weights.items() for term in _times(n, self._counts[p])], bound)
        for profile, domains, remaining in problem.survivals:
            for domain in domains:
                rest = set(self._counts[profile]) - set(self._within([profile], domain))
                self._at_most(_times(-1, rest), -remaining)
        self._excesses = [self._add_rule(rule) for rule in problem.rules]

    def program(self, goal: Goal, nodes: Ints) -> Program:
        problem, instances = self._problem, self._instances
        spares = sum(problem.most) > sum(problem.least)
        tiers = [(_times(1, (count for counts in self._counts for count in counts)), instances)] * spares
        if goal is not Goal.ANY:
            running = np.array([kind.running for _, kind, _ in problem.kinds], np.int64).T
            idle = np.array([kind.idle for _, kind, _ in problem.kinds], np.int64).T
            moves = self._keep(running), int((running @ nodes).sum())
            skew = _times(1, filter(None, self._excesses)), instances
            in_use = _times(1, range(len(self._cell_of))), int(nodes.sum())
            if goal is Goal.FEWEST_NODES:
                tiers += [skew, in_use, moves]
            else:
                tiers += [moves, skew, (self._keep_idle(idle), int((idle @ nodes).sum())), in_use]
        costs, weight = np.zeros(self._variables), 1
        for terms, span in reversed(tiers):
            for variable, coefficient in terms:
                costs[variable] += weight * coefficient
            weight *= span + 1
        rows = np.zeros((len(self._rows), self._variables))
        for row, (terms, _) in zip(rows, self._rows, strict=True):
            for variable, coefficient in terms:
                row[variable] += coefficient
        bounds = np.array([bound for _, bound in self._rows], np.float64)
        return Program(costs, rows, bounds, self._columns.classes, nodes)

    def patterns(self, values: Ints) -> list[list[Counts]]:
        """Cut the patterns down to each cell's counts, keeping running instances and then idle ones."""
        kinds, columns = self._problem.kinds, self._columns
        chosen = [
            (int(columns.classes[column]), columns.patterns[:, column].tolist(), [0] * len(self._counts))
            for column in np.flatnonzero(values[: len(columns.classes)])
            for _ in range(values[column])
        ]
        for profile, counts in enumerate(self._counts):
            left = values[counts].tolist()
            for preference in range(4):
                for kind, places, pattern in chosen:
                    cell, (_, running, idle), _ = kinds[kind]
                    displaces_none = places[profile] - idle[profile]
                    wanted = (
                        running[profile],
                        displaces_none * any(running),
                        displaces_none,
                        places[profile],
                    )
                    added = min(left[cell], min(places[profile], wanted[preference]) - pattern[profile])
                    if added > 0:
                        pattern[profile] += added
                        left[cell] -= added
        found: list[list[Counts]] = [[] for _ in kinds]
        for kind, _, pattern in chosen:
            if any(pattern):
                found[kind].append(tuple(pattern))
        return found

    def _add_rule(self, rule: DomainRule) -> int | None:
        """Return the variable for how far a preference is exceeded."""
        lowest = self._variable()
        excess = None if rule.required else self._variable()
        if rule.from_zero:
            self._at_most([(lowest, 1)], 0)
        for domain in rule.domains:
            counts = self._within(rule.counted, domain)
            self._at_most([(lowest, 1), *_times(-1, counts)], domain.others)
            skew = [(lowest, -1), *_times(1, counts)]
            if excess is not None:
                skew.append((excess, -1))
            elif domain.tolerated:
                # Either the domain obeys the rule, or it holds no more than it does now.
                exempt = self._variable()
                self._at_most([(exempt, 1)], 1)
                most = domain.tolerated - domain.others + self._instances
                self._at_most([(exempt, self._instances), *_times(1, counts)], most)
                skew.append((exempt, -domain.tolerated))
            self._at_most(skew, rule.max_skew - domain.others)
        return excess

    def _keep(self, running: Ints) -> _Terms:
        """Less is better: minus the running instances that stay on their nodes."""
        kept = []
        for profile in np.flatnonzero(running.any(axis=1)).tolist():
            staying = [self._variable() for _ in self._counts[profile]]
            places = np.minimum(self._columns.patterns[profile], running[profile][self._columns.classes])
            self._at_most_places(staying, places)
            for stays, count in zip(staying, self._counts[profile], strict=True):
                self._at_most([(stays, 1), (count, -1)], 0)
            kept += staying
        return _times(-1, kept)

    def _keep_idle(self, idle: Ints) -> _Terms:
        """Less is better: minus the idle instances that keep a place beside the running ones."""
        kept = []
        for profile in np.flatnonzero(idle.any(axis=1)).tolist():
            staying, places = (
                [self._variable() for _ in self._counts[profile]],
                self._columns.patterns[profile],
            )
            self._at_most_places(staying, np.minimum(places, idle[profile][self._columns.classes]))
            self._at_most_places(staying, places, beside=self._counts[profile])
            kept += staying
        return _times(-1, kept)

    def _at_most_places(self, counts: Sequence[int], places: Ints, beside: Sequence[int] = ()) -> None:
        """In each cell the count, with the one `beside` it, is at most the places of the chosen patterns."""
        terms: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for column in np.flatnonzero(places).tolist():
            terms[int(self._cell_of[column])].append((column, -int(places[column])))
        for cell, count in enumerate(counts):
            self._at_most([*_times(1, [count, *beside[cell : cell + 1]]), *terms[cell]], 0)

    def _within(self, profiles: Iterable[int], domain: Domain) -> list[int]:
        return [self._counts[profile][cell] for profile in profiles for cell in domain.cells]

    def _variable(self) -> int:
        self._variables += 1
        return self._variables - 1

    def _at_most(self, terms: _Terms, bound: int) -> None:
        self._rows.append((list(terms), bound))


def _times(coefficient: int, variables: Iterable[int]) -> _Terms:
    return [(variable, coefficient) for variable in variables]
