"""Seeded histories in which nodes, rules, quotas and settings change under a moving rate."""

from dataclasses import replace
from random import Random

import pytest

from tests.core.pools import Pool, random_chain, random_nodes, random_profiles, running
from tests.core.topology.cases import counts_in, spread, with_zones
from tests.support.marks import slow_after
from vnfscale.core.model import MBPS, Policies, Quota

KINDS = [
    {},
    {"skew": 2},
    {"key": "node"},
    {"from_zero": True},
    {"required": False, "key": "node"},
    {"others": {"a": 2}},
]


def draw_policies(random, names, nodes):
    rules = [spread(name, nodes, **random.choice(KINDS)) for name in names if random.random() < 0.5]
    quota = Quota("quota", {name: random.randint(1, 3) for name in names}, random.randint(0, 30))
    return Policies(tuple(rules), (quota,) * (random.random() < 0.4))


def check_history(seed):
    random = Random(seed)
    profiles = random_profiles(random, random.randint(1, 3))
    names = [each.name for each in profiles]
    nodes = with_zones(random, random_nodes(random, random.randint(2, 7)), 3)
    chains = [random_chain(random, f"c{number}", profiles) for number in range(random.randint(1, 2))]
    pool = Pool(nodes, profiles, chains, algorithm=random.choice(["Auto", "Sticky", "Matching", "Adaptive"]))
    policies = draw_policies(random, names, nodes)
    pool.step(policies=policies)
    for _ in range(12):
        news = {}
        if (draw := random.random()) < 0.15:
            news["nodes"] = {
                (name := random.choice(list(nodes))): None if name in pool.nodes else nodes[name]
            }
        elif draw < 0.3:
            news["spec"] = replace(pool.spec, survive=random.choice(["Nothing", "Node", "Zone"]))
        elif draw < 0.4:
            news["policies"] = policies = draw_policies(random, names, nodes)
        before = {name: pool.placed(name) for name in names}
        rates = {each.name: random.choice([0, 3, 8, 15, 40]) * 100 * MBPS for each in chains}
        decision = pool.step(**news, **rates)
        placed = {name: pool.placed(name) for name in names}

        for quota in policies.quotas:
            assert sum(amount * placed[name].total() for name, amount in quota.usage.items()) <= quota.limit
        for rule in (each for each in policies.rules if each.required):
            counts, earlier = counts_in(rule, placed), counts_in(rule, before)
            top = rule.max_skew + (0 if rule.from_zero else min(counts.values()))
            assert all(count <= max(top, earlier[domain]) for domain, count in counts.items()), rule
        for each, count in zip(profiles, running(decision), strict=True):
            assert (
                sum(decision.served[c.name] * c.loads.get(each.name, 0) for c in chains)
                <= count * each.capacity
            )

        assert pool.step(0, **rates).served == decision.served


@pytest.mark.parametrize("first", slow_after(1, [0, 60, 190, 480, 2170, 30_260]))
def test_no_launch_breaks_a_rule_or_a_quota_and_what_is_served_runs(first):
    for seed in range(first, first + 30):
        check_history(seed)
