"""Pools with too many patterns to list. Each is cut to fit a hidden packing, so its optimum is known."""

from collections import Counter
from fractions import Fraction
from random import Random

import pytest

from tests.core.packing.brute_force import applied, check_packing, launch_cost, running_totals
from vnfscale.core.packing import fair_share, highest_amount, pack, repack
from vnfscale.core.packing.problem import Claim, Effort, Occupancy, Packing, Room, totals

FULL = 10**12


class Planted:
    def __init__(self, seed, nodes=200, profiles=12, per_node=8):
        random = Random(seed)
        self.sizes = tuple(
            (random.randint(5, 40), random.randint(2**39, 2**43), random.randint(0, 9), random.randint(1, 99))
            for _ in range(profiles)
        )
        self.nodes = []
        for _ in range(nodes):
            drawn = Counter(
                random.choices(range(profiles), k=random.randint(per_node // 2, per_node * 3 // 2))
            )
            pattern = tuple(drawn[profile] for profile in range(profiles))
            taken = tuple(sum(self.sizes[p][r] * count for p, count in drawn.items()) for r in range(4))
            # The first profile is barred wherever it is not planted, and the second is held to its number.
            room = Room(taken, (pattern[0] * 99, max(1, pattern[1]), *[999] * (profiles - 2)))
            self.nodes.append(Occupancy(room, pattern, (0,) * profiles))
        self.classes = Counter(node.room for node in self.nodes)
        self.packing = Packing(Counter((node.room, node.running) for node in self.nodes))
        self.counts = totals(self.packing, profiles)
        self.loads = {profile: Fraction(count, FULL) for profile, count in enumerate(self.counts)}

    def share(self, claims, known=None):
        nothing = (0,) * len(self.sizes)
        share = fair_share(self.sizes, self.classes, claims, nothing, [None] * len(nothing), known=known)
        check_packing(self.sizes, self.classes, share.packing, share.counts)
        return share

    def claim(self, profiles, amount, rank=0):
        return Claim({profile: self.loads[profile] for profile in profiles}, amount, rank)


@pytest.mark.parametrize(("per_node", "reached"), [(4, 0.95), (12, 0.96), (60, 0.98)])
def test_the_highest_amount_comes_near_the_planted_one(per_node, reached):
    pool = Planted(per_node, per_node=per_node)
    reach = highest_amount(pool.sizes, pool.classes, pool.loads)
    check_packing(pool.sizes, pool.classes, reach.packing, reach.counts)
    assert reached * FULL <= reach.amount <= FULL <= reach.bound
    assert reach.proven == (reach.amount == FULL)


def test_a_search_repeats_exactly_and_stops_when_time_is_up():
    pool = Planted(1, nodes=60)
    reach = highest_amount(pool.sizes, pool.classes, pool.loads, effort=Effort(steps=30))
    assert reach == highest_amount(pool.sizes, pool.classes, pool.loads, effort=Effort(steps=30))
    hurried = highest_amount(pool.sizes, pool.classes, pool.loads, effort=Effort(seconds_left=lambda: 0))
    check_packing(pool.sizes, pool.classes, hurried.packing, hurried.counts)
    assert 0 < hurried.amount < reach.amount


def test_pack_uses_about_as_few_nodes_as_were_planted():
    pool = Planted(2)
    largest = sorted(pool.nodes, key=lambda node: -sum(node.running))[:80]
    demand = running_totals([(node, node.running) for node in largest])
    packing = pack(pool.sizes, pool.classes, demand).packing
    check_packing(pool.sizes, pool.classes, packing, demand)
    assert sum(packing.patterns.values()) <= 86


def test_a_varied_pool_is_shared_by_rank_and_then_alike():
    pool = Planted(3)
    claims = [
        pool.claim(range(4), FULL, 1),
        pool.claim(range(4, 8), 10**18),
        pool.claim(range(8, 12), 10**18),
    ]
    first, *others = pool.share(claims).amounts
    assert first == FULL
    assert 0.92 * FULL <= min(others) <= max(others) <= 1.05 * min(others)


def test_a_known_packing_that_cannot_be_bettered_is_kept():
    pool = Planted(4)
    share = pool.share([Claim(pool.loads, 10**18)], known=pool.packing)
    assert (share.amounts, share.packing) == ((FULL,), pool.packing)


def test_repack_makes_room_with_few_moves_whatever_the_witness():
    pool = Planted(5)
    demand = tuple(count * (70 if profile < 6 else 118) // 100 for profile, count in enumerate(pool.counts))
    witness = pack(pool.sizes, pool.classes, demand).packing
    weights, occupancies = [1] * 12, Counter(pool.nodes)
    placed = applied(pool.sizes, occupancies, repack(pool.sizes, occupancies, demand, weights, witness))
    assert running_totals(placed) == demand
    launches = sum(launch_cost(weights, node.running, pattern) for node, pattern in placed)
    assert launches - launch_cost(weights, pool.counts, demand) <= sum(demand) // 100


def test_repack_falls_back_on_the_witness():
    pool = Planted(6, nodes=40)
    empty = Counter(node._replace(running=node.idle) for node in pool.nodes)
    layout = repack(pool.sizes, empty, pool.counts, [1] * 12, pool.packing)
    assert running_totals(applied(pool.sizes, empty, layout)) == pool.counts


def test_more_profiles_than_a_search_takes():
    pool = Planted(7, nodes=100, profiles=150, per_node=20)
    share = pool.share([pool.claim(range(first, first + 3), 10**18) for first in range(0, 150, 3)])
    assert sum(share.counts) >= 0.8 * sum(pool.counts)
    assert min(share.amounts) >= 0.7 * FULL
