"""The bound of the linear program over patterns, worked out without the packing code that it judges.

At any prices, no rate is possible whose instances are worth more than the best pattern on every node
together. HiGHS finds each node's best pattern exactly, so every round gives a true upper bound. The linear
program over the patterns seen so far gives a lower one, and the next prices.
"""

import contextlib
import math
import os
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp


def bracket(sizes, rooms, loads, seen, tolerance=0.01, rounds=12):
    """A lower and an upper bound of the linear program's rate.

    `sizes` is by profile and resource, `rooms` by node and resource, `loads` the instances per unit of rate,
    and `seen` has (node, pattern) pairs to start from.
    """
    unit = np.array(sizes, float).max(axis=0)
    sizes, rooms, loads = np.array(sizes, float) / unit, np.array(rooms, float) / unit, np.array(loads, float)
    columns = {(node, tuple(pattern)) for node, pattern in seen}
    assert all((pattern @ sizes <= rooms[node] + 1e-9).all() for node, pattern in columns)
    upper = (rooms.sum(axis=0) / (loads @ sizes)).min()
    rng = np.random.default_rng(0)
    lower, prices = _master(columns, loads, len(rooms))
    for _ in range(rounds):
        if upper <= lower * (1 + tolerance):
            break
        for _ in range(4):
            columns |= _greedy(sizes, rooms, prices, rng)
            lower, prices = _master(columns, loads, len(rooms))
        with _quiet():
            best = [_knapsack(sizes, room, prices) for room in rooms]
        upper = min(upper, sum(worth for worth, _ in best) / (prices @ loads))
        columns |= {(node, pattern) for node, (_, pattern) in enumerate(best)}
        lower, prices = _master(columns, loads, len(rooms))
    return lower, upper


def fewest_bins(items, capacity, seen, wanted, seconds=60):
    """A lower bound on the bins for items that each occur once. It stops at `wanted`, or after `seconds`.

    `seen` has patterns that together hold every item.
    """
    sizes, columns = np.array(items, float).T, list(seen)
    bound = math.ceil(sizes.sum(axis=1).max() / capacity)
    deadline = time.monotonic() + seconds
    while bound < wanted and time.monotonic() < deadline:
        master = linprog(np.ones(len(columns)), -np.array(columns).T, -np.ones(len(items)))
        if math.ceil(master.fun - 1e-6) <= bound:
            break
        prices = np.maximum(-master.ineqlin.marginals, 0)
        with _quiet():
            best = milp(
                -prices, integrality=1, bounds=Bounds(0, 1), constraints=LinearConstraint(sizes, ub=capacity)
            )
        bound = max(bound, math.ceil(prices.sum() / -best.mip_dual_bound - 1e-6))
        if -best.fun < 1 + 1e-6:
            break
        columns.append(np.rint(best.x))
    return bound


def _master(columns, loads, nodes):
    owners, patterns = zip(*sorted(columns), strict=True)
    count = len(owners)
    cover = sparse.csr_array(np.column_stack([-np.array(patterns).T, loads / loads.sum()]))
    once = sparse.csr_array((np.ones(count), (owners, np.arange(count))), shape=(nodes, count + 1))
    limits = np.append(np.zeros(len(loads)), np.ones(nodes))
    result = linprog(np.append(np.zeros(count), -1), sparse.vstack([cover, once]), limits, method="highs-ipm")
    return -result.fun / loads.sum(), np.maximum(-result.ineqlin.marginals[: len(loads)], 0)


def _greedy(sizes, rooms, prices, rng, tries=40):
    """For each node, the best of some random greedy patterns. They only make the prices converge sooner."""
    best = np.zeros((len(rooms), len(sizes)), int)
    for _ in range(tries):
        patterns = np.zeros_like(best)
        tastes = (prices + 1e-9) * rng.lognormal(0, 0.15, best.shape)
        while True:
            shares = sizes / np.maximum(rooms - patterns @ sizes, 1e-12)[:, None]
            scores = np.where(shares.max(axis=2) <= 1, tastes / np.linalg.norm(shares, axis=2), 0)
            if not scores.any():
                break
            patterns[np.arange(len(rooms)), scores.argmax(axis=1)] += scores.any(axis=1)
        best = np.where((patterns @ prices > best @ prices)[:, None], patterns, best)
    return set(enumerate(map(tuple, best.tolist())))


def _knapsack(sizes, room, prices):
    """The most that any pattern on this node can be worth, and the best one found."""
    result = milp(
        -prices,
        integrality=1,
        bounds=Bounds(0),
        constraints=LinearConstraint(sizes.T, ub=room),
        options={"mip_rel_gap": 1e-3},
    )
    return -result.mip_dual_bound, tuple(np.rint(result.x).astype(int).tolist())


@contextlib.contextmanager
def _quiet():
    """HiGHS prints a stray line for some programs with fractional coefficients."""
    sys.stdout.flush()
    saved, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(null)
