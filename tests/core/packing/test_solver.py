import numpy as np

from vnfscale.core.packing.problem import Effort
from vnfscale.core.packing.solver import Program, solve


def knapsacks(items=24):
    """Hard enough that HiGHS has to branch."""
    rng = np.random.default_rng(1)
    rows = rng.integers(1, 40, (4, items)).astype(float)
    costs = -rows.sum(axis=0) - rng.integers(0, 9, items)
    return Program(costs, rows, rows.sum(axis=1) // 2, np.arange(items), np.ones(items, np.int64))


def test_a_search_that_is_cut_short_gives_a_valid_unproven_answer_and_prints_nothing(capfd):
    program = knapsacks()
    values, proven = solve(program, Effort(steps=1))
    assert not proven
    assert values.any()
    assert (program.rows @ values <= program.bounds).all()
    assert capfd.readouterr() == ("", "")


def test_the_solver_is_given_the_time_that_is_left():
    program = knapsacks(16)
    assert solve(program, Effort(steps=10**9))[1]
    # The time never runs out here, so only the solver's own limit can end its search.
    assert not solve(program, Effort(steps=10**9, seconds_left=lambda: 1e-9))[1]
