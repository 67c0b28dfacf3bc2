"""Which pod turns idle and when it goes, with `measure.connections`. Pods take 4 cores and carry 1 Gbps."""

from collections import defaultdict

import pytest

from tests.support.history import History, run_histories
from tests.support.model_pool import resource
from tests.support.steered import Cluster, draining, measure
from vnfscale.api.profile import ProfileSpec
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.snapshot import kinds
from vnfscale.snapshot.metadata import IDLE, LEAVING_COST

ALGORITHMS = ["Auto", "Sticky", "Matching", "Adaptive"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_pods_with_the_fewest_turn_idle_and_each_goes_when_it_has_none(algorithm):
    cluster = Cluster(1, 4, algorithm=algorithm)
    a, b, c, d = cluster.open(3, None, 9, 5)
    cluster.pool.gbps["fw"] = 2
    cluster.wait(30)
    assert (cluster.pods(idle=False), cluster.pods(idle=True), cluster.budget()) == ({b, c}, {a, d}, 4)

    cluster.restart()
    cluster.pool.connections[d] = 0
    cluster.wait(8)
    assert (cluster.pods(idle=False), cluster.pods(idle=True), cluster.budget()) == ({b, c}, {a}, 3)


def test_the_fewest_are_chosen_across_nodes_and_two_nodes_stay():
    cluster = Cluster(2, 6, maxPerNode=3)
    names = cluster.open(7, 8, 9, 1, 3, 2)
    cluster.pool.gbps["fw"] = 4
    cluster.wait(3)
    assert cluster.pods(idle=True) == {names[3], names[5]}
    cluster.pool.gbps["fw"] = 2
    cluster.wait(3)
    assert cluster.pods(idle=False) == {names[2], names[4]}


def test_a_count_of_none_from_before_it_turned_idle_is_not_believed():
    cluster = Cluster(1, 2)
    cluster.open(0, 0)
    cluster.pool.gbps["fw"] = 1
    cluster.wait(2)
    assert [pod.alive for pod in cluster.pool.pods.values()] == [True, True]
    cluster.wait(3)
    assert len(cluster.pool.pods) == 1


@pytest.mark.parametrize("count", [1, None, float("nan")])
def test_max_wait_runs_from_when_it_turned_idle_and_through_a_restart(count):
    cluster = Cluster(1, 2, max_wait=20)
    cluster.open(count, count)
    cluster.pool.gbps["fw"] = 1
    cluster.wait(10)
    cluster.restart()
    cluster.wait(10)
    assert len(cluster.pods(idle=True)) == 1
    cluster.wait(3)
    assert len(cluster.pool.pods) == 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_returning_traffic_wakes_the_pods_that_wait(algorithm):
    cluster = Cluster(1, 4, algorithm=algorithm)
    names = cluster.open(1, 2, 3, 4)
    for gbps in (1, 4):
        cluster.pool.gbps["fw"] = gbps
        cluster.wait(5)
    assert cluster.pods(idle=False) == set(names)


def test_a_rollout_waits_and_goes_no_further_ahead_than_max_unavailable():
    cluster = Cluster(2, 3, maxUnavailable=1)
    old = set(cluster.open(5, 5, 5))
    cluster.pool.set_template("fw", "v2")
    for left in (3, 2, 1):
        cluster.wait(20)
        (waiting,) = cluster.pods(idle=True)
        assert (len(old & cluster.pool.pods.keys()), len(cluster.pool.pods)) == (left, 4)
        assert cluster.serving("fw") == 3
        cluster.pool.connections[waiting] = 0
    cluster.wait(10)
    assert not old & cluster.pool.pods.keys()


@pytest.mark.parametrize(("gbps", "waits"), [(2.5, True), (3.5, False)])
def test_a_rollout_in_a_full_pool_waits_only_while_the_other_pods_carry_the_traffic(gbps, waits):
    cluster = Cluster(1, gbps, minInstances=4, maxUnavailable=1)
    old = set(cluster.open(5, 5, 5, 5))
    cluster.pool.set_template("fw", "v2")
    cluster.wait(60)
    assert old & cluster.pool.pods.keys() == (old if waits else set())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_traffic_that_needs_the_room_takes_that_of_the_pod_with_the_fewest(algorithm):
    cluster = Cluster(1, 4, algorithm=algorithm)
    _, *others = cluster.open(1, 2, 3, 4)
    cluster.pool.gbps["fw"] = 1
    cluster.wait(5)
    cluster.pool.add_profile("ids", gbps=1)
    cluster.wait(10)
    assert cluster.serving("ids") == 1
    assert {name for name, pod in cluster.pool.pods.items() if pod.profile == "n/fw"} == set(others)


def test_a_node_that_is_drained_does_not_wait():
    cluster = Cluster(3, 2)
    cluster.open(5, 5)
    node = next(iter(cluster.pool.pods.values())).node
    cluster.pool.set_node(node, unschedulable=True)
    cluster.wait(10)
    assert cluster.serving("fw") == len(cluster.pool.pods) == 2
    assert node not in {pod.node for pod in cluster.pool.pods.values()}


class HistoryWithConnections(History):
    """Also: with room to spare, no Ready pod on an eligible node is removed while it has connections."""

    most_passes_to_rest = 200

    def __init__(self, seed):
        super().__init__(seed)
        pool = self.pool
        for name, stored in pool.profiles.items():
            manifest = {"metadata": {"name": name}, "spec": stored.raw_spec | {"measure": measure(1000)}}
            pool.profiles[name] = resource(kinds.PROFILE, ProfileSpec, manifest)
        self.idle_for = defaultdict(int)

    def act(self, promptness):
        """A pod's connections end after it has been idle for a while."""
        super().act(promptness)
        for name, pod in self.pool.pods.items():
            self.idle_for[name] = self.idle_for[name] + 1 if pod.state.label == IDLE else 0
            self.pool.connections[name] = max(0, 4 - self.idle_for[name]) * pod.ready

    def has_room_to_drain(self):
        return self.roomy

    def take(self, step, failing):
        pool, name = self.pool, step.profile.removeprefix("n/")
        protected = {
            each.pod.name
            for each in pool.replicas(name)[0]
            if each.ready and pool.nodes[each.node].usable and pool.connections.get(each.pod.name)
            # One that was chosen to go before it was Ready is out of the Service.
            if each.pod.state.deletion_cost != LEAVING_COST
        }
        roomy = self.has_room_to_drain()
        done = super().take(step, failing)
        if roomy and step.effect.replicas < 0:
            self.checks["connections"] += 1
            assert protected <= {each.pod.name for each in pool.replicas(name)[0] if each.pod}
        return done


def test_histories_keep_the_invariants_and_break_no_connection():
    assert run_histories(range(150), HistoryWithConnections)["connections"] > 200


def test_the_histories_would_notice_a_pod_that_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(ReplicaDiff, "can_stay", lambda *_: False)
    with pytest.raises(AssertionError):
        run_histories(range(20), HistoryWithConnections)


def test_a_pod_that_is_released_at_once_still_drains_for_half_a_minute():
    cluster = draining(1, 4)
    cluster.pool.gbps["fw"] = 1
    cluster.wait(25)
    assert (len(cluster.pods(idle=True)), cluster.budget()) == (3, 4)
    cluster.restart()
    cluster.wait(12)
    assert len(cluster.pool.pods) == 1


def test_a_draining_pod_wakes_if_the_traffic_returns_and_goes_if_its_room_is_needed():
    cluster = draining(1, 4, minDrainTime="1h")
    before = set(cluster.pool.pods)
    for cluster.pool.gbps["fw"] in (1, 3):
        cluster.wait(5)
    assert (set(cluster.pool.pods), len(cluster.pods(idle=True))) == (before, 1)
    cluster.pool.add_profile("ids", gbps=1)
    cluster.wait(10)
    assert (len(cluster.pods(idle=False)), cluster.pods(idle=True)) == (4, set())


@pytest.mark.parametrize(("spec", "old_pods"), [({}, 0), ({"minDrainTime": "1h"}, 2)])
def test_a_rollout_waits_only_for_a_drain_time_that_is_set(spec, old_pods):
    cluster = draining(2, 2, **spec)
    before = set(cluster.pool.pods)
    cluster.pool.set_template("fw", "v2")
    cluster.wait(25)
    assert len(before & cluster.pool.pods.keys()) == old_pods
