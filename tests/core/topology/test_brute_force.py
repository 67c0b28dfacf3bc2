"""Packing with zones, against every way to place the instances on a few nodes."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product
from random import Random

import pytest

from tests.core.pools import Pool, chain, profile
from tests.core.topology.cases import by_zone, holds, spread, with_zones
from vnfscale.core.model import MBPS, Node, Policies, PoolSpec
from vnfscale.core.packing.problem import Effort
from vnfscale.core.placement.sizing import Planner

WEIGHTS = {"web": Fraction(1)}


class Case:
    def __init__(self, seed, hard=False, survive="Nothing"):
        random = Random(seed)
        self.profiles = [profile(name, random.choice([200, 300]), random.randint(2, 4)) for name in "pq"]
        sizes = {f"n{n}": Node({"cpu": 1000 * random.choice([4, 6, 8])}) for n in range(random.randint(3, 5))}
        self.nodes = with_zones(random, sizes, random.randint(2, 3))
        self.spec = PoolSpec(tuple(self.profiles), (chain("web", "p", "q"),), survive=survive)
        kinds = [{}, {}, {"skew": 2}, {"key": "node"}, {"from_zero": True}, {"counted": "pq", "skew": 2}]
        self.rules = [
            spread(name, self.nodes, **random.choice(kinds)) for name in "pq"[: hard * random.randint(1, 2)]
        ]
        self.planner = Planner(self.spec, self.nodes, Effort(2000), Policies(tuple(self.rules)))
        self.mbps = random.randint(1, 9) * 100

    def placements(self):
        """Each as the instances of each profile by node."""
        sizes = [each.size["cpu"] for each in self.profiles]
        patterns = [
            [c for c in product(range(5), repeat=2) if c[0] * sizes[0] + c[1] * sizes[1] <= node.room["cpu"]]
            for node in self.nodes.values()
        ]
        for chosen in product(*patterns):
            placed = {
                name: dict(zip(self.nodes, counts, strict=True))
                for name, counts in zip("pq", zip(*chosen, strict=True), strict=True)
            }
            if all(holds(rule, placed) for rule in self.rules):
                yield placed

    def carried(self, placed):
        """In Mbit/s, after the worst loss that the pool must survive."""
        rates = []
        for each in self.profiles:
            counts = placed[each.name]
            lost = {"Nothing": [0], "Node": counts.values(), "Zone": by_zone(self.nodes, counts)}
            rates.append((sum(counts.values()) - max(lost[self.spec.survive])) * each.capacity // MBPS)
        return min(rates)

    def exact(self):
        """The placements of just the instances that the case's rate needs."""
        counts = [math.ceil(self.mbps * MBPS / each.capacity) for each in self.profiles]
        return [each for each in self.placements() if totals(each) == counts]

    def excess(self, placed):
        zones = (by_zone(self.nodes, counts) for counts in placed.values())
        return sum(max(0, counts[-1] - counts[0] - 1) for counts in zones)


def totals(placed):
    return [sum(counts.values()) for counts in placed.values()]


def nodes_in_use(placed):
    return len(sum(map(Counter, placed.values()), Counter()))


def several_zones(cases):
    found = [case for case in cases if len({node.zone for node in case.nodes.values()}) > 1]
    assert len(found) > 15
    return found


@pytest.mark.parametrize(
    ("hard", "survive"),
    [(False, "Nothing"), (True, "Nothing"), (False, "Zone"), (False, "Node"), (True, "Zone")],
)
def test_the_highest_rate(hard, survive):
    for number, case in enumerate(several_zones(Case(seed, hard, survive) for seed in range(30))):
        best = max((case.carried(each) for each in case.placements() if all(totals(each))), default=None)
        highest = case.planner.highest(WEIGHTS)
        assert (highest and highest.mbps) == best, number
        assert highest is None or highest.sizing.proven


@pytest.mark.parametrize("hard", [False, True])
def test_the_fewest_nodes_among_the_most_even_placements(hard):
    for number, case in enumerate(several_zones(Case(seed, hard) for seed in range(40))):
        _, fewest = min(((case.excess(each), nodes_in_use(each)) for each in case.exact()), default=(0, None))
        sizing = case.planner.fewest_nodes({"web": Fraction(case.mbps * MBPS)})
        assert (sizing.patterns and sum(sizing.patterns.values())) == fewest, number


@pytest.mark.parametrize("survive", ["Node", "Zone"])
def test_the_fewest_instances_that_survive(survive):
    for number, case in enumerate(several_zones(Case(seed, survive=survive) for seed in range(40))):
        case.mbps = case.mbps // 300 * 100 + 100
        options = [sum(totals(each)) for each in case.placements() if case.carried(each) >= case.mbps]
        for algorithm in ("Preplanned", "Matching") if options else ():
            pool = Pool(case.nodes, case.profiles, case.spec.chains, survive=survive, algorithm=algorithm)
            pool.step(web=case.mbps * MBPS)
            placed = {name: pool.running(name) for name in "pq"}
            assert (sum(totals(placed)), case.carried(placed) >= case.mbps) == (min(options), True), number


@pytest.mark.parametrize("algorithm", ["Preplanned", "Sticky", "Matching"])
@pytest.mark.parametrize("hard", [False, True])
def test_a_first_slot_serves_all_that_fits_as_evenly_as_it_fits(algorithm, hard):
    for number, case in enumerate(several_zones(Case(seed, hard) for seed in range(30))):
        pool = Pool(case.nodes, case.profiles, case.spec.chains, algorithm=algorithm)
        served = pool.step(policies=Policies(tuple(case.rules)), web=case.mbps * MBPS).served["web"]
        placed = {name: pool.running(name) for name in "pq"}
        assert served == MBPS * min(case.mbps, max(map(case.carried, case.placements()))), number
        assert all(holds(rule, placed) for rule in case.rules), number
        if any(not case.excess(each) for each in case.exact()):
            assert not case.excess(placed), number
