"""`offline` and `rhc0` against the paper's full integer program, routing variables and all."""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from tests.support.costs import offline_cost
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.model import Chain, Node, PoolSpec, Profile
from vnfscale.simulation.comparison import Comparison
from vnfscale.simulation.replay import RHC0
from vnfscale.simulation.workload import Workload

HOUR = Fraction(3600)


class Program:
    def __init__(self):
        self.costs = defaultdict(float)
        self.rows = []

    def at_least(self, bound, *terms):
        self.rows.append((terms, bound, np.inf))

    def solve(self):
        names = list(dict.fromkeys([*self.costs, *(name for terms, *_ in self.rows for _, name in terms)]))
        column = {name: position for position, name in enumerate(names)}
        matrix = np.zeros((len(self.rows), len(names)))
        for row, (terms, *_) in enumerate(self.rows):
            for factor, name in terms:
                matrix[row, column[name]] += factor
        _, low, high = zip(*self.rows, strict=True)
        solved = milp(
            [self.costs[name] for name in names],
            constraints=LinearConstraint(matrix, low, high),
            integrality=[name[0] == "x" for name in names],
            options={"mip_rel_gap": 0},
        )
        return solved.fun if solved.success else None


def optimum(workload, hops, slots, before=()):
    """Equations 1 to 9. `before` counts the instances, by (node, profile), that precede the first slot."""
    program, servers, profiles = Program(), list(workload.nodes), workload.spec.profiles
    for t in slots:
        arriving = defaultdict(list)
        for chain, path in hops.items():
            # y[t, chain, k, u, v] flows into the k-th hop on v, from the hop before on u.
            def into(k, v, t=t, chain=chain):
                return [("y", t, chain, k, u, v) for u in (servers if k else ["source"])]

            program.at_least(workload.rates[chain][t], *((1, y) for v in servers for y in into(0, v)))
            for (k, (profile, gain)), u in product(enumerate(path), servers):
                arriving[u, profile] += into(k, u)
                leaving = [(1, ("y", t, chain, k + 1, u, v)) for v in servers]
                program.rows.append(([*leaving, *((-float(gain), y) for y in into(k, u))], 0, 0))
        for u, profile in product(servers, profiles):
            x, launched = ("x", t, u, profile.name), ("launched", t, u, profile.name)
            program.costs[x] = float(profile.hourly_cost)
            program.costs[launched] = float(profile.launch_cost)
            program.at_least(0, (profile.capacity, x), *((-1, y) for y in arriving[u, profile.name]))
            if t == slots[0]:
                program.at_least(-Counter(before)[u, profile.name], (1, launched), (-1, x))
            else:
                program.at_least(0, (1, launched), (-1, x), (1, ("x", t - 1, u, profile.name)))
        for u in servers:
            taken = ((-profile.size["cpu"], ("x", t, u, profile.name)) for profile in profiles)
            program.at_least(-workload.nodes[u].room["cpu"], *taken)
    return program.solve()


def small_case(seed, chains, slots=6):
    """Two tight nodes, and rates that always fit."""
    random = Random(seed)
    profiles = tuple(
        Profile(
            name,
            capacity=random.choice([6, 9, 10]),
            size={"cpu": cpu},
            hourly_cost=Fraction(random.randint(1, 5)),
            deployment_cost=HOUR * random.randint(1, 8) / 2,
            min_instances=0,
        )
        for name, cpu in zip("abc", (5, 2, 3), strict=True)
    )
    names = [["a", "b", "c"]] if chains == 1 else [["a", "b"], ["c", "b"]]
    hops = {
        f"s{n}": [(p, Fraction(random.choice([5, 8, 10]), 10)) for p in path] for n, path in enumerate(names)
    }
    spec = PoolSpec(profiles, tuple(Chain.from_hops(*pair) for pair in hops.items()), slot=HOUR)
    nodes = {name: Node({"cpu": 13}) for name in ("u", "v")}
    demand, chosen = Workload(spec, nodes, {}).demand, []
    while len(chosen) < slots:
        rates = {chain: random.randint(0, 45) for chain in hops}
        a, b, c = demand.required(rates)
        splits = product(range(a + 1), range(b + 1), range(c + 1))
        if any(5 * a + 2 * b + 3 * c - 13 <= 5 * i + 2 * j + 3 * k <= 13 for i, j, k in splits):
            chosen.append(rates)
    return Workload(spec, nodes, {chain: [rates[chain] for rates in chosen] for chain in hops}), hops


@pytest.mark.parametrize("seed", range(6))
def test_offline_is_exact_for_one_chain(seed):
    workload, hops = small_case(seed, chains=1)
    assert Comparison(workload).result("offline").cost == pytest.approx(optimum(workload, hops, range(6)))


@pytest.mark.parametrize("seed", range(4))
def test_offline_is_a_lower_bound_for_several(seed):
    workload, hops = small_case(seed, chains=2, slots=4)
    comparison = Comparison(workload)
    best = optimum(workload, hops, range(4))
    assert comparison.result("offline").cost - 1e-6 <= best <= comparison.result("rhc0").cost + 1e-6


def test_the_bound_is_strict_where_hindsight_cannot_keep_everything():
    profiles = tuple(Profile(name, 1, {"cpu": 1}, deployment_cost=5 * HOUR, min_instances=0) for name in "ab")
    hops = {name: [(name, Fraction(1))] for name in "ab"}
    spec = PoolSpec(profiles, tuple(Chain.from_hops(*pair) for pair in hops.items()), slot=HOUR)
    workload = Workload(spec, {"u": Node({"cpu": 1})}, {"a": [1, 0, 1], "b": [0, 1, 0]})
    assert (Comparison(workload).result("offline").cost, optimum(workload, hops, range(3))) == (14, 18)


def test_rhc0_is_each_slots_optimum():
    migrations = 0
    for seed in range(6):
        workload, hops = small_case(seed, chains=2, slots=8)
        state, placed, total = State(RHC0), [], 0
        for t, rates in enumerate(workload.readings()):
            best = optimum(workload, hops, [t], before=placed)
            decide(state, Change(t, rates) if t else Change(t, rates, workload.spec, workload.nodes))
            now = [(instance.node, name) for name in "abc" for instance in state.instances(name)]
            profile = {p.name: p for p in workload.spec.profiles}
            cost = sum(profile[name].hourly_cost for _, name in now)
            cost += sum(profile[name].launch_cost for _, name in (Counter(now) - Counter(placed)).elements())
            assert cost == pytest.approx(best)
            placed, total = now, total + cost
        result = Comparison(workload).result("rhc0")
        assert result.cost == pytest.approx(total)
        migrations += result.run.migrations
    assert migrations, "no case was tight enough to need the solver"


@pytest.mark.parametrize("delta", [0, 1, Fraction(5, 2), 7, 10**6])
def test_offline_agrees_with_the_operators_ledger(delta):
    random = Random(1)
    rates = [max(0, a + b) for a, b in pairwise(random.randint(-10, 20) for _ in range(300))]
    profile = Profile("a", 1, {"cpu": 1}, Fraction(3), delta * HOUR, min_instances=0)
    spec = PoolSpec((profile,), (Chain("s", {"a": Fraction(1)}),), slot=HOUR)
    result = Comparison(Workload(spec, {"u": Node({"cpu": 99})}, {"s": rates})).result("offline")
    assert result.cost == pytest.approx(offline_cost(rates, Fraction(3), delta * HOUR, HOUR))
