from collections import Counter
from itertools import product
from random import Random

import pytest

from vnfscale.core.placement.balance import Balance, choose
from vnfscale.core.placement.survival import protection

DOMAINS = {f"{zone}{n}": zone for zone in "abcd" for n in range(3)}


def most_by_scheduler(counts, candidates, count, skew, ceiling):
    """Add to the lowest domain that has a candidate, for as long as the rule admits it."""
    counts, left = dict(counts), Counter(DOMAINS[node] for node in candidates)
    for added in range(count):
        domain = min(+left, key=counts.get, default=None)
        if domain is None or counts[domain] + 1 > min(ceiling, min(counts.values()) + skew):
            return added, counts
        counts[domain] += 1
        left[domain] -= 1
    return count, counts


@pytest.mark.parametrize("second_rule", [False, True])
@pytest.mark.parametrize("required", [False, True])
def test_as_many_are_chosen_as_the_rule_admits_and_as_evenly(required, second_rule):
    for seed in range(3000):
        random = Random(seed)
        counts = {zone: random.randint(0, 3) for zone in "abcd"}
        candidates = random.choices(list(DOMAINS), k=random.randint(0, 14))
        count, skew, ceiling = random.randint(0, 12), random.randint(1, 3), random.choice([99, 99, 3])
        balance = Balance(DOMAINS, dict(counts), skew, required, ceiling)
        idle_rule = [Balance({}, {})] * second_rule
        chosen = choose(candidates, count, [balance, *idle_rule])

        most, evenest = most_by_scheduler(counts, candidates, count, skew if required else 99, ceiling)
        assert len(chosen) == most, seed
        assert all(candidates[position] == node for position, node in chosen.items())
        assert Counter(balance.counts) == Counter(counts) + Counter(map(DOMAINS.get, chosen.values()))
        assert skew > 1 or sorted(balance.counts.values()) == sorted(evenest.values()), seed


def test_among_equal_domains_the_preferred_node_is_chosen():
    assert choose(["c0", "c1", "b0", "a0"], 2, [Balance(DOMAINS, dict.fromkeys("abcd", 0))]) == {
        0: "c0",
        2: "b0",
    }


def test_protection_equals_brute_force():
    for seed in range(300):
        random = Random(seed)
        places = [random.randint(0, 5) for _ in range(random.randint(2, 4))]
        needed = random.randint(0, 7)
        least = random.randint(0, sum(places))
        most = least + random.randint(0, 8)
        options = [c for c in product(*(range(n + 1) for n in places)) if least <= sum(c) <= most]
        remaining, fewest = max((min(needed, sum(c) - max(c)), -sum(c)) for c in options)
        assert protection(places, needed, least, most) == (-fewest, remaining), seed
