"""HiGHS, through SciPy. SciPy is imported on first use: most decisions need no solver.

Integer programs must have small whole coefficients and no continuous variable. HiGHS then never has
to repair a solution, which is the one step at which it prints to standard output whatever its options.
"""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from vnfscale.core.packing.bins import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Program(NamedTuple):
    """Minimise `costs @ x` with `x >= 0`, `rows @ x <= bounds` and at most `nodes[c]` in all for class c.

    The first variables are the columns, each of one of `classes`. Any others belong to no class.
    """

    costs: Floats
    rows: Floats
    bounds: Floats
    classes: Ints
    nodes: Ints


class Relaxed(NamedTuple):
    values: Floats
    prices: Floats
    """What one more unit of each row would save."""


class Solved(NamedTuple):
    values: Ints | None
    proven: bool


def relax(program: Program) -> Relaxed | None:
    """Solve the linear program. None if it has no solution."""
    from scipy.optimize import linprog

    matrix, bounds = _constraints(program)
    # The stubs do not know that linprog takes a sparse matrix.
    result = linprog(
        program.costs, cast(Floats, matrix), bounds, method="highs-ds", options={"presolve": False}
    )
    if result.status != 0 or result.x is None:
        return None
    prices = -np.asarray(result["ineqlin"]["marginals"][: len(program.bounds)])
    return Relaxed(np.maximum(result.x, 0), np.maximum(prices, 0))


def solve(program: Program, steps: int) -> Solved:
    """Solve the integer program, in at most `steps` branches."""
    from scipy.optimize import LinearConstraint, milp

    matrix, bounds = _constraints(program)
    # Many programs have a whole optimum by themselves, and the simplex method alone is ten times quicker.
    if relaxed := relax(program):
        values = np.rint(relaxed.values).astype(np.int64)
        if np.abs(relaxed.values - values).max() < 1e-7 and (matrix @ values <= bounds).all():
            return Solved(values, proven=True)
    result = milp(
        program.costs,
        integrality=np.ones(len(program.costs), np.int64),
        constraints=LinearConstraint(matrix, ub=bounds),
        options={"node_limit": max(steps, 1), "mip_rel_gap": 0, "presolve": False},
    )
    if result.x is None:
        return Solved(None, proven=result.status == 2)
    values = np.rint(result.x).astype(np.int64)
    if (values < 0).any() or (matrix @ values > bounds).any():
        return Solved(None, proven=False)
    return Solved(values, proven=result.status == 0)


def _constraints(program: Program) -> "tuple[csc_array[np.float64], Floats]":
    from scipy.sparse import csc_array

    rows, columns = np.nonzero(program.rows)
    members = np.arange(len(program.classes))
    matrix = csc_array(
        (
            np.concatenate([program.rows[rows, columns], np.ones(len(members))]),
            (
                np.concatenate([rows, len(program.bounds) + program.classes]),
                np.concatenate([columns, members]),
            ),
        ),
        shape=(len(program.bounds) + len(program.nodes), len(program.costs)),
    )
    return matrix, np.concatenate([program.bounds, program.nodes]).astype(np.float64)
