import math
from collections import Counter
from fractions import Fraction
from random import Random

import pytest

from tests.core.packing.brute_force import check_packing, fewest_nodes, random_case
from vnfscale.core.packing import highest_amount, pack
from vnfscale.core.packing.problem import Effort, Packing, Room

PAPER_SIZES = ((4000,), (8000,), (2000,))
SERVER = Room((16000,), (4, 2, 8))
PAPER_LOADS = {0: Fraction(1, 900 * 10**6), 1: Fraction(9, 6000 * 10**6), 2: Fraction(72, 90_000 * 10**6)}


@pytest.mark.parametrize("seed", range(60))
def test_pack_finds_the_fewest_nodes_or_proves_that_there_is_no_packing(seed):
    random = Random(seed)
    sizes, rooms = random_case(random)
    fewest = fewest_nodes(sizes, rooms)
    just_too_many = sorted({(*demand[:-1], demand[-1] + 1) for demand in fewest} - fewest.keys())
    for demand in random.choices(sorted(fewest), k=3) + random.choices(just_too_many, k=2):
        packing, proven = pack(sizes, Counter(rooms), demand)
        assert proven
        assert (None if packing is None else sum(packing.patterns.values())) == fewest.get(demand)
        if packing:
            check_packing(sizes, Counter(rooms), packing, demand)


@pytest.mark.parametrize("seed", range(80))
def test_highest_amount_is_the_last_that_fits(seed):
    random = Random(seed)
    sizes, rooms = random_case(random)
    profiles = range(len(sizes))
    loads = {p: Fraction(random.randint(0 if p else 1, 4), random.randint(4, 12)) for p in profiles}
    base = {p: Fraction(random.randint(-6, 2), 3) for p in profiles if random.random() < 0.4}
    floor = tuple(random.choice([0, 0, 0, 1, 2]) for _ in profiles)
    limit = random.choice([None, None, 15])

    def counts(amount):
        return tuple(max(floor[p], math.ceil(base.get(p, 0) + loads[p] * amount)) for p in profiles)

    possible = fewest_nodes(sizes, rooms)
    fitting = [amount for amount in range((limit or 500) + 1) if counts(amount) in possible]
    reach = highest_amount(sizes, Counter(rooms), loads, base=base, floor=floor, limit=limit)
    if not fitting:
        assert reach is None
        return
    assert (reach.amount, reach.counts, reach.proven) == (fitting[-1], counts(fitting[-1]), True)
    check_packing(sizes, Counter(rooms), reach.packing, reach.counts)


@pytest.mark.parametrize(("nodes", "mbps"), [(3, 2500), (10, 8666), (1000, 886_500), (5000, 4_433_333)])
def test_the_papers_chain(nodes, mbps):
    reach = highest_amount(PAPER_SIZES, {SERVER: nodes}, PAPER_LOADS)
    assert (reach.amount // 10**6, reach.proven) == (mbps, True)
    check_packing(PAPER_SIZES, {SERVER: nodes}, reach.packing, reach.counts)


# First fit pairs the fives and needs 11 nodes for what 5+3+3 and 4+4+3 put on 10.
AWKWARD = ((5,), (4,), (3,)), {Room((11,), (9, 9, 9)): 10}, (6, 8, 16)


def test_a_packing_that_first_fit_misses_is_found():
    packing, proven = pack(*AWKWARD)
    assert proven
    check_packing(*AWKWARD[:2], packing, AWKWARD[2])


@pytest.mark.parametrize("effort", [Effort(steps=0), Effort(seconds_left=lambda: 0)])
def test_an_answer_that_was_cut_short_is_valid_and_not_proven(effort):
    sizes, classes, demand = AWKWARD
    assert pack(sizes, classes, demand, effort) == (None, False)
    reach = highest_amount(sizes, classes, {p: Fraction(n, 100) for p, n in enumerate(demand)}, effort=effort)
    assert 50 < reach.amount < 100 <= reach.bound
    assert not reach.proven
    check_packing(sizes, classes, reach.packing, reach.counts)


def test_a_thousandth_of_a_byte_decides():
    size = 2**60 + 1
    sizes = ((size,), (size + 1,))
    assert pack(sizes, {Room((2 * size + 1,), (9, 9)): 1}, (1, 1)).packing
    assert pack(sizes, {Room((2 * size,), (9, 9)): 1}, (1, 1)) == (None, True)


def test_no_nodes_no_profiles_and_absurd_demand():
    assert pack(PAPER_SIZES, {}, (0, 0, 0)) == pack((), {}, ()) == (Packing({}), True)
    assert pack(PAPER_SIZES, {SERVER: 0}, (1, 0, 0)) == (None, True)
    assert pack(PAPER_SIZES, {SERVER: 9}, (10**30, 0, 0)) == (None, True)
    assert highest_amount(PAPER_SIZES, {}, PAPER_LOADS)[:2] == (0, (0, 0, 0))
    assert highest_amount(PAPER_SIZES, {}, PAPER_LOADS, floor=(1, 0, 0)) is None
    assert highest_amount(PAPER_SIZES, {SERVER: 1}, {0: Fraction(1, 10**30)}, limit=10**18).amount == 10**18


def test_an_overdrawn_resource_bars_only_the_profiles_that_ask_for_it():
    sizes, classes = ((1, 0), (1, 1)), {Room((4, -3), (9, 9)): 1}
    assert pack(sizes, classes, (4, 0)).packing
    assert pack(sizes, classes, (0, 1)) == (None, True)
