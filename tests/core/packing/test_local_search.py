"""Pools with a few nodes and many profiles, where first fit and column generation miss the optimum."""

from collections import Counter
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from tests.core.packing.brute_force import check_packing, fewest_nodes, random_case
from tests.core.pools import GBPS, Pool, migrations
from vnfscale.core.model import Chain, Node, Profile
from vnfscale.core.packing import fewest_nodes as packer
from vnfscale.core.packing import highest_amount, pack
from vnfscale.core.packing.bins import Bins
from vnfscale.core.packing.local_search import LocalSearch
from vnfscale.core.packing.partial import PartialPacking
from vnfscale.core.packing.problem import Effort, Room

NO_LOCAL_SEARCH = Effort(exchanges_per_step=0)


def planted(seed, nodes, per_node, resources, slack):
    """Sizes cut from nodes of 1,000, each of which keeps up to `slack` free. They need all those nodes."""
    random, sizes = Random(seed), []
    for _ in range(nodes):
        cuts = [sorted(random.sample(range(1, 1000 - slack), per_node - 1)) for _ in range(resources)]
        parts = [np.diff([0, *each, 1000 - random.randint(0, slack)]).tolist() for each in cuts]
        sizes += zip(*parts, strict=True)
    random.shuffle(sizes)
    assert sum(size[0] for size in sizes) > 1000 * (nodes - 1)
    return tuple(sizes), Room((1000,) * resources, (99,) * len(sizes)), (1,) * len(sizes)


def used(packing):
    return sum(packing.patterns.values())


@pytest.mark.parametrize(
    ("nodes", "per_node", "resources", "slack"),
    [(8, 5, 3, 40), (10, 4, 5, 40), (6, 6, 5, 90), (10, 6, 3, 60)],
)
def test_a_planted_optimum_is_reached_and_a_miss_claims_no_proof(nodes, per_node, resources, slack):
    sizes, room, demand = planted(1, nodes, per_node, resources, slack)
    missed, proven = pack(sizes, {room: 10_000}, demand, NO_LOCAL_SEARCH)
    assert used(missed) > nodes
    assert not proven
    packing, proven = pack(sizes, {room: 10_000}, demand, Effort(exchanges_per_step=500))
    check_packing(sizes, {room: 10_000}, packing, demand)
    assert (used(packing), proven) == (nodes, True)


def test_a_demand_is_fitted_to_just_enough_nodes():
    sizes, room, demand = planted(1, 8, 5, 3, slack=60)
    loads = dict.fromkeys(range(len(sizes)), Fraction(1, 100))
    assert pack(sizes, {room: 8}, demand, NO_LOCAL_SEARCH) == (None, False)
    check_packing(sizes, {room: 8}, pack(sizes, {room: 8}, demand).packing, demand)
    reach = highest_amount(sizes, {room: 8}, loads)
    assert (reach.amount, reach.proven) == (100, True)
    assert reach == highest_amount(sizes, {room: 8}, loads)


@pytest.mark.parametrize("seed", range(60))
def test_it_keeps_every_limit_and_finds_only_what_brute_force_can(seed, monkeypatch):
    monkeypatch.setattr("vnfscale.core.packing.local_search._FIRST_RECOMBINATION", 1 if seed % 3 else 999)
    random = Random(seed)
    sizes, rooms = random_case(random)
    fewest, bins = fewest_nodes(sizes, rooms), Bins.of(sizes, Counter(rooms))
    too_many = sorted({(*demand[:-1], demand[-1] + 1) for demand in fewest} - fewest.keys())
    for demand in [max(fewest, key=sum), random.choice(sorted(fewest)), random.choice(too_many)]:
        found = LocalSearch(Effort()).complete(PartialPacking.empty(bins), np.array(demand), steps=30)
        # Amounts past the precision of floats can hide a packing, but never give a wrong one.
        assert found or demand not in fewest or max(map(max, sizes)) > 2**53
        if found:
            tighter = LocalSearch(Effort()).free_nodes(found, 0, steps=10)
            check_packing(sizes, Counter(rooms), found.packing(), demand)
            check_packing(sizes, Counter(rooms), tighter.packing(), demand)
            assert fewest[demand] <= tighter.nodes_in_use() <= found.nodes_in_use()


def test_matching_adjusts_a_large_packing_and_seldom_searches_anew(monkeypatch):
    random, searches, search = Random(1), [], packer._by_search
    monkeypatch.setattr(packer, "_by_search", lambda *arguments: searches.append(1) or search(*arguments))
    profiles = [
        Profile(
            f"p{n}",
            random.randint(6, 20) * GBPS,
            {"cpu": random.randint(5, 70), "memory": random.randint(1, 28)},
        )
        for n in range(30)
    ]
    chain = Chain.from_hops("web", [(profile.name, Fraction(1)) for profile in profiles])
    nodes = {f"n{n}": Node({"cpu": 160, "memory": 64}) for n in range(400)}
    pool, moved, held = Pool(nodes, profiles, [chain], algorithm="Matching"), 0, 0
    for slot in range(40):
        decision = pool.step(web=round((200 + 3 * slot) * random.uniform(0.96, 1.04)) * GBPS)
        counts = [outcome.running for outcome in decision.profiles.values()]
        moved, held = moved + migrations(decision), held + sum(counts)
        pairs = list(zip(counts, profiles, strict=True))
        bound = max(sum(n * p.size[name] for n, p in pairs) / room for name, room in nodes["n0"].room.items())
        assert decision.nodes_in_use <= 1.05 * bound + 1
    assert 1 <= len(searches) <= 5
    assert moved < 0.03 * held
