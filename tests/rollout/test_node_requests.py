"""The requests that a pass writes, and how long pods wait for them. One profile of 4 cores."""

import json
from dataclasses import replace

import pytest

from hack.paths import ROOT
from tests.support.model_autoscaler import ElasticModelPool
from tests.support.topology import ZONE
from vnfscale.api.status import PoolStatus
from vnfscale.core.decide import State, decide
from vnfscale.core.model import Node
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.scheduling.available import NodeCriteria
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.new_nodes import usual_offers
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.snapshot import kinds
from vnfscale.snapshot.new_node_record import offers_from, with_known_zones
from vnfscale.snapshot.node_supply import NodeClaim, NodeRequest

PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


class Passes:
    def __init__(self, gbps, zones="a", **elastic):
        self.pool, self.state, self.feedback = ElasticModelPool(zones, elastic), State(), Feedback()
        self.pool.add_profile("fw", gbps=gbps, maxUnavailable=1)

    def add_node(self, name, zone="a", pods=0):
        created = int(1000 * self.pool.seconds)
        self.pool.nodes[name] = NodeInfo(
            name, {ZONE: zone}, frozenset(), {"cpu": 16_000}, True, False, created
        )
        if pods:
            self.pool.run_pods("fw", "v1", name, pods)

    def run(self, passes=3):
        for _ in range(passes):
            snapshot = self.pool.snapshot()
            decision = decide(self.state, changes(snapshot, self.feedback))
            self.writes, self.feedback = plan_rollout(snapshot, decision, self.feedback)
            for write in (write for step in self.writes.steps() for write in step.writes):
                self.pool.write(write)

    def cores(self):
        return sorted(
            body["spec"]["containers"][0]["resources"]["requests"]["cpu"]
            for body in self.pool.bodies.values()
        )


def test_a_request_stays_while_its_node_is_on_the_way_whatever_is_planned_for_it():
    passes = Passes(gbps=1)
    passes.run()
    before = dict(passes.pool.requests)
    passes.pool.gbps["fw"] = 4
    passes.run()
    assert (passes.pool.requests, passes.cores()) == (before, ["9.6"])


def test_a_request_has_the_selectors_of_only_the_functions_that_it_is_for():
    passes = Passes(gbps=4)
    passes.pool.rules["special"] = {"nodeSelector": {"nic": "x"}}
    passes.pool.add_profile("special", gbps=0, minInstances=0)
    passes.run()
    assert ['"nic"' in json.dumps(body) for body in passes.pool.bodies.values()] == [False]
    passes.pool.gbps["special"] = 4
    passes.run()
    assert any('"nic"' in json.dumps(body) for body in passes.pool.bodies.values())


def test_a_request_goes_before_the_launch_on_its_node():
    passes = Passes(gbps=4)
    passes.run()
    passes.add_node("a")
    passes.run(1)
    written = [(type(write).__name__, write.kind) for step in passes.writes.steps() for write in step.writes]
    assert written[0] == ("Delete", kinds.POD)
    assert ("Apply", kinds.DEPLOYMENT) in written[1:]


@pytest.mark.parametrize("zone", "abc")
def test_the_request_that_goes_is_the_one_for_the_new_nodes_zone(zone):
    passes = Passes(gbps=12, zones="abc")
    passes.run()
    passes.add_node("new", zone)
    passes.run()
    assert {each.zones for each in passes.pool.requests.values()} == set("abc") - {zone}


def test_a_pool_in_one_zone_prefers_any_other():
    passes = Passes(gbps=5)
    passes.add_node("a", pods=4)
    passes.run()
    (body,) = passes.pool.bodies.values()
    terms = body["spec"]["affinity"]["nodeAffinity"][PREFERRED]
    assert [(each["weight"], each["preference"]["matchExpressions"][0]["operator"]) for each in terms] == [
        (100, "NotIn"),
        (50, "In"),
    ]


def test_after_a_refusal_it_asks_for_the_smallest_node_that_helps():
    passes = Passes(gbps=8)
    passes.run()
    assert passes.cores() == ["16", "16"]
    passes.pool.refusal = "no such instance type"
    passes.run(4)
    assert passes.cores() == ["4", "4"]


def test_pods_wait_for_a_node_for_twice_the_time_after_which_it_is_overdue():
    """Nodes boot in 3 s, so one is overdue after 36 s."""
    passes = Passes(gbps=4)
    passes.add_node("a", pods=4)
    passes.run()
    passes.pool.expire("a")
    seen = []
    for passes.pool.seconds in (0, 35, 36, 71, 72):
        passes.run()
        seen.append((passes.feedback.node_wait.overdue, passes.pool.evict_one("fw")))
    assert seen == [(False, False), (False, False), (True, False), (True, False), (True, True)]


def test_a_rollout_that_gets_no_node_goes_on_within_max_unavailable():
    passes = Passes(gbps=4)
    passes.add_node("a", pods=4)
    passes.pool.set_template("fw", "v2")
    serving = []
    for passes.pool.seconds in (0, 35, 36):
        passes.run()
        serving.append(sum(replica.serving for replica in passes.pool.replicas("fw")[0]))
    assert serving == [4, 4, 3]


def test_the_most_common_size_is_learned_for_each_kind_of_node():
    small, large, special = (
        Node({"cpu": 8}, zone="a"),
        Node({"cpu": 64}, zone="b"),
        Node({"cpu": 4}, {"fw": 0}),
    )
    assert usual_offers([special, large, small, small]) == (small, replace(small, zone="b"), special)
    assert usual_offers([small, large])[0].room == large.room


def test_a_zone_is_forgotten_once_the_pool_has_grown_without_it():
    offers, record = (Node({}, zone="a"),), {"zones": ["a", "b"]}
    assert [len(with_known_zones(offers, record, nodes)) for nodes in (3, 4)] == [2, 1]


def test_a_failed_launch_and_a_buffer_that_gets_no_node_are_told_from_those_under_way():
    def claim(status, reason):
        condition = {"type": "Launched", "status": status, "reason": reason, "message": "no capacity"}
        return NodeClaim.from_object({"metadata": {}, "status": {"conditions": [condition]}}).failure

    def buffer(failed):
        message = f"2/2 virtual pods required new capacity, {failed} failed"
        condition = {
            "type": "Provisioning",
            "status": "False",
            "reason": "RequiresNewCapacity",
            "message": message,
        }
        raw = {"metadata": {"namespace": "n", "name": "b", "uid": "u"}, "status": {"conditions": [condition]}}
        return bool(NodeRequest.from_object(kinds.CAPACITY_BUFFER, raw).refusal)

    assert [claim("Unknown", "AwaitingReconciliation"), claim("Unknown", "LaunchFailed")] == [
        "",
        "no capacity",
    ]
    assert [buffer(0), buffer(10)] == [False, True]


def test_the_stored_forms_of_version_1_open():
    stored = json.loads((ROOT / "tests" / "frozen" / "elastic-v1.json").read_text())
    PoolStatus.model_validate(stored["status"])
    anywhere = {"fw": Constraints.from_template({})}
    offers = offers_from(stored["status"]["newNode"], NodeCriteria({"cpu": 100}, ["cpu", "memory"], anywhere))
    assert offers == tuple(Node({"cpu": 15_700, "memory": 60 * 2**30 * 1000}, {}, zone) for zone in "ab")
    request = NodeRequest.from_object(kinds.POD, stored["request"])
    assert (request.pool, request.purpose, request.digest) == ("default", "new-node", "2734803f0e")
    assert [request.prefers(zone) for zone in "abc"] == [False, False, True]
