"""Solves linear and integer programs with HiGHS. SciPy is imported on first use: most slots need no solver.

Integer programs must have small whole coefficients and no continuous variable. Otherwise HiGHS often has to
repair a solution, and it then prints to standard output whatever its options say.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from vnfscale.core.packing.bins import Floats, Ints
from vnfscale.core.packing.problem import Effort

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Program(NamedTuple):
    """Minimise `costs @ x` with `0 <= x <= upper` and `rows @ x <= bounds`.

    The first variables each belong to one of `classes`, and those of class c add up to at most `nodes[c]`.
    """

    costs: Floats
    rows: Floats
    bounds: Floats
    classes: Ints
    nodes: Ints
    upper: Floats | float = np.inf


def relax(program: Program, effort: Effort) -> tuple[Floats, Floats] | None:
    """The linear program's solution and each row's dual price, or None if none is found in time."""
    from scipy.optimize import linprog

    matrix, bounds = _constraints(program)
    # The stubs do not know that linprog takes a sparse matrix, and bounds as an array.
    result = linprog(
        program.costs,
        cast(Floats, matrix),
        bounds,
        bounds=cast(Any, np.column_stack(np.broadcast_arrays(0, program.upper))),
        method="highs-ds",
        options={"presolve": False, "time_limit": _seconds(effort)},
    )
    if result.status != 0 or result.x is None:
        return None
    prices = -np.asarray(result["ineqlin"]["marginals"][: len(program.bounds)])
    return np.maximum(result.x, 0), np.maximum(prices, 0)


def solve(program: Program, effort: Effort) -> tuple[Ints | None, bool]:
    """The best integer solution found in `effort.steps` branches, if any, and whether it is proven."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    matrix, bounds = _constraints(program)

    def obeyed(values: Ints) -> bool:
        within = (values >= 0) & (values <= program.upper)
        return bool(within.all() and (matrix @ values <= bounds).all())

    # Many programs have a whole optimum by themselves, and the simplex method alone is ten times quicker.
    if relaxed := relax(program, effort):
        values = np.rint(relaxed[0]).astype(np.int64)
        if np.abs(relaxed[0] - values).max() < 1e-7 and obeyed(values):
            return values, True
    if effort.expired():
        return None, False
    result = milp(
        program.costs,
        integrality=np.ones(len(program.costs), np.int64),
        bounds=Bounds(0, program.upper),
        constraints=LinearConstraint(matrix, ub=bounds),
        options={
            "node_limit": max(effort.steps, 1),
            "time_limit": _seconds(effort),
            "mip_rel_gap": 0,
            "presolve": False,
        },
    )
    if result.x is None:
        return None, result.status == 2
    values = np.rint(result.x).astype(np.int64)
    if not obeyed(values):
        return None, False
    return values, result.status == 0


def _seconds(effort: Effort) -> float:
    return np.inf if effort.seconds_left is None else max(effort.seconds_left(), 0.0)


def _constraints(program: Program) -> "tuple[csc_array[np.float64], Floats]":
    from scipy.sparse import csc_array

    rows, columns = np.nonzero(program.rows)
    members = np.arange(len(program.classes))
    values = np.concatenate([program.rows[rows, columns], np.ones(len(members))])
    cells = np.concatenate([rows, len(program.bounds) + program.classes]), np.concatenate([columns, members])
    matrix = csc_array((values, cells), shape=(len(program.bounds) + len(program.nodes), len(program.costs)))
    return matrix, np.concatenate([program.bounds, program.nodes]).astype(np.float64)
