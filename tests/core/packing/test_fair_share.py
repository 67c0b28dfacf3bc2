import itertools
import math
from collections import Counter
from fractions import Fraction
from random import Random

import pytest

from tests.core.packing.brute_force import check_packing, fewest_nodes, random_case
from vnfscale.core.packing import FloorTooHigh, fair_share
from vnfscale.core.packing.problem import Claim, Room


def needed(claims, amounts, floor):
    return tuple(
        max(
            low, math.ceil(sum(c.loads.get(p, 0) * amount for c, amount in zip(claims, amounts, strict=True)))
        )
        for p, low in enumerate(floor)
    )


@pytest.mark.parametrize("seed", range(120))
def test_no_claim_could_gain_but_from_one_that_is_ranked_lower_or_has_more(seed):
    random = Random(seed)
    sizes, rooms = random_case(random, most_nodes=3)
    profiles = range(len(sizes))
    claims = [
        Claim(
            {p: Fraction(random.randint(1, 3), random.randint(2, 5)) for p in random.choices(profiles, k=2)},
            random.randint(0, 6),
            random.choice([0, 0, 1]),
        )
        for _ in range(3)
    ]
    possible = fewest_nodes(sizes, rooms)
    floor = min(random.choices(sorted(possible), k=4), key=sum)
    ceiling = [random.choice([None, None, low + 3]) for low in floor]
    classes = Counter(rooms) if seed % 5 else None

    def feasible(amounts):
        counts = needed(claims, amounts, floor)
        capped = all(top is None or count <= top for count, top in zip(counts, ceiling, strict=True))
        return capped and (classes is None or counts in possible)

    every = [a for a in itertools.product(*(range(claim.amount + 1) for claim in claims)) if feasible(a)]
    share = fair_share(sizes, classes, claims, floor, ceiling)
    assert share.amounts in every
    assert share.proven
    assert share.counts == needed(claims, share.amounts, floor)
    if classes:
        check_packing(sizes, classes, share.packing, share.counts)

    for position, (claim, got) in enumerate(zip(claims, share.amounts, strict=True)):
        # An equal with one unit more is no richer: taking that unit only swaps the two.
        protected = [
            amount if other.rank > claim.rank else min(amount, got + 1) if other.rank == claim.rank else 0
            for other, amount in zip(claims, share.amounts, strict=True)
        ]
        assert not any(a[position] > got and all(map(int.__ge__, a, protected)) for a in every)

    first = [p for p, claim in enumerate(claims) if claim.rank == max(other.rank for other in claims)]
    assert min(share.amounts[p] for p in first) == max(min(a[p] for p in first) for a in every)


@pytest.mark.parametrize("seed", range(20))
def test_claims_on_one_profile_get_the_lexicographic_max_min(seed):
    random = Random(seed)
    claims = [Claim({0: Fraction(1, 3)}, random.randint(0, 7), random.randint(0, 1)) for _ in range(4)]
    places = random.randint(1, 5)

    def order(amounts):
        return [sorted(a for a, c in zip(amounts, claims, strict=True) if c.rank == rank) for rank in (1, 0)]

    every = [a for a in itertools.product(*(range(c.amount + 1) for c in claims)) if sum(a) <= 3 * places]
    share = fair_share(((1,),), {Room((1,), (1,)): places}, claims, (0,), [None])
    assert order(share.amounts) == max(map(order, every))


SIZES = ((4,), (2,), (99,))
CLASSES = {Room((16,), (9, 9, 9)): 10}
GBPS = Fraction(1, 10**9)


def test_an_absurd_claim_does_not_starve_its_equals():
    claims = [Claim({0: GBPS}, 10**30), Claim({1: GBPS}, 20 * 10**9)]
    assert fair_share(SIZES, CLASSES, claims, (0, 0, 0), [None] * 3).amounts == (30 * 10**9, 20 * 10**9)


def test_a_profile_that_fits_nowhere_stops_only_its_own_claims():
    claims = [Claim({0: GBPS, 2: GBPS}, 10**9, rank=1), Claim({0: GBPS}, 40 * 10**9)]
    assert fair_share(SIZES, CLASSES, claims, (0, 0, 0), [None] * 3)[:2] == ((0, 40 * 10**9), (40, 0, 0))


def test_without_nodes_nothing_is_served():
    assert fair_share(SIZES, {}, [Claim({0: GBPS}, 5)], (0, 0, 0), [None] * 3)[:2] == ((0,), (0, 0, 0))


@pytest.mark.parametrize("floor", [(0, 0, 1), (40, 1, 0), (10**30, 0, 0)])
def test_a_floor_that_does_not_fit_is_refused(floor):
    with pytest.raises(FloorTooHigh):
        fair_share(SIZES, CLASSES, [], floor, [None] * 3)
