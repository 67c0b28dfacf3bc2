"""The histories' invariants with all features drawn together: rules, spares, a margin and connections.

A history raises if an invariant breaks, or if it does not come to rest. It returns how often it checked each.
"""

from collections import Counter

import pytest

from tests.rollout.test_connections import HistoryWithConnections
from tests.rollout.test_elastic_histories import ElasticHistoryWithRules
from tests.rollout.test_invariants import HistoryWithRules
from tests.support.history import CORES, run_histories
from tests.support.marks import slow_after
from tests.support.model_pool import ModelPool
from tests.support.topology import HOST, spread


def target(random, algorithm):
    """Only these algorithms take `maxUnserved`."""
    return {"maxUnserved": "1%"} if algorithm in ("Auto", "Adaptive") and random.random() < 0.5 else {}


def also_over_nodes(history):
    for name, rules in history.pool.rules.items():
        if history.random.random() < 0.5:
            policy = history.random.choice([{}, {}, {"nodeAffinityPolicy": "Ignore"}])
            over_nodes = spread(HOST, history.random.randint(1, 2), name, **policy)
            rules["topologySpreadConstraints"] = [*rules.get("topologySpreadConstraints", ()), over_nodes]


class FixedHistory(HistoryWithConnections, HistoryWithRules):
    def prepare(self):
        super().prepare()
        spec = self.pool.pool.spec
        settings = {"algorithm": spec.algorithm, "survive": spec.survive} | target(
            self.random, spec.algorithm
        )
        self.pool.pool = ModelPool({}, **settings).pool

    def floor(self, name):
        """Spare instances may make way for each other, as long as the demand is served."""
        return min(super().floor(name), self.pool.gbps[name])


class ElasticHistory(HistoryWithConnections, ElasticHistoryWithRules):
    most_passes_to_rest = 800

    def settings(self, algorithm):
        return super().settings(algorithm) | target(self.random, algorithm)

    def prepare(self):
        super().prepare()
        also_over_nodes(self)

    def empty_spare_nodes(self):
        """Under a spread over nodes, a node's worth of free room on those in use counts as the spare."""
        pool = self.pool
        terms = (
            term for name in pool.profiles for term in pool.rules[name].get("topologySpreadConstraints", ())
        )
        free = CORES * len(self.state.fleet.nodes) - self.serving_cores()
        spread_out = any(term["topologyKey"] == HOST for term in terms) and free >= CORES
        return 0 if spread_out and not pool.requests else super().empty_spare_nodes()

    def has_room_to_drain(self):
        """The nodes are full, so a launch that has to wait may need the room of a pod that drains."""
        pool = self.pool
        for name, template in pool.templates.items():
            replicas = Counter(
                r.node for r in pool.replicas(name)[0] if r.pod and r.deployment.revision == template.name
            )
            if Counter(each.node for each in self.decision.details.instances[f"n/{name}"]) - replicas:
                return False
        return not any(node.being_removed for node in pool.nodes.values())


@pytest.mark.parametrize("first", slow_after(1, range(0, 60, 20)))
def test_in_a_fixed_pool(first):
    checks = run_histories(range(first, first + 20), FixedHistory)
    assert min(checks["rules"], checks["capacity"], checks["converged"]) > 5


@pytest.mark.parametrize("first", slow_after(1, range(0, 40, 10)))
def test_in_an_elastic_pool(first):
    checks = run_histories(range(first, first + 10), ElasticHistory)
    assert min(checks["protected"], checks["connections"], checks["capacity"]) > 5


def test_an_instance_that_cannot_start_moves_within_a_zone_that_is_too_full():
    assert run_histories([2428], ElasticHistory)["capacity"]


@pytest.mark.parametrize("seed", [3102, 3466])
def test_matching_leaves_spare_instances_in_place_while_a_rule_limits_a_profile(seed):
    assert run_histories([seed], FixedHistory)["rules"]


def test_no_node_is_emptied_while_a_pod_of_the_old_template_drains():
    assert run_histories([3386], ElasticHistory)["connections"]


def test_no_spare_instance_makes_way_for_emptying_a_node():
    assert run_histories([14318], ElasticHistory)["capacity"]


def test_the_empty_node_that_is_kept_is_in_the_zone_that_its_instance_needs():
    assert run_histories([14436], ElasticHistory)["capacity"]


def test_one_rule_is_not_broken_in_exchange_for_mending_another():
    assert run_histories([14956], ElasticHistory)["capacity"]


def test_a_rollout_makes_room_for_the_launch_that_the_rules_bar_the_least():
    assert run_histories([17421], ElasticHistory)["capacity"]


def test_the_quota_that_a_rollout_frees_goes_to_its_replacement_first():
    assert run_histories([15910], FixedHistory)["converged"]


@pytest.mark.parametrize(("seed", "kind"), [(18683, FixedHistory), (26591, ElasticHistory)])
def test_no_old_pod_is_launched_in_the_room_that_an_instance_moves_to(seed, kind):
    assert run_histories([seed], kind)["resources"]


def test_a_rollout_goes_on_after_another_pod_takes_the_room_beside_an_old_pod():
    assert run_histories([15208], FixedHistory)["converged"]


def test_two_profiles_under_required_spreads_do_not_wait_for_each_other():
    assert run_histories([30179], ElasticHistory)["capacity"]


def test_a_new_node_is_given_no_more_than_it_holds():
    assert run_histories([5339], ElasticHistory)["resources"]


@pytest.mark.parametrize("seed", [5219, 5304, 5399, 5723, 30566])
def test_drifted_nodes_are_replaced_under_required_spreads(seed):
    assert run_histories([seed], ElasticHistory)["capacity"]


@pytest.mark.parametrize("seed", [5787, 6244, 20147, 22966])
def test_no_serving_pod_makes_way_while_a_new_node_can_help(seed):
    assert run_histories([seed], ElasticHistory)["capacity"]


@pytest.mark.parametrize("seed", [8646, 8789, 8960])
def test_the_disruption_budget_counts_the_pods_that_serve_until_new_nodes_come(seed):
    assert run_histories([seed], ElasticHistory)["capacity"]
