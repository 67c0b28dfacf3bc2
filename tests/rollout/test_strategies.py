"""`minReadySeconds`, `Recreate`, what a followed Deployment gives, and the evictions that a budget allows."""

from dataclasses import replace

import pytest

from tests.support.steered import Elastic, Fixed
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.rollout import RolloutSettings
from vnfscale.scheduling.exclusive import Exclusive
from vnfscale.snapshot.replacement import ReplacementRules

ADDRESS, VOLUME = Exclusive("an address"), Exclusive("a volume", per_node=True)


def running(cluster, gbps, exclusive=(), **spec):
    cluster.pool.exclusive["fw"] = list(exclusive)
    cluster.pool.add_profile("fw", 2, gbps, **spec)
    cluster.wait(12 + spec.get("minReadySeconds", 0))
    cluster.watch("fw")
    return cluster


def revisions(cluster):
    return [pod.traits.labels["vnfscale.io/revision"] for pod in cluster.pool.pods.values()]


def rules(followed=None, **spec):
    own = ProfileSpec.model_validate({"capacity": 1, "workloadRef": {"name": "d"}} | spec)
    return ReplacementRules.of(own, followed and RolloutSettings.of_deployment(followed))


def test_the_profile_rounds_a_percentage_up_and_a_followed_deployment_rounds_it_down():
    quarter = {"strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": "025%"}}}
    assert [rules().unavailable_limit(count) for count in (0, 10, 11)] == [1, 1, 2]
    assert [rules(quarter).unavailable_limit(count) for count in (3, 4, 11)] == [0, 1, 2]
    assert rules(quarter, maxUnavailable="25%").unavailable_limit(3) == 1
    assert (rules(quarter).drain_limit(3), rules(quarter, maxUnavailable=0).drain_limit(3)) == (1, 0)


def test_the_profiles_own_settings_go_before_the_deployments():
    followed = {"strategy": {"type": "Recreate"}, "minReadySeconds": 20, "progressDeadlineSeconds": 600}
    own = {"strategy": "RollingUpdate", "minReadySeconds": 0, "progressDeadlineSeconds": 30}
    assert [each[:3] for each in (rules(), rules(followed), rules(followed, **own))] == [
        (False, 0, 120),
        (True, 20, 600),
        (False, 0, 30),
    ]


@pytest.mark.parametrize("most", [0, 1])
def test_an_old_pod_goes_only_once_its_replacement_has_been_ready_for_long_enough(most):
    cluster = running(Fixed(2), 4, minReadySeconds=20, maxUnavailable=most)
    pool = cluster.pool
    pool.set_template("fw", "v2", 2)

    def available():
        ready = (each.pod for each in pool.replicas("fw")[0] if each.serving)
        return sum(pod.ready_since <= pool.now_ms - 20_000 for pod in ready)

    def done():
        assert available() >= 4
        return revisions(cluster) == ["v2"] * 4

    assert 80 < cluster.seconds_until(done) < 110


@pytest.mark.parametrize(("lasts", "fewest"), [(15, 4), (25, 3)])
@pytest.mark.parametrize("pause", [3, 10, 40])
def test_an_image_that_keeps_crashing_takes_at_most_one_pod(lasts, fewest, pause):
    cluster = running(Fixed(3), 4, minReadySeconds=20, maxUnavailable=0)
    pool, old = cluster.pool, set(cluster.pool.pods)

    def health(pod):
        age = (pool.now_ms - pod.bound_at) // 1000
        return "ready" if pod.name in old or age % (lasts + pause) <= lasts else "crash"

    pool.health_of = health
    pool.set_template("fw", "v2", 2)
    cluster.wait(400)
    assert min(cluster.fewest["fw"], revisions(cluster).count("v1")) >= fewest


def test_with_none_unavailable_a_rollout_in_a_full_pool_takes_no_pod():
    cluster = running(Fixed(1), 8, maxUnavailable=0)
    cluster.pool.set_template("fw", "v2", 2)
    cluster.wait(30)
    assert (cluster.fewest["fw"], revisions(cluster)) == (8, ["v1"] * 8)


