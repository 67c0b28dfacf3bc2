import sys
from collections import Counter
from random import Random

import pytest

from tests.core.packing import brute_force
from vnfscale.core.packing.bound import fewest_nodes
from vnfscale.core.packing.problem import Room

SIZES = ((4, 1), (1, 8))
SMALL, LARGE = Room((8, 16), (2, 2)), Room((32, 64), (8, 8))


@pytest.mark.parametrize("seed", range(40))
def test_no_packing_takes_fewer_nodes(seed):
    sizes, rooms = brute_force.random_case(Random(seed))
    for demand, nodes in brute_force.fewest_nodes(sizes, rooms).items():
        assert min(nodes, 1) <= fewest_nodes(sizes, Counter(rooms), demand) <= nodes


def test_the_scarcest_resource_or_limit_decides():
    assert fewest_nodes(SIZES, {LARGE: 99}, (16, 1)) == 3
    assert fewest_nodes(SIZES, {LARGE: 99}, (1, 24)) == 4
    assert fewest_nodes(SIZES, {Room((32, 64), (1, 8)): 99}, (16, 1)) == 16


def test_the_largest_nodes_count_first_and_only_as_many_as_there_are():
    assert fewest_nodes(SIZES, {SMALL: sys.maxsize, LARGE: 1}, (12, 0)) == 3
    assert fewest_nodes(SIZES, {SMALL: sys.maxsize, LARGE: sys.maxsize}, (8 * 10**9, 0)) == 10**9
    assert fewest_nodes(SIZES, {SMALL: 2}, (100, 0)) == 2


@pytest.mark.parametrize("room", [Room((8, 16), (2, 0)), Room((8, 7), (2, 2))], ids=["barred", "too large"])
def test_a_profile_that_fits_no_class_is_left_out(room):
    assert fewest_nodes(SIZES, {room: sys.maxsize, LARGE: 0}, (4, 1000)) == 2


def test_no_nodes_or_no_demand_take_none():
    assert fewest_nodes(SIZES, {}, (1, 1)) == fewest_nodes(SIZES, {LARGE: 1}, (0, 0)) == 0
    assert fewest_nodes((), {}, ()) == 0
