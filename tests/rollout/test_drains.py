"""When the disruption budget lets a drain evict a serving pod, while other profiles' pods move too."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.history import CORES
from tests.support.marks import slow_after
from tests.support.model_pool import ModelPool
from tests.support.steered import Cluster, Fixed
from tests.support.topology import HOST, ZONE, spread
from vnfscale.core.decide import decide

USUAL_GBPS = 2


def drain_beside_an_absurd_reading(seed):
    """The controllers lag, and the pool has room for the true traffic. Return how many checks were made."""
    cluster, random, checks = Cluster(1, 1), Random(seed), 0
    cluster.restart()
    algorithm, confirmed = random.choice(["Auto", "Sticky", "Matching"]), {"n/proxy": USUAL_GBPS * 10**9}
    cluster.pool = pool = ModelPool(dict.fromkeys("abcdefghi", CORES), algorithm=algorithm)
    for number, node in enumerate(list(pool.nodes)):
        pool.set_node(node, labels={ZONE: str(number % 3), HOST: node})
    for name in random.sample("xy", random.randint(0, 2)):
        policies = {"nodeTaintsPolicy": "Honor", "nodeAffinityPolicy": random.choice(["Honor", "Ignore"])}
        pool.rules[name] = {"topologySpreadConstraints": [spread(name=name, **policies)]}
    cluster.decide = lambda change: decide(cluster.state, replace(change, confirmed=confirmed))
    for name, cores in [("x", random.choice([2, 4, 8])), ("y", random.choice([2, 4, 8])), ("proxy", 1)]:
        pool.add_profile(name, cores, USUAL_GBPS, minDrainTime=random.choice(["0s", None]))
    cluster.wait(5)
    for _ in range(40):
        if random.random() < 0.3:
            pool.gbps[random.choice("xy")] = random.randint(1, 5)
        if random.random() < 0.15:
            pool.gbps["proxy"] = random.choice([USUAL_GBPS, 900, 900])
        if random.random() < 0.2:
            drained = random.choice(pool.replicas(random.choice("xy"))[0]).node
            for node in pool.nodes:
                pool.set_node(node, unschedulable=node == drained)
        cluster.passes(failing=0)
        for name in "xy":
            outcome = cluster.decision.profiles[f"n/{name}"]
            if outcome.running == outcome.wanted:
                checks += 1
                assert cluster.budget(name) >= pool.gbps[name], f"seed {seed}, {name} at {pool.seconds} s"
        cluster.act(promptness=0.5)
    return checks


@pytest.mark.parametrize("seeds", slow_after(1, [[*range(8), 208, 1268], range(8, 40)]))
def test_no_needed_pod_can_be_evicted_while_the_room_for_its_replacement_may_come(seeds):
    assert sum(map(drain_beside_an_absurd_reading, seeds)) > 500


def test_a_drain_at_a_full_quota_does_not_wait_for_the_stalled_rollout_of_another_profile():
    cluster = Fixed(4)
    pool = cluster.pool
    pool.add_profile("fw", 4, gbps=1)
    pool.add_profile("other", 16, gbps=1)
    cluster.wait(5)
    pool.health_of = lambda pod: "unready" if pod.startup is None else "ready"
    pool.set_template("other", "v2", 16)
    cluster.wait(5)
    pool.quota = pool.quota_used() // 1000
    pool.set_node(*cluster.nodes_of(), unschedulable=True)
    cluster.passes(failing=0)
    assert (cluster.budget("fw"), cluster.budget("other")) == (0, 1)
