"""Meets a demand with the fewest launches, given what already runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.draft import Draft
from vnfscale.core.packing.matching import match, whole_weights
from vnfscale.core.packing.patterns import Columns, maximal_patterns
from vnfscale.core.packing.problem import Counts, Effort, Layout, Occupancy, Packing, Sizes
from vnfscale.core.packing.solver import Program, solve

FEW_PATTERNS = 4000


def repack(
    sizes: Sizes,
    occupancies: Mapping[Occupancy, int],
    demand: Counts,
    weights: Sequence[Fraction | int],
    witness: Packing,
    effort: Effort = Effort(),
) -> Layout:
    """Run exactly `demand`, which `witness` packs, at the least weighted launches.

    Among equals, leave room for the most idle instances.
    """
    kinds = list(occupancies)
    bins = Bins(sizes, [kind.room for kind in kinds], list(occupancies.values()))
    shape = len(kinds), len(sizes)
    running = np.array([kind.running for kind in kinds], np.int64).reshape(shape).T
    idle = np.array([kind.idle for kind in kinds], np.int64).reshape(shape).T
    wanted = np.array(demand, np.int64)
    columns = maximal_patterns(bins, wanted + idle.max(axis=1, initial=0), FEW_PATTERNS)
    if columns is None or not len(columns.classes) or not sizes:
        return match(sizes, occupancies, witness, weights)
    program = _program(bins, columns, running, idle, wanted, whole_weights(weights, sum(demand)))
    solved = solve(program, effort.steps)
    if solved.values is None:
        return match(sizes, occupancies, witness, weights)
    draft = Draft.checked(bins, *columns, solved.values[: len(columns.classes)])
    _shed(draft, running, idle, wanted)
    changes: Counter[tuple[int, Counts]] = Counter()
    for kind, pattern, nodes in zip(
        draft.classes.tolist(), draft.patterns.T.tolist(), draft.nodes.tolist(), strict=True
    ):
        changes[kind, tuple(pattern)] += nodes
    layout: Layout = {}
    for (kind, pattern), nodes in changes.items():
        if pattern != kinds[kind].running:
            layout.setdefault(kinds[kind], []).append((pattern, nodes))
    return layout


def _program(
    bins: Bins, columns: Columns, running: Ints, idle: Ints, demand: Ints, weights: list[int]
) -> Program:
    """Choose places by maximal patterns. Two more variables a profile count the running and idle that stay."""
    places, ran, idled = columns.patterns, running[:, columns.classes], idle[:, columns.classes]
    one, nil = np.eye(bins.profiles), np.zeros((bins.profiles, bins.profiles))
    rows = np.block(
        [
            [-places, nil, one],
            [-np.minimum(places, ran), one, nil],
            [-np.minimum(places, idled), nil, one],
            [-np.minimum(places, ran + idled), one, one],
            [np.zeros_like(places), one, nil],
        ]
    )
    bounds = np.concatenate([-demand, np.zeros(3 * bins.profiles), demand])
    first = float((idle @ bins.nodes).sum() + 1)
    gains = [np.zeros(places.shape[1]), np.array(weights, np.float64) * first, np.ones(bins.profiles)]
    return Program(-np.concatenate(gains), rows, bounds, columns.classes, bins.nodes)


def _shed(draft: Draft, running: Ints, idle: Ints, demand: Ints) -> None:
    """Give up surplus places: first those that would be launches, and of each sort those that an idle one needs."""
    for profile in np.flatnonzero(draft.totals > demand).tolist():
        groups = draft.groups
        places, ran, idled = (
            draft.patterns[profile].copy(),
            running[profile][draft.classes],
            idle[profile][draft.classes],
        )
        kept, beside_idle = np.minimum(places, ran), np.maximum(places - idled, 0)
        order = np.argsort(draft.patterns.sum(axis=0), kind="stable")
        for level in (
            np.maximum(kept, beside_idle),
            kept,
            np.minimum(kept, beside_idle),
            np.zeros(groups, np.int64),
        ):
            surplus = int(draft.totals[profile] - demand[profile])
            if not surplus:
                break
            draft.shift(profile, -surplus, draft.patterns[profile] - level, order)
