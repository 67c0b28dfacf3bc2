"""Which pods give up their room in a full pool, during a rollout or a drain."""

from dataclasses import replace

import pytest

from tests.support.model_pool import ModelPool
from tests.support.steered import Cluster, Elastic, Fixed, draining
from vnfscale.core.decide import decide


@pytest.mark.parametrize("lost", ["abd", "abg"])
def test_the_old_template_replaces_lost_pods_in_a_full_pool_while_the_new_one_is_broken(lost):
    cluster = Cluster(1, 1)
    cluster.restart()
    cluster.pool = pool = ModelPool(dict.fromkeys("abcdefghi", 16), algorithm="Sticky")
    for name, cores, gbps in [("ids", 8, 6), ("fw", 4, 6), ("proxy", 2, 50)]:
        pool.add_profile(name, cores, gbps, maxUnavailable=2, minDrainTime="0s")
        cluster.wait(4)
    pool.set_template("ids", "broken", 8)
    for node in lost:
        pool.set_node(node, ready=False)
    cluster.wait(30)
    assert cluster.decision.profiles["n/ids"].running == 6
    assert cluster.serving("ids") >= 4


def test_a_rollout_takes_no_serving_pod_while_an_unconfirmed_rise_holds_the_free_room():
    cluster, confirmed = draining(1, 2, minDrainTime="0s"), {"n/other": 10**9}
    cluster.decide = lambda change: decide(cluster.state, replace(change, confirmed=dict(confirmed)))
    cluster.pool.add_profile("other", gbps=900, minDrainTime="0s")
    cluster.wait(10)
    cluster.pool.set_template("fw", "v2")
    cluster.floor = lambda name: 2 * (name == "fw")
    cluster.wait(10)
    cluster.pool.gbps["other"] = 1
    cluster.wait(40)
    assert {each.deployment.revision for each in cluster.pool.replicas("fw")[0]} == {"v2"}


@pytest.mark.parametrize(
    "proxy", [{"deploymentCost": "1h", "minDrainTime": "0s"}, {"deploymentCost": "0s", "minDrainTime": "1h"}]
)
@pytest.mark.parametrize("broken_cores", [2, 8])
def test_idle_pods_make_way_for_the_old_template_while_the_new_one_is_broken(proxy, broken_cores):
    cluster = Cluster(1, 1)
    cluster.restart()
    cluster.pool = pool = ModelPool(dict.fromkeys("abcdef", 16), algorithm="Sticky")
    pool.add_profile("ids", 8, 4, maxUnavailable=2, minDrainTime="0s")
    pool.add_profile("proxy", 2, 32, **proxy)
    cluster.wait(5)
    pool.gbps["proxy"] = 1
    pool.set_template("ids", "broken", broken_cores)
    cluster.wait(10)
    pool.gbps["ids"] = 7
    cluster.wait(30)
    assert cluster.serving("ids") == 7
    assert cluster.pods(idle=True)


def test_the_pods_of_an_unconfirmed_rise_make_way_for_a_drain():
    cluster, confirmed = draining(3, 2, minDrainTime="0s"), {"n/other": 10**9}
    cluster.decide = lambda change: decide(cluster.state, replace(change, confirmed=dict(confirmed)))
    cluster.pool.add_profile("other", 1, gbps=900, minDrainTime="0s")
    cluster.wait(10)
    drained = cluster.pool.replicas("fw")[0][0].node
    cluster.pool.set_node(drained, unschedulable=True)
    for _ in range(10):
        cluster.wait(1)
        ready = [each for each in cluster.pool.replicas("fw")[0] if each.ready]
        assert cluster.budget() >= 2
    assert [each.node != drained for each in ready] == [True, True]


@pytest.mark.parametrize("broken_cores", [1, 4])
def test_a_broken_template_that_is_smaller_costs_one_pod_in_a_full_pool_that_loses_a_node(broken_cores):
    cluster = Fixed(3)
    cluster.pool.add_profile("fw", 4, 12, maxUnavailable=1)
    cluster.wait(5)
    cluster.pool.set_template("fw", "broken", broken_cores)
    cluster.wait(20)
    cluster.pool.set_node("c", ready=False)
    cluster.wait(30)
    assert cluster.serving("fw") >= 7


@pytest.mark.parametrize("broken_cores", [1, 8])
@pytest.mark.parametrize("gbps", [5, 8])
def test_an_elastic_pool_gets_nodes_for_the_old_template_while_the_new_one_is_broken(broken_cores, gbps):
    cluster = Elastic()
    cluster.pool.add_profile("fw", 8, 3)
    cluster.wait(10)
    cluster.pool.set_template("fw", "broken", broken_cores)
    cluster.wait(20)
    cluster.pool.gbps["fw"] = gbps
    assert cluster.seconds_until(lambda: cluster.serving("fw") == gbps) < 25


def test_no_pod_is_launched_for_a_rise_that_has_ended_before_it_could_start():
    cluster = Fixed(3)
    cluster.pool.add_profile("fw", 2, 2, deploymentCost="100h")
    cluster.wait(5)
    cluster.pool.gbps["fw"] = 20
    cluster.passes(failing=1)
    cluster.pool.gbps["fw"] = 2
    cluster.wait(5)
    assert len(cluster.pool.pods) <= 3


def test_a_stalled_rollout_gives_back_the_quota_that_another_profiles_traffic_needs():
    cluster = Fixed(4)
    pool = cluster.pool
    pool.quota = 22
    pool.add_profile("fw", 4, 4)
    pool.add_profile("nat", 2, 1)
    cluster.wait(5)
    pool.set_template("fw", "broken", 4)
    cluster.wait(5)
    pool.gbps["nat"] = 3
    assert cluster.seconds_until(lambda: cluster.serving("nat") == 3, most=60) < 30
    cluster.watch("nat")
    cluster.watch("fw")
    cluster.wait(60)
    assert cluster.fewest == {"nat": 3, "fw": 3}
