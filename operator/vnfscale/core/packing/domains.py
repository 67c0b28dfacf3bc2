"""Packs a demand under rules on its counts in topology domains, as rows of the integer program."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import chain
from typing import NamedTuple

import numpy as np

from vnfscale.core.packing.occupied import OccupiedBins
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Counts, Effort, Occupancy, Sizes
from vnfscale.core.packing.program import Count, Objective, PatternProgram, times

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
    cell_of = np.array([cell for cell, _, _ in problem.kinds], np.int64)
    cells = 1 + int(cell_of.max(initial=-1))
    kinds, nodes = [kind for _, kind, _ in problem.kinds], [count for _, _, count in problem.kinds]
    bins = OccupiedBins(problem.sizes, kinds, nodes)
    if not bins.might_hold(problem.least):
        return None, True
    if not 0 < cells * bins.profiles <= _MAX_COUNTS or effort.expired():
        return None, False
    most = list(map(min, problem.most, bins.alone.tolist()))
    columns = bins.columns(np.array(most, np.int64), effort)
    if columns is None:
        return None, False

    # A profile that no rule counts may go anywhere, and gains nothing from spare instances.
    ruled = {profile for rule in problem.rules for profile in rule.counted}
    ruled |= {survival.profile for survival in problem.survivals}
    by_cell = dict.fromkeys(ruled, cell_of == np.arange(cells)[:, None])
    program = PatternProgram(bins, columns, np.array(problem.least, np.int64), by_cell)
    _limit_totals(program, problem, most)
    for survival in problem.survivals:
        _add_survival(program, survival)
    skew = Objective([], 0)
    for rule in problem.rules:
        excess = _add_rule(program, rule, most)
        skew = Objective(skew.terms + excess.terms, skew.span + excess.span)

    objectives = []
    if sum(problem.most) > sum(problem.least):
        objectives.append(Objective(times(1, chain(*program.in_cell.values())), sum(most)))
    if goal is not Goal.ANY:
        moves = program.moves(bins.running, [1] * bins.profiles)
        if goal is Goal.FEWEST_NODES:
            objectives += [skew, program.nodes_in_use(), moves]
        else:
            objectives += [moves, skew, program.evictions(bins.running, bins.idle), program.nodes_in_use()]
    packing, proven, counts = program.solve(objectives, effort)
    return (None if packing is None else _patterns(bins, packing, counts)), proven


def _limit_totals(program: PatternProgram, problem: DomainProblem, most: Sequence[int]) -> None:
    for profile, counts in program.in_cell.items():
        program.at_most(times(1, counts), most[profile])
    for weights, bound in problem.sums:
        terms = [term for p, weight in weights.items() for term in times(weight, program.in_cell.get(p, ()))]
        fixed = sum(weight * problem.least[p] for p, weight in weights.items() if p not in program.in_cell)
        program.at_most(terms, bound - fixed)


def _add_survival(program: PatternProgram, survival: Survival) -> None:
    counts = program.in_cell[survival.profile]
    for domain in survival.domains:
        elsewhere = set(counts) - {counts[cell] for cell in domain.cells}
        program.at_most(times(-1, elsewhere), -survival.remaining)


def _add_rule(program: PatternProgram, rule: DomainRule, most: Sequence[int]) -> Objective:
    """Return how far a preference is exceeded. For a required rule that is an empty sum."""
    instances = sum(most[profile] for profile in rule.counted)
    highest = instances + max((domain.others for domain in rule.domains), default=0)
    lowest = program.variable(0 if rule.from_zero else highest)
    excess = [] if rule.required else [program.variable(highest)]
    for domain in rule.domains:
        counts = [program.in_cell[profile][cell] for profile in rule.counted for cell in domain.cells]
        program.at_most([(lowest, 1), *times(-1, counts)], domain.others)
        skew = times(1, counts) + times(-1, [lowest, *excess])
        if rule.required and domain.tolerated:
            # Either the domain obeys the rule, or it holds no more than it does now.
            exempt = program.variable(1)
            bound = domain.tolerated - domain.others + instances
            program.at_most([(exempt, instances), *times(1, counts)], bound)
            skew.append((exempt, -domain.tolerated))
        program.at_most(skew, rule.max_skew - domain.others)
    return Objective(times(1, excess), highest * len(excess))


def _patterns(bins: OccupiedBins, packing: PartialPacking, counts: Iterable[Count]) -> list[list[Counts]]:
    """Cut the chosen patterns down to the counts, and list them node by node for each kind."""
    for count in counts:
        bins.cut_down(packing, count.profile, count.fixed, count.classes)
    found: list[list[Counts]] = [[] for _ in bins.rooms]
    for kind, pattern, nodes in zip(packing.classes, packing.patterns.T.tolist(), packing.nodes, strict=True):
        if any(pattern):
            found[kind] += [tuple(pattern)] * int(nodes)
    return found