@pytest.mark.parametrize("template", ["v2", "broken"])
@pytest.mark.parametrize("drain", ["0s", None, "60s"])
@pytest.mark.parametrize("new_cluster", [lambda: Fixed(3), Elastic])
def test_recreate_never_has_two_revisions(new_cluster, template, drain):
    cluster = running(new_cluster(), 6, strategy="Recreate", minDrainTime=drain)
    cluster.pool.gbps["fw"] = 4
    cluster.wait(2)
    cluster.pool.set_template("fw", template, 2)

    def done():
        assert len(set(revisions(cluster))) <= 1
        return revisions(cluster) == [template] * 4

    assert cluster.seconds_until(done) < 8


@pytest.mark.parametrize(
    ("gbps", "spec"),
    [(1, {"strategy": "Recreate"}), (4, {"strategy": "Recreate"}), (1, {"exclusive": [ADDRESS]})],
)
def test_under_recreate_a_drain_evicts_each_pod_before_its_replacement_starts(gbps, spec):
    cluster = running(Fixed(3), gbps, **spec)
    ((node, _),), before = cluster.nodes_of().most_common(1), set(cluster.pool.pods)
    cluster.pool.set_node(node, unschedulable=True)
    cluster.wait(20)
    assert set(cluster.pool.pods) == before

    def drained():
        cluster.evict(node=node)
        assert sum(pod.bound for pod in cluster.pool.pods.values()) <= gbps
        return not cluster.nodes_of()[node] and cluster.serving("fw") == gbps

    assert cluster.seconds_until(drained) < 10 * gbps
    assert cluster.fewest["fw"] == gbps - 1


@pytest.mark.parametrize("gbps", [1, 3])
def test_the_pods_of_a_volume_for_one_node_stand_together_and_all_leave_before_one_starts(gbps):
    cluster = running(Fixed(3), gbps, [VOLUME])
    (node,) = cluster.nodes_of()
    cluster.pool.set_template("fw", "v2", 2)
    cluster.wait(30)
    assert (revisions(cluster), cluster.fewest["fw"]) == (["v2"] * gbps, gbps)
    cluster.pool.set_node(node, unschedulable=True)

    def drained():
        cluster.evict(node=node)
        assert len({pod.node for pod in cluster.pool.pods.values() if pod.bound}) <= 1
        return not cluster.nodes_of()[node] and cluster.serving("fw") == gbps

    assert cluster.seconds_until(drained) < 15


def test_under_recreate_a_dead_nodes_pod_is_not_waited_for():
    cluster = running(Fixed(2), 1, strategy="Recreate")
    cluster.pool.set_node(*cluster.nodes_of(), ready=False)
    cluster.passes(failing=0)
    assert sum(each.replicas for each in cluster.pool.deployments.values()) == 1
    assert cluster.pool.nodes[next(iter(cluster.nodes_of()))].ready


def test_an_elastic_pool_stops_a_recreate_pod_for_a_drifted_node_and_not_to_save_one():
    cluster = Elastic()
    pool = cluster.pool
    pool.add_profile("ids", 2, 8)
    cluster.wait(10)
    running(cluster, 1, strategy="Recreate")
    before = set(cluster.nodes_of())
    pool.gbps["ids"] = 7
    cluster.wait(100)
    assert (set(cluster.nodes_of()), cluster.fewest["fw"]) == (before, 1)
    pool.drifted = before

    def replaced():
        assert sum(pod.profile == "n/fw" for pod in pool.pods.values()) <= 1
        return not before & pool.nodes.keys() and cluster.serving("fw") == 1

    assert cluster.seconds_until(replaced) < 30


