"""Pods that do not serve: is it the node, the template, or the moment? Pods take 2 of a node's 16 cores."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.support import chains
from tests.support.model_pool import resource
from tests.support.steered import Elastic, Fixed
from tests.support.topology import ZONE, spread
from vnfscale.api.profile import ProfileSpec
from vnfscale.snapshot import kinds

NO_CLAIM = '0/4 nodes are available: persistentvolumeclaim "rules" not found.'
NO_PARTNER = "0/4 nodes are available: 1 node(s) didn't match pod affinity rules."
UNKNOWN = "0/4 nodes are available: 1 node(s) lack a licence."


def running(cluster, gbps, **spec):
    cluster.pool.add_profile("fw", 2, gbps, **spec)
    cluster.wait(12)
    return cluster


def bad_nodes(cluster, health, *nodes):
    """Only the pods that have yet to be Ready are struck."""
    cluster.pool.health_of = lambda pod: health if pod.node in nodes and pod.startup is None else "ready"


def most_pods(cluster, seconds):
    counts = []
    for _ in range(seconds):
        cluster.wait(1)
        counts.append(cluster.nodes_of().total())
    return max(counts)


def backoffs(cluster):
    return set(cluster.feedback.snapshot.failures["n/fw"].backoffs)


@pytest.mark.parametrize(("health", "bound"), [("creating", 115), ("unready", 45), ("crash", 25)])
@pytest.mark.parametrize("algorithm", ["Auto", "Sticky", "Matching"])
def test_pods_leave_a_node_that_starts_none_and_do_not_return(algorithm, health, bound):
    cluster = Fixed(4, algorithm=algorithm)
    bad_nodes(cluster, health, "a")
    running(cluster, 10)
    assert cluster.serving("fw") < 10
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 10) + 12 < bound
    cluster.wait(5)
    assert (backoffs(cluster), cluster.nodes_of()["a"]) == ({"a"}, 0)
    cluster.wait(400)
    cluster.pool.gbps["fw"] = 24
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 24) < 6


def test_other_profiles_keep_off_a_node_that_starts_no_container():
    cluster = Fixed(4)
    bad_nodes(cluster, "creating", "a")
    running(cluster, 6).wait(120)
    cluster.pool.add_profile("ids", 2, 12)
    assert cluster.seconds_until(lambda: cluster.serving("ids") == 12) < 6


def test_a_node_that_runs_out_of_addresses_keeps_the_pods_that_it_has():
    cluster = running(Fixed(3), 4)
    node, before = cluster.nodes_of().most_common(1)[0][0], set(cluster.pool.pods)
    bad_nodes(cluster, "creating", node)
    cluster.pool.gbps["fw"] = 16
    assert 100 < cluster.seconds_until(lambda: cluster.serving("fw") == 16) < 115
    assert before < set(cluster.pool.pods)


def test_pods_with_nowhere_else_to_go_stay_and_serve_once_their_node_is_mended():
    cluster = Fixed(2)
    bad_nodes(cluster, "creating", "a")
    running(cluster, 16).wait(500)
    assert cluster.serving("fw") == 8
    bad_nodes(cluster, "creating")
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 16) < 3
    cluster.wait(2)
    assert cluster.decision.profiles["n/fw"].running == 16


@pytest.mark.parametrize("spec", [{}, {"strategy": "Recreate"}])
def test_the_only_pod_is_tried_on_another_node(spec):
    cluster = Fixed(3)
    bad_nodes(cluster, "creating", "a")
    running(cluster, 1, **spec)
    assert 80 < cluster.seconds_until(lambda: cluster.serving("fw") == 1) < 105


@pytest.mark.parametrize("health", ["creating", "crash"])
def test_an_elastic_pool_gets_one_node_in_place_of_a_bad_one(health):
    cluster = running(Elastic(), 8)
    bad_nodes(cluster, health, "node-1.")
    cluster.pool.gbps["fw"] = 14
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 14) < 125
    cluster.wait(20)
    assert (cluster.pool.bought, set(cluster.pool.nodes)) == (3, {"node-0.", "node-2."})


def test_a_rollout_goes_on_past_a_bad_node():
    cluster = running(Fixed(3), 6)
    cluster.watch("fw")
    bad_nodes(cluster, "crash", cluster.nodes_of().most_common(1)[0][0])
    cluster.pool.set_template("fw", "v2", 2)
    cluster.wait(90)
    assert {each.deployment.revision for each in cluster.pool.replicas("fw")[0]} == {"v2"}
    assert cluster.fewest["fw"] == 6


def test_the_old_template_keeps_off_a_bad_node_while_the_new_one_is_broken():
    cluster = running(Fixed(4), 4)
    cluster.pool.set_template("fw", "broken", 2)
    cluster.wait(40)
    bad_nodes(cluster, "creating", cluster.nodes_of().most_common(1)[0][0])
    cluster.pool.gbps["fw"] = 12
    assert 100 < cluster.seconds_until(lambda: cluster.serving("fw") == 12) < 115


def lose_all_pods_to_bad_nodes(cluster, health):
    cluster.pool.add_profile("fw", 2, 4)
    cluster.seconds_until(lambda: cluster.serving("fw") == 4)
    cluster.wait(5)
    bad_nodes(cluster, health, *cluster.nodes_of())
    for name in list(cluster.pool.pods):
        cluster.pool.change_pod(name, alive=False)


@pytest.mark.parametrize("new_cluster", [lambda: Fixed(4), Elastic])
@pytest.mark.parametrize(("health", "bound"), [("creating", 120), ("unready", 50), ("no image", 30)])
def test_a_template_that_has_worked_leaves_the_bad_nodes_that_had_all_its_pods(new_cluster, health, bound):
    lose_all_pods_to_bad_nodes(cluster := new_cluster(), health)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 4) < bound


@pytest.mark.parametrize("new_cluster", [lambda: Fixed(4), Elastic])
@pytest.mark.parametrize("changed_after", [0, 5, 12])
def test_the_old_template_returns_if_a_broken_one_comes_while_no_pod_is_ready(new_cluster, changed_after):
    lose_all_pods_to_bad_nodes(cluster := new_cluster(), "no image")
    cluster.wait(changed_after)
    cluster.pool.set_template("fw", "broken", 2)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 4) < 60


def revisions_launched_for(cluster, template):
    cluster.pool.set_template("fw", template, 2)
    cluster.wait(1)
    return Counter(each.deployment.revision for each in cluster.pool.replicas("fw")[0])


def test_the_successor_of_a_template_that_has_begun_to_crash_starts_all_its_pods_at_once():
    cluster = running(Fixed(4), 4)
    old = set(cluster.pool.deployments)
    cluster.pool.health_of = lambda pod: "crash" if pod.deployment in old else "ready"
    cluster.wait(3)
    assert revisions_launched_for(cluster, "v2") == {"v2": 4}


def test_a_template_that_was_changed_while_no_pod_ran_does_not_return_with_the_traffic():
    cluster = running(Fixed(4), 4, minInstances=0)
    cluster.pool.gbps["fw"] = 0
    cluster.seconds_until(lambda: not cluster.pool.pods)
    cluster.wait(1)
    cluster.pool.gbps["fw"] = 4
    assert revisions_launched_for(cluster, "v2") == {"v2": 4}


def test_a_new_pod_that_waits_for_a_claim_keeps_no_old_one_out_of_its_zone():
    cluster = Fixed(3)
    pool = cluster.pool
    for node in pool.nodes:
        pool.set_node(node, labels={ZONE: node})
    pool.rules["fw"] = {"topologySpreadConstraints": [spread(name="fw", nodeAffinityPolicy="Ignore")]}
    running(cluster, 1)
    pool.refusal_of = lambda pod: NO_CLAIM * (pod.traits.labels["vnfscale.io/revision"] == "v2")
    pool.set_template("fw", "v2", 2)
    cluster.wait(10)
    for gbps in (3, 4, 6):
        pool.gbps["fw"] = gbps
        cluster.wait(8)
        assert cluster.serving("fw") == gbps


@pytest.mark.parametrize("health", ["creating", "unready"])
@pytest.mark.parametrize("new_cluster", [lambda: Fixed(4), Elastic])
def test_a_slow_start_on_every_node_moves_nothing(new_cluster, health):
    cluster = new_cluster()
    pool = cluster.pool
    pool.health_of = lambda pod: health if pool.now_ms - pod.bound_at < 240_000 else "ready"
    running(cluster, 10)
    first = set(pool.pods)
    cluster.wait(240)
    assert (set(pool.pods), cluster.serving("fw")) == (first, 10)
    pool.gbps["fw"] = 20
    assert most_pods(cluster, 260) == cluster.serving("fw") == 20


@pytest.mark.parametrize(
    ("seconds", "fields", "spec"),
    [(90, {}, {}), (250, {"has_sandbox": True}, {}), (170, {}, {"startupTime": "60s"})],
)
def test_a_node_that_has_to_pull_the_image_is_waited_for(seconds, fields, spec):
    cluster = running(Fixed(3), 2, **spec)
    pool, warm = cluster.pool, set(cluster.nodes_of())
    pool.health_of = lambda p: (
        "ready" if p.node in warm or pool.now_ms - p.bound_at > 1000 * seconds else "creating"
    )
    pool.gbps["fw"] = 18
    cluster.wait(3)
    for name in list(pool.pods):
        pool.change_pod(name, **fields)
    assert (cluster.serving("fw"), backoffs(cluster)) == (16, set())
    for _ in range(seconds + 5):
        cluster.wait(1)
        assert not cluster.feedback.snapshot.failures["n/fw"].pods
    assert cluster.serving("fw") == 18


@pytest.mark.parametrize(("refusal", "bound"), [(NO_CLAIM, 3), (NO_PARTNER, 3), (UNKNOWN, 3)])
@pytest.mark.parametrize("late", [20, 400])
def test_when_all_nodes_refuse_alike_the_pods_stay_pending(refusal, bound, late):
    cluster = Fixed(4)
    cluster.pool.refusal_of = lambda _: refusal
    running(cluster, 6).wait(late)
    cluster.pool.refusal_of = lambda _: ""
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 6) <= bound + 2 * (late > 300)
    cluster.pool.gbps["fw"] = 32
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 32) < 6


@pytest.mark.parametrize("running_before", [0, 4])
@pytest.mark.parametrize("late", [*range(3, 12), 100])
def test_a_refusal_by_all_nodes_that_ends_at_any_moment_leaves_none_of_them_barred(late, running_before):
    cluster = running(Fixed(4), running_before)
    cluster.pool.refusal_of = lambda _: UNKNOWN
    cluster.pool.gbps["fw"] = 20
    cluster.wait(late)
    cluster.pool.refusal_of = lambda _: ""
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 20) < 10


@pytest.mark.parametrize("node", "abcd")
def test_the_pods_follow_a_partner_that_comes_late_to_one_node(node):
    cluster = Fixed(4)
    cluster.pool.refusal_of = lambda pod: "" if cluster.pool.other_pods[pod.node] else NO_PARTNER
    running(cluster, 6).wait(20)
    cluster.pool.other_pods[node] = 1
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 6) < 10


@pytest.mark.parametrize("running_before", [0, 4])
@pytest.mark.parametrize("scheduler_lag", [0, 8])
@pytest.mark.parametrize("late", [3, 5, 7, 9, 100])
@pytest.mark.parametrize("new_cluster", [lambda: Fixed(4), Elastic])
def test_nodes_that_refused_before_a_partner_came_to_their_zone_are_used(
    new_cluster, late, scheduler_lag, running_before
):
    """The partner may come just as the pods have moved on to other nodes, which then accept them."""
    cluster = running(new_cluster(), running_before)
    cluster.pool.refusal_of = lambda _: NO_PARTNER
    cluster.pool.gbps["fw"] = 20
    cluster.wait(late)
    cluster.pool.partner_nodes = {"n/fw": cluster.pool.nodes.keys()}
    cluster.wait(scheduler_lag)
    cluster.pool.refusal_of = lambda _: ""
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 20) < 10


def test_a_node_that_refuses_although_it_seems_to_have_a_partner_is_left_in_the_end():
    cluster = Fixed(4)
    cluster.pool.partner_nodes = {"n/fw": set("abcd")}
    cluster.pool.refusal_of = lambda pod: NO_PARTNER * (pod.node != "d")
    running(cluster, 6)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 6) < 70


@pytest.mark.parametrize(("refusal", "further"), [(NO_CLAIM, 0), (NO_PARTNER, 0), (UNKNOWN, 1)])
def test_an_elastic_pool_buys_no_node_for_a_late_dependency_and_one_for_an_unknown_refusal(refusal, further):
    cluster = Elastic()
    cluster.pool.refusal_of = lambda _: refusal
    running(cluster, 6).wait(700)
    assert cluster.pool.bought == 1 + further
    assert cluster.feedback.node_wait.since is None
    cluster.pool.refusal_of = lambda _: ""
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 6) < 4


def test_an_elastic_pool_gets_a_node_although_the_one_that_refuses_its_pods_is_empty():
    cluster = Elastic()
    cluster.pool.repelling = {"node-0."}
    running(cluster, 6)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 6) < 8
    assert cluster.pool.bought == 2


@pytest.mark.parametrize("health", ["crash", "unready"])
@pytest.mark.parametrize("new_cluster", [lambda: Fixed(4), lambda: Fixed(2), Elastic])
def test_others_are_launched_for_pods_that_fail_among_sound_ones(new_cluster, health):
    cluster = running(new_cluster(), 12)
    failing = set(sorted(cluster.pool.pods)[::2])
    cluster.pool.health_of = lambda pod: health if pod.name in failing else "ready"
    cluster.wait(2)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 12) < 30
    cluster.wait(10)
    assert cluster.nodes_of().total() == 12


@pytest.mark.parametrize("seed", range(5))
def test_the_traffic_is_carried_although_every_other_new_pod_crashes(seed):
    cluster, random, crashes = Fixed(5), Random(seed), {}
    cluster.pool.health_of = lambda p: (
        "crash" if crashes.setdefault(p.name, random.random() < 0.4) else "ready"
    )
    running(cluster, 12)
    assert most_pods(cluster, 120) <= 24
    assert cluster.serving("fw") == 12


@pytest.mark.parametrize("new_cluster", [lambda: Fixed(1), Elastic])
def test_the_replacement_of_a_pod_that_is_slow_to_leave_a_full_node_waits_for_it(new_cluster):
    cluster = running(new_cluster(), 8)
    pool = cluster.pool
    evicted = replace(pool.pods[min(pool.pods)], alive=False)
    for _ in range(30):
        pool.pods[evicted.name] = evicted
        cluster.passes(failing=0)
        pool.refusal_of = lambda _: "0/1 nodes are available: 1 Insufficient cpu."
        cluster.act(promptness=1)
    pool.refusal_of = lambda _: ""
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 8) < 4
    assert len(pool.nodes) == 1


def test_a_pod_that_is_unready_for_a_moment_is_left_alone():
    cluster = running(Fixed(2), 4)
    before, until = set(cluster.pool.pods), cluster.pool.seconds + 9
    cluster.pool.health_of = lambda _: "unready" if cluster.pool.seconds < until else "ready"
    assert most_pods(cluster, 30) == 4
    assert set(cluster.pool.pods) == before


@pytest.mark.parametrize("new_cluster", [lambda: Fixed(12), Elastic])
@pytest.mark.parametrize("health", ["crash", "unready", "creating"])
def test_a_template_that_fails_everywhere_does_not_fill_the_pool(new_cluster, health):
    cluster = new_cluster()
    cluster.pool.health_of = lambda _: health
    running(cluster, 6)
    assert most_pods(cluster, 800) <= 8
    assert getattr(cluster.pool, "bought", 0) <= 2
    cluster.pool.health_of = lambda _: "ready"
    assert cluster.seconds_until(lambda: cluster.serving("fw") >= 6) < 3
    cluster.wait(10)
    assert cluster.nodes_of().total() == 6


@pytest.mark.parametrize("new_cluster", [lambda: Fixed(12), Elastic])
def test_while_no_new_pod_starts_the_launches_are_bounded_and_the_old_pods_stay(new_cluster):
    cluster = running(new_cluster(), 8)
    before = set(cluster.pool.pods)
    cluster.pool.health_of = lambda pod: "ready" if pod.name in before else "crash"
    cluster.pool.gbps["fw"] = 12
    assert most_pods(cluster, 600) <= 24
    assert before < set(cluster.pool.pods)
    assert getattr(cluster.pool, "bought", 0) <= 3


def test_a_restart_keeps_the_pods_that_serve_and_not_those_that_failed():
    cluster = running(Fixed(4), 8)
    failing = {name for name, pod in cluster.pool.pods.items() if pod.node == "a"}
    cluster.pool.health_of = lambda pod: "crash" if pod.name in failing else "ready"
    cluster.seconds_until(lambda: cluster.nodes_of().total() > 8 and cluster.serving("fw") == 8)
    sound = set(cluster.pool.pods) - failing
    cluster.restart()
    cluster.wait(10)
    assert set(cluster.pool.pods) == sound


@pytest.mark.parametrize("was_ready", [True, False])
def test_an_unready_pod_holds_only_its_own_node(was_ready):
    cluster = running(Elastic(), 14)
    pool = cluster.pool
    pool.add_profile("sick", 2, 1)
    cluster.wait(10 * was_ready)
    pool.health_of = lambda pod: "unready" if pod.profile == "n/sick" else "ready"
    pool.add_profile("ids", 2, 12)
    cluster.wait(15)
    pool.drifted = set(pool.nodes) - set(cluster.nodes_of("sick"))
    assert len(pool.drifted) >= 2
    assert cluster.seconds_until(lambda: not pool.drifted & pool.nodes.keys()) < 90
    assert Counter(map(cluster.serving, ["fw", "ids"])) == {14: 1, 12: 1}


@pytest.mark.parametrize("bad", ["a", "ab"])
def test_a_chain_of_lower_priority_makes_room_for_the_pods_of_a_bad_node(bad):
    cluster = Fixed(4)
    pool = cluster.pool
    pool.add_profile("fw", 2, None, maxPerNode=2)
    pool.add_chain("fw", ["fw"], 8, priority=10)
    pool.add_profile("bulk", 2, 50, maxPerNode=6)
    cluster.wait(20)
    pool.profiles["fw"] = resource(kinds.PROFILE, ProfileSpec, chains.profile("fw"))
    cluster.wait(5)
    bad_nodes(cluster, "creating", *bad)
    for replica in pool.replicas("fw")[0]:
        pool.change_pod(replica.pod.name, alive=replica.node not in bad)
    cluster.wait(2)
    assert cluster.seconds_until(lambda: cluster.serving("fw") == 8) < 120


@pytest.mark.parametrize(
    ("volumes", "shared"),
    [([], {"a"}), ([{"name": "v", "persistentVolumeClaim": {"claimName": "v"}}], set())],
)
def test_a_full_pool_moves_no_other_profile_to_a_node_that_starts_no_container(volumes, shared):
    cluster = Fixed(3)
    pool = cluster.pool
    pool.rules["fw"] = {"volumes": volumes}
    bad_nodes(cluster, "creating", "a")
    running(cluster, 6).wait(110)
    pool.add_profile("ids", 2, 50)
    cluster.wait(10)
    assert set(cluster.feedback.snapshot.failures["n/ids"].backoffs) == shared
    assert bool(cluster.nodes_of("ids")["a"]) != bool(shared)
