from collections import Counter
from random import Random

import pytest

from tests.core.packing.brute_force import (
    cheapest,
    fewest_nodes,
    holds,
    launch_cost,
    patterns_of,
    random_case,
    random_occupancies,
    running_totals,
)
from vnfscale.core.packing.domains import Domain, DomainProblem, DomainRule, Goal, pack_in_domains
from vnfscale.core.packing.problem import Effort, Occupancy, Room


def solved(problem, goal):
    """Each node's occupancy with its new pattern."""
    found, proven = pack_in_domains(problem, goal, Effort())
    assert proven
    nothing = (0,) * len(problem.sizes)
    nodes = [
        (kind, pattern)
        for (_, kind, count), patterns in zip(problem.kinds, found, strict=True)
        for pattern in patterns + [nothing] * (count - len(patterns))
    ]
    assert all(holds(problem.sizes, kind.room, pattern) for kind, pattern in nodes)
    return nodes


@pytest.mark.parametrize("seed", range(40))
def test_a_rule_that_never_binds_changes_neither_the_fewest_moves_nor_the_fewest_nodes(seed):
    random = Random(seed)
    sizes, rooms = random_case(random, most_nodes=4)
    nodes, fewest, ones = (
        random_occupancies(random, sizes, rooms),
        fewest_nodes(sizes, rooms),
        [1] * len(sizes),
    )
    demand = max(random.choices(sorted(fewest), k=3), key=sum)
    choices = [[(p, launch_cost(ones, n.running, p)) for p in patterns_of(sizes, n.room)] for n in nodes]
    in_cells = Counter((number % 2, node) for number, node in enumerate(nodes))
    kinds = [(cell, kind, count) for (cell, kind), count in in_cells.items()]
    domains = [Domain([cell]) for cell in range(min(2, len(nodes)))]

    for rules in ([], [DomainRule([0], domains, 100, required=True, from_zero=False)]):
        problem = DomainProblem(sizes, kinds, demand, demand, rules)
        moved, packed = solved(problem, Goal.FEWEST_MOVES), solved(problem, Goal.FEWEST_NODES)
        assert running_totals(moved) == running_totals(packed) == demand
        assert sum(launch_cost(ones, kind.running, p) for kind, p in moved) == cheapest(choices)[demand]
        assert sum(any(pattern) for _, pattern in packed) == fewest[demand]


def test_a_sum_also_counts_a_profile_that_no_rule_does():
    kinds = [(0, Occupancy(Room((9,), (9, 9)), (0, 0), (0, 0)), 1)]
    rules = [DomainRule([0], [Domain([0])], 1, required=True, from_zero=False)]
    problem = DomainProblem(((1,), (1,)), kinds, (2, 3), (4, 3), rules)
    assert pack_in_domains(problem._replace(sums=[({0: 1, 1: 2}, 8)]), Goal.ANY, Effort()) == (
        [[(2, 3)]],
        True,
    )
    assert pack_in_domains(problem._replace(sums=[({0: 1, 1: 2}, 7)]), Goal.ANY, Effort()) == (None, True)


def test_no_instance_moves_for_a_preference():
    """HiGHS moves one here, and calls that optimal, if the variables have no upper bounds."""
    rooms = [Room((12, 8), (4, 2, 6)), Room((10, 6), (3, 2, 5))] * 3
    kinds = [
        (cell, Occupancy(rooms[cell], (0, 0, count), (0, 0, 0)), 1)
        for cell, count in enumerate([2, 1, 1, 5, 1, 0])
    ]
    zones, hosts = [Domain([0, 1, 2, 4, 5]), Domain([3])], [Domain([cell]) for cell in range(6)]
    rules = [
        DomainRule([0], zones, 1, required=False, from_zero=False),
        DomainRule([0], [hosts[0], Domain([]), *hosts[1:]], 1, required=True, from_zero=False),
        DomainRule([1], zones, 1, required=False, from_zero=False),
        DomainRule([2], zones, 1, required=False, from_zero=False),
        DomainRule([2], hosts, 1, required=False, from_zero=False),
    ]
    problem = DomainProblem(((3, 2), (5, 2), (2, 1)), kinds, (0, 0, 14), (0, 0, 14), rules)
    nodes = solved(problem, Goal.FEWEST_MOVES)
    assert running_totals(nodes) == (0, 0, 14)
    assert all(pattern[2] >= kind.running[2] for kind, pattern in nodes)
