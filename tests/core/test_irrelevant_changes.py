"""An irrelevant rule, profile or spec change alters no decision, down to the node of each instance."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from tests.core.random_pool import RandomPool, rule
from tests.support.marks import slow_after
from vnfscale.core.model import MBPS, Profile

SLOTS = 25


def toggle_a_loose_rule(pool, random):
    tight = [each for each in pool.rules if each.max_skew < 1000]
    fields = {"required": random.random() < 0.8, "strict": random.random() < 0.5}
    loose = rule(random.choice(pool.used), random.choice(["Node", "Zone"]), 1000, **fields)
    pool.rules = [*tight, loose] if tight == pool.rules else tight


def toggle_an_unused_profile(pool, random):
    used = tuple(each for each in pool.spec.profiles if each.name in pool.used)
    size = random.choice([{"memory": 1}, {"cpu": 7, "gpu": 1}, {"cpu": 99}, {}])
    unused = Profile("a", MBPS, size, Fraction(random.choice([1, 1000])), headroom=Fraction(0))
    pool.spec = replace(pool.spec, profiles=(unused, *used) if used == pool.spec.profiles else used)


def change_the_spec(pool, random):
    """All priorities rise alike, or a limit that is never reached moves."""
    spec = pool.spec
    if spec.elastic and spec.elastic.max_nodes > 100 and random.random() < 0.5:
        pool.spec = replace(spec, elastic=replace(spec.elastic, max_nodes=spec.elastic.max_nodes + 1))
    else:
        pool.spec = replace(
            spec, chains=tuple(replace(each, priority=each.priority + 1) for each in spec.chains)
        )


def compared(pool):
    decision = pool.step()
    instances = [decision.details.instances[name] for name in pool.used]
    return [decision.profiles[name] for name in pool.used], decision.served, instances, decision.node_plan


def check(seed, change):
    plain, changed, random = RandomPool(seed), RandomPool(seed), Random(seed)
    for slot in range(SLOTS):
        if random.random() < 0.4:
            change(changed, random)
        assert compared(changed) == compared(plain), f"seed {seed}, slot {slot}"


@pytest.mark.parametrize("change", [toggle_a_loose_rule, toggle_an_unused_profile, change_the_spec])
@pytest.mark.parametrize(
    "seeds", slow_after(1, [range(12), [*range(12, 60), 2057, 3040, 3126, 3198, 3217, 3225]])
)
def test_no_decision_differs(change, seeds):
    for seed in seeds:
        check(seed, change)


def test_the_comparison_notices_a_rule_that_matters():
    def add_a_tight_rule(pool, _):
        pool.rules = [rule(pool.used[0], "Node", 1, from_zero=True)]

    with pytest.raises(AssertionError, match="slot"):
        [check(seed, add_a_tight_rule) for seed in range(5)]
