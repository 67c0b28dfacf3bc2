"""The paper's theorems, on seeded random pools. `Pool.step` checks that no node is overfilled."""

import itertools
from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from tests.core.pools import (
    Pool,
    chain,
    migrations,
    random_chain,
    random_nodes,
    random_profiles,
    running,
    servers,
)
from tests.support.costs import offline_cost
from vnfscale.core.model import MBPS
from vnfscale.core.packing.problem import Effort


@pytest.mark.parametrize(("nodes", "mbps"), [(3, 2_500), (10, 8_666), (1000, 886_500), (5000, 4_433_333)])
def test_preplanning_finds_the_highest_rate(nodes, mbps):
    pool = Pool(servers(nodes))
    pool.step(web=0)
    pool.state.replan(Effort())
    assert (pool.state.highest.amount // MBPS, pool.state.highest.proven) == (mbps, True)


def used_by(chains, profiles):
    return [member for member in profiles if any(member.name in each.loads for each in chains)]


@pytest.mark.parametrize("seed", range(12))
def test_preplanned_serves_every_rate_up_to_the_highest_and_never_migrates(seed):
    random = Random(seed)
    profiles = random_profiles(random, 3)
    nodes, chains = random_nodes(random, 6), [random_chain(random, "web", profiles)]
    pool = Pool(nodes, used_by(chains, profiles), chains, seed=seed)
    pool.step(web=0)
    pool.state.replan(Effort())
    highest = pool.state.highest.amount
    for _ in range(40):
        rate = random.choice([highest, random.randint(0, highest), 2 * highest])
        decision = pool.step(web=rate)
        assert decision.served["web"] == min(rate, highest)
        assert running(decision) == pool.state.demand.required(decision.served)
        assert migrations(decision) == 0


def shared_pools(seed, *algorithms):
    random = Random(seed)
    profiles = random_profiles(random, 3)
    chains = [random_chain(random, name, profiles) for name in "ab"]
    nodes = random_nodes(random, 4)
    rates = [{name: random.randint(0, 1500) * MBPS for name in "ab"} for _ in range(15)]
    return rates, *(
        Pool(nodes, used_by(chains, profiles), chains, algorithm=algorithm) for algorithm in algorithms
    )


@pytest.mark.parametrize("seed", range(8))
def test_sticky_serves_whatever_matching_serves(seed):
    trace, sticky, matching = shared_pools(seed, "Sticky", "Matching")
    for rates in trace:
        ours, theirs = sticky.step(**rates), matching.step(**rates)
        assert (ours.served == rates) == (theirs.served == rates)
        assert min(ours.served.values()) == min(theirs.served.values())
        assert running(ours) == sticky.state.demand.required(ours.served)


@pytest.mark.parametrize("seed", range(8))
def test_matching_runs_exactly_what_is_needed_within_its_bound(seed):
    trace, pool = shared_pools(seed, "Matching")
    decisions = [pool.step(**rates) for rates in trace]
    assert all(running(each) == pool.state.demand.required(each.served) for each in decisions)
    slot, cost, best = pool.spec.slot, 0, 0
    for member in pool.spec.profiles:
        outcomes = [decision.profiles[member.name] for decision in decisions]
        assert not any(outcome.idle for outcome in outcomes)
        cost += sum(
            o.running * member.hourly_cost * slot / 3600 + o.launched * member.launch_cost for o in outcomes
        )
        best += offline_cost([o.running for o in outcomes], member.hourly_cost, member.deployment_cost, slot)
    delta = max(member.deployment_cost / slot for member in pool.spec.profiles)
    assert best * (1 - 1e-9) <= cost <= (1 + delta) * best


def patterns_of(node, profiles):
    return [
        pattern
        for pattern in itertools.product(*(range(member.max_per_node + 1) for member in profiles))
        if all(
            sum(count * member.size[name] for count, member in zip(pattern, profiles, strict=True)) <= room
            for name, room in node.room.items()
        )
    ]


def fewest_launches(pool, needed):
    """Over every placement of exactly `needed`, by dynamic programming over the nodes."""
    profiles = pool.spec.profiles
    best = {(0,) * len(profiles): 0}
    for name, node in pool.nodes.items():
        here = [pool.placed(member.name)[name] for member in profiles]
        following = {}
        for pattern in patterns_of(node, profiles):
            launches = sum(max(0, new - old) for new, old in zip(pattern, here, strict=True))
            for totals, cost in best.items():
                reached = tuple(map(sum, zip(totals, pattern, strict=True)))
                if all(map(int.__le__, reached, needed)):
                    following[reached] = min(following.get(reached, 999), cost + launches)
        best = following
    return best.get(needed)


def test_sticky_moves_the_fewest_instances_that_brute_force_can():
    moved = 0
    for seed in range(6):
        random = Random(seed)
        profiles = [
            replace(member, size={"cpu": cpu, "memory": 1}, max_per_node=4)
            for member, cpu in zip(random_profiles(random, 3), (2, 3, 5), strict=True)
        ]
        chains = [chain(member.name, member.name) for member in profiles]
        # A long slot keeps no instance idle, so every launch beyond the growth is a move.
        pool = Pool(random_nodes(random, 3), profiles, chains, algorithm="Sticky", slot=Fraction(3600))
        pool.step()
        for _ in range(15):
            rates = {member.name: random.randint(1, 4) * member.capacity for member in profiles}
            fewest = fewest_launches(pool, pool.state.demand.required(rates))
            decision = pool.step(**rates)
            assert (fewest is None) == (decision.served != rates)
            if fewest is not None:
                assert sum(outcome.launched for outcome in decision.profiles.values()) == fewest
                moved += migrations(decision)
    assert moved