@pytest.mark.parametrize(("spec", "pods"), [({}, 1), ({"strategy": "RollingUpdate"}, 3)])
def test_a_fixed_address_gets_one_pod_unless_the_profile_says_that_they_can_share_it(spec, pods):
    assert running(Fixed(2), 3, [ADDRESS], **spec).serving("fw") == pods


def test_pods_that_already_share_an_address_are_not_removed():
    cluster = running(Fixed(2), 3)
    cluster.pool.exclusive["fw"] = [ADDRESS]
    cluster.restart()
    cluster.wait(10)
    assert cluster.fewest["fw"] == 3


@pytest.mark.parametrize(
    ("gbps", "spec", "allowed"),
    [
        (2, {"minInstances": 6}, 1),
        (2, {"minInstances": 6, "maxUnavailable": 3}, 3),
        (2, {"minInstances": 6, "maxUnavailable": "100%"}, 4),
        (2, {"minInstances": 6, "maxUnavailable": 0}, 0),
        (2, {"headroomPercent": 100, "maxUnavailable": 3}, 2),
        (0, {"minInstances": 2, "maxUnavailable": 3}, 1),
        (5.5, {"maxUnavailable": 3}, 0),
    ],
)
def test_the_budget_allows_what_the_traffic_can_spare(gbps, spec, allowed):
    cluster = running(Fixed(2), gbps, **spec)
    assert sum(cluster.evict() for _ in range(9)) == allowed


@pytest.mark.parametrize(("traffic", "allowed"), [("Drain", 0), ("Serve", 3)])
def test_an_idle_pod_is_spare_only_if_it_serves(traffic, allowed):
    cluster = running(
        Fixed(2), 6, idleTraffic=traffic, minDrainTime="60s", deploymentCost="100h", maxUnavailable=3
    )
    cluster.pool.gbps["fw"] = 2
    cluster.wait(2)
    assert sum(cluster.evict() for _ in range(9)) == allowed


def test_a_drain_with_pods_to_spare_never_goes_below_the_demand():
    cluster = running(Fixed(3), 4, minInstances=6, maxUnavailable="100%")
    ((node, _),) = cluster.nodes_of().most_common(1)
    cluster.pool.set_node(node, unschedulable=True)

    def drained():
        while cluster.evict(node=node):
            assert cluster.serving("fw") >= 4
        return not cluster.nodes_of()[node] and cluster.serving("fw") == 6

    assert cluster.seconds_until(drained) < 10


def test_a_chain_that_is_deleted_and_applied_again_loses_nothing():
    cluster = running(Fixed(2), 6, minDrainTime=None)
    cluster.wait(60)
    chain, before = cluster.pool.chains.pop("fw"), set(cluster.pool.pods)
    cluster.wait(4)
    cluster.pool.chains["fw"] = chain
    cluster.wait(60)
    assert (cluster.fewest["fw"], set(cluster.pool.pods)) == (6, before)


def test_a_profile_that_loses_its_last_chain_drains_before_its_pods_go():
    cluster = running(Fixed(2), 6, minDrainTime=None)
    cluster.wait(60)
    del cluster.pool.chains["fw"]
    assert cluster.seconds_until(lambda: len(cluster.pods(idle=True)) == 6) == 16
    assert 30 <= cluster.seconds_until(lambda: len(cluster.pool.pods) < 6) < 34


def test_a_deleted_chains_instances_go_although_another_chains_rate_has_never_been_read():
    cluster = running(Fixed(2), 6, minDrainTime="5s")
    pool, observe = cluster.pool, cluster.pool.snapshot
    pool.add_chain("unread", ["fw"], 0)

    def with_an_unread_rate():
        snapshot = observe()
        *others, chain = snapshot.chains
        reading = replace(chain.reading, holding=True, trusted_since_start=False)
        return replace(snapshot, chains=[*others, replace(chain, reading=reading)])

    pool.snapshot = with_an_unread_rate
    cluster.wait(60)
    del pool.chains["fw"]
    cluster.wait(20)
    assert cluster.serving("fw") == 1
