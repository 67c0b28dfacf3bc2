"""The soak's invariants in an elastic pool, whose nodes expire, drift and are raced for.

While a node can be had, no serving pod goes below demand, not even in a rollout. In the end the pool has as
few nodes as its instances need, give or take one, and no request is left.
"""

from collections import Counter
from random import Random

import pytest

from tests.support.history import CORES, History, run_histories
from tests.support.marks import slow_after
from tests.support.model_autoscaler import ElasticModelPool
from tests.support.topology import HOST, apart, spread
from vnfscale.rollout import early_removal, planner


class ElasticHistory(History):
    most_passes_to_rest = 400
    """Drifted nodes are replaced one at a time."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.roomy, self.checks = True, Counter()
        elastic = {"maxNodes": 40, "spareNodes": random.choice([0, 0, 1])}
        algorithm = random.choice(["Auto", "Auto", "Matching", "Adaptive"])
        self.pool = ElasticModelPool(
            random.choice(["a", "abc"]), elastic, algorithm=algorithm, **self.settings(algorithm)
        )
        self.prepare()
        for name in "xyz"[: random.randint(1, 3)]:
            cost = random.choice(["0s", "2s"])
            self.pool.add_profile(name, random.choice([2, 4, 8]), random.randint(1, 4), deploymentCost=cost)
        self.restart()

    def settings(self, algorithm):
        return {}

    def disturb(self):
        pool, random = self.pool, self.random
        name, node = random.choice(list(pool.profiles)), random.choice([*pool.nodes, None])
        match random.choice(["rate", "rate", "rate", "expire", "drift", "template", "race", "restart"]):
            case "rate":
                pool.gbps[name] = random.randint(0, 9)
            case "expire":
                for each in random.choice([[node], pool.nodes]) if node else ():
                    pool.expire(each)
            case "drift":
                pool.drifted.update(pool.nodes)
            case "template":
                cores = random.choice([2, 4, 8])
                pool.set_template(name, f"{random.choice(['good', 'good', 'broken'])}-{cores}", cores)
            case "race" if pool.nodes:
                newest = list(pool.nodes)[-1]
                pool.other_pods[newest] = min(random.choice([3, 8, 16]), CORES - self.bound_cores(newest))
            case "restart":
                self.restart()

    def mend(self):
        super().mend()
        self.pool.other_pods.clear()

    def act(self, promptness):
        super().act(promptness)
        self.pool.autoscale()
        for name in self.pool.profiles:
            if self.pool.evict_one(name):
                self.checks["evictions"] += 1
                assert self.serving(name) >= self.floor(name), f"an eviction left {name} with too few"

    def passes(self, failing):
        wrote = super().passes(failing)
        pool, plan = self.pool, self.decision.node_plan
        avoided = {node for each in self.feedback.snapshot.failures.values() for node in each.backoffs}
        asked = sum(each.purpose != "keep-node" for each in pool.requests.values())
        assert failing or asked <= max(1, len(plan.new)) + len(avoided)
        busy = (
            pool.booting
            or self.feedback.node_wait.since
            or self.state.node_planner.consolidation.could_empty
            or self.state.node_planner.idle_nodes.deadlines
        )
        return wrote or bool(busy) or len(pool.nodes) > len(self.state.fleet.nodes) + len(plan.kept)

    def take(self, step, failing):
        if step.profile == "default":
            return self.random.random() >= failing and not any(map(self.pool.write, step.writes))
        return super().take(step, failing)

    def send(self, writes, failing):
        for step in writes.withdraw:
            self.take(step, failing)
        super().send(writes, failing)

    def check_converged(self):
        pool, spare = self.pool, self.empty_spare_nodes()
        assert [each.purpose for each in pool.requests.values()] == ["keep-node"] * spare
        assert not any(node.being_removed or name in pool.drifted for name, node in pool.nodes.items())
        for name in pool.profiles:
            assert (
                self.serving(name) == self.decision.profiles[f"n/{name}"].running >= max(1, pool.gbps[name])
            )
            assert {each.deployment.revision for each in pool.replicas(name)[0]} == {
                pool.templates[name].name
            }
        self.check_nodes(len(pool.nodes) - spare)

    def empty_spare_nodes(self):
        return self.pool.pool.spec.elastic.spare_nodes

    def serving_cores(self):
        return sum(
            self.serving(name) * each.size["cpu"] // 1000 for name, each in self.pool.templates.items()
        )

    def check_nodes(self, nodes):
        cores = self.serving_cores()
        self.checks["fewest" if nodes == -(-cores // CORES) else "one more"] += 1
        assert nodes <= -(-cores // CORES) + 1


class ElasticHistoryWithRules(ElasticHistory):
    def settings(self, algorithm):
        return {"survive": self.random.choice(["Nothing", "Node", "Zone"])}

    def prepare(self):
        self.pool.zones = "abc"
        for name in "xyz":
            policy = self.random.choice([{}, {"nodeTaintsPolicy": "Honor"}, {"nodeAffinityPolicy": "Ignore"}])
            choices = [{}, {"topologySpreadConstraints": [spread(name=name, **policy)]}]
            self.pool.rules[name] = self.random.choice([*choices, {"affinity": apart(HOST, name)}])

    def floor(self, name):
        """A rollout under a hard zone spread may have to free a place in a zone first."""
        demand = self.pool.gbps[name]
        if "topologySpreadConstraints" not in self.pool.rules[name]:
            return demand
        return min(demand, self.feedback.most_serving.get(f"n/{name}", demand)) - 1

    def check_nodes(self, _):
        snapshot = self.pool.snapshot()
        for key, needed in self.decision.details.loaded.items():
            self.checks["protected"] += 1
            serving = (each.node for each in snapshot.profiles[key].replicas if each.serving)
            assert snapshot.surviving(serving) >= needed


@pytest.mark.parametrize("first", slow_after(1, range(0, 150, 50)))
def test_nothing_that_serves_is_lost_and_the_pool_comes_to_rest(first):
    checks = run_histories(range(first, first + 50), ElasticHistory)
    assert min(checks["resources"], checks["capacity"]) > 100
    assert checks["fewest"] >= 45


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_that_holds_with_spare_instances_and_required_rules(first):
    assert run_histories(range(first, first + 20), ElasticHistoryWithRules)["protected"] > 10


def test_a_planner_that_does_not_wait_for_a_node_is_caught(monkeypatch):
    monkeypatch.setattr(planner, "remove_early", lambda *given: early_removal.remove_early(*given[:3], False))
    with pytest.raises(AssertionError, match="was left with"):
        run_histories(range(50), ElasticHistory)
