"""A profile's load, and what short profiles carry."""

from fractions import Fraction
from random import Random

import numpy as np
import pytest

from vnfscale.core.demand.counts import Loads

CHAINS = {"x": {"fw": Fraction(1), "ids": Fraction(1, 2)}, "y": {"fw": Fraction(1), "ids": Fraction(0)}}


def test_a_short_profile_passes_an_equal_share_and_a_chain_gets_its_worst_hop():
    loads, rates = Loads(CHAINS, ["fw", "ids"]), {"x": 600, "y": 400}
    assert loads.at(rates) == [1000, 300]
    assert loads.carried(rates, [500, 300]) == {"x": 300, "y": 200}
    assert loads.carried(rates, [500, 50]) == {"x": 100, "y": 200}


def test_a_profile_that_is_left_out_limits_nothing():
    assert Loads(CHAINS, ["ids"]).carried({"x": 600, "y": 400}, [0]) == {"x": 0, "y": 400}


@pytest.mark.parametrize("seed", range(10))
def test_floating_point_agrees_with_exact_arithmetic(seed):
    random = Random(seed)
    by_chain = {
        chain: {profile: Fraction(random.randint(0, 9), 7) for profile in random.sample(range(4), 2)}
        for chain in "abc"
    }
    loads = Loads(by_chain, range(4))
    rates = [{chain: random.randrange(10**9) for chain in "cab"} for _ in range(20)]
    limits = [[random.randrange(10**9) for _ in range(4)] for _ in rates]
    series, columns = loads.over_time("cab"), np.array([list(each.values()) for each in rates], float).T
    exact = [[each[chain] for chain in "cab"] for each in map(loads.carried, rates, limits)]
    assert pytest.approx(np.array([loads.at(each) for each in rates])) == series.at(columns).T
    assert pytest.approx(np.array(exact), abs=1.001) == series.carried(columns, np.array(limits, float).T).T
