"""Whole slots on a pool whose nodes all differ."""

from fractions import Fraction
from random import Random

import pytest

from tests.core.pools import GBPS, Pool, migrations, running
from vnfscale.core.model import Chain, Node, Profile

RESOURCES = ("cpu", "memory", "bandwidth")


def varied_pool(chains, algorithm):
    random = Random(1)
    profiles = [
        Profile(f"p{n}", GBPS, {name: random.randint(50, 400) for name in RESOURCES}) for n in range(8)
    ]
    nodes = {f"n{n}": Node({name: random.randint(900, 2400) for name in RESOURCES}) for n in range(120)}
    hops = [(profile.name, Fraction(1)) for profile in profiles]
    parts = [Chain.from_hops(name, hops[n :: len(chains)]) for n, name in enumerate(chains)]
    return Pool(nodes, profiles, parts, algorithm=algorithm)


def test_preplanned_moves_nothing_however_far_demand_passes_its_plan():
    pool = varied_pool("a", "Preplanned")
    decisions = [pool.step(a=gbps * GBPS) for gbps in (30, 900, 60, 901, 902, 10, 903)]
    assert sum(map(migrations, decisions)) == 0
    assert {decision.served["a"] for decision in decisions[3:5]} == {decisions[1].served["a"]}
    assert 60 * GBPS < decisions[1].served["a"] < 900 * GBPS


@pytest.mark.parametrize("algorithm", ["Matching", "Sticky"])
def test_a_saturated_pool_comes_to_rest_and_recovers(algorithm):
    pool = varied_pool("ab", algorithm)
    pool.step(a=60 * GBPS, b=20 * GBPS)
    full = [pool.step(a=(900 + slot) * GBPS, b=900 * GBPS) for slot in range(4)]
    assert [migrations(decision) for decision in full[2:]] == [0, 0]
    assert 60 * GBPS < min(full[-1].served.values()) >= 0.95 * max(full[-1].served.values())
    relieved = pool.step(a=10 * GBPS, b=70 * GBPS)
    assert relieved.served == {"a": 10 * GBPS, "b": 70 * GBPS}
    assert running(relieved) == (10, 70) * 4
