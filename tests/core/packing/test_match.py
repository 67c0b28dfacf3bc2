from collections import Counter
from random import Random

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from tests.core.packing.brute_force import (
    applied,
    cheapest,
    fewest_nodes,
    holds,
    launch_cost,
    patterns_of,
    random_case,
    random_occupancies,
    random_weights,
    running_totals,
)
from vnfscale.core.packing import match, pack, repack
from vnfscale.core.packing.problem import Effort, Occupancy, Packing, Room

SIZES = ((2, 1), (3, 4), (4, 1), (1, 3))


def check_against_hungarian(sizes, nodes, patterns, weights, slack=0.0):
    """`patterns` has one that fits for each node."""
    packing = Packing(Counter((n.room, p) for n, p in zip(nodes, patterns, strict=True) if any(p)))
    placed = applied(sizes, Counter(nodes), match(sizes, Counter(nodes), packing, weights))
    assert Counter(pattern for _, pattern in placed) == Counter(patterns)

    old, new = np.array([node.running for node in nodes]), np.array(patterns)
    dense = np.maximum(new - old[:, None], 0) @ np.array(weights, float)
    fitting = {room: [holds(sizes, room, p) for p in patterns] for room in {node.room for node in nodes}}
    dense[~np.array([fitting[node.room] for node in nodes])] = np.inf
    least = dense[linear_sum_assignment(dense)].sum()
    cost = float(sum(launch_cost(weights, kind.running, pattern) for kind, pattern in placed))
    assert least - 1e-6 <= cost <= least * (1 + slack) + 1e-6


@pytest.mark.parametrize("seed", range(100))
def test_matching_costs_what_the_dense_hungarian_does(seed):
    random = Random(seed)
    sizes, rooms = random_case(random, most_nodes=25)
    patterns = [random.choice(patterns_of(sizes, room)) for room in rooms]
    nodes = random_occupancies(random, sizes, rooms)
    check_against_hungarian(sizes, nodes, patterns, random_weights(random, sizes))


@pytest.mark.parametrize("seed", range(10))
def test_on_equal_nodes_keeping_unchanged_patterns_is_optimal(seed):
    random, room = Random(seed), Room((14, 14), (9, 9, 9, 9))
    nodes = random_occupancies(random, SIZES, [room] * 80)
    choices = patterns_of(SIZES, room)
    patterns = [node.running if random.random() < 0.6 else random.choice(choices) for node in nodes]
    check_against_hungarian(SIZES, nodes, patterns, random_weights(random, SIZES))


@pytest.mark.parametrize(
    ("count", "variety", "slack"),
    [(80, 80, 0), (400, 8, 0), (400, 100, 0.25)],
    ids=["varied", "repetitive", "in blocks"],
)
def test_larger_matchings(count, variety, slack, monkeypatch):
    monkeypatch.setattr("vnfscale.core.packing.matching._BLOCK", 200)
    random = Random(count)
    kinds = [Room((14, 14), (9, 9, 9, 9)), Room((16, 18), (9, 1, 9, 9)), Room((20, 12), (9, 9, 9, 0))]
    rooms = random.choices(kinds, k=count)

    def draw():
        choices = {room: random.choices(patterns_of(SIZES, room), k=variety) for room in kinds}
        return [random.choice(choices[room]) for room in rooms]

    nodes = [Occupancy(room, pattern, (0,) * 4) for room, pattern in zip(rooms, draw(), strict=True)]
    check_against_hungarian(SIZES, nodes, draw(), [2, 3, 4, 1], slack)


def test_a_free_launch_is_still_no_reason_to_move():
    room, nothing = Room((4,), (4, 4)), (0, 0)
    occupancies = {Occupancy(room, pattern, nothing): 1 for pattern in [nothing, (0, 3), (0, 2)]}
    packing = Packing({(room, (0, 2)): 1, (room, (0, 3)): 1})
    assert match(((1,), (1,)), occupancies, packing, [1, 0]) == {}


def test_a_packing_for_other_nodes_is_refused():
    small, large = Room((1,), (9,)), Room((4,), (9,))
    with pytest.raises(ValueError, match="does not fit"):
        match(((1,),), {Occupancy(small, (0,), (0,)): 2}, Packing({(large, (4,)): 1}), [1])


def idle_kept(sizes, kind, pattern):
    """The most idle instances that fit beside a running pattern."""
    return max(
        sum(held) - sum(pattern)
        for held in patterns_of(sizes, kind.room)
        if all(0 <= total - new <= idle for total, new, idle in zip(held, pattern, kind.idle, strict=True))
    )


@pytest.mark.parametrize("seed", range(100))
def test_repack_launches_the_least_and_then_keeps_the_most_idle(seed):
    random = Random(seed)
    sizes, rooms = random_case(random, most_nodes=4)
    nodes = random_occupancies(random, sizes, rooms)
    weights = [random.randint(1, 5) for _ in sizes]
    demand = max(random.choices(sorted(fewest_nodes(sizes, rooms)), k=3), key=sum)

    def cost(kind, pattern):
        return 1000 * launch_cost(weights, kind.running, pattern) - idle_kept(sizes, kind, pattern)

    least = cheapest([[(p, cost(node, p)) for p in patterns_of(sizes, node.room)] for node in nodes])[demand]
    witness = pack(sizes, Counter(rooms), demand).packing
    placed = applied(sizes, Counter(nodes), repack(sizes, Counter(nodes), demand, weights, witness))
    assert running_totals(placed) == demand
    assert sum(cost(*node) for node in placed) == least

    hurried = repack(sizes, Counter(nodes), demand, weights, witness, Effort(seconds_left=lambda: 0))
    assert running_totals(applied(sizes, Counter(nodes), hurried)) == demand


def test_repack_without_nodes_or_without_demand():
    assert repack(((1,),), {}, (0,), [1], Packing({})) == {}
    node = Occupancy(Room((4,), (4,)), (2,), (1,))
    assert repack(((1,),), {node: 3}, (0,), [1], Packing({})) == {node: [((0,), 3)]}
