"""From a snapshot and a decision to the writes. One profile of 4 cores runs on nodes a, b and c of 8."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import pytest

from tests.support.model_pool import ModelPool
from tests.support.topology import HOST, apart, spread
from vnfscale.core.decide import Decision, Details, Instance, Outcome, State, decide
from vnfscale.core.placement.corrections import Relocation, Surge
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.rollout.writes import Apply, AwaitReplicaSet, Delete, Patch
from vnfscale.snapshot import kinds
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, PodState

KEY = "n/fw"
POD_STATES = {
    "": {},
    "idle": {"state": PodState(IDLE, 9000, IDLE_COST)},
    "starting": {"ready": False},
    "crashing": {"ready": False, "fault": "CrashLoopBackOff"},
    "terminating": {"alive": False},
}


class Case(NamedTuple):
    pods: str
    """Each as node:revision[:state]. They are named by their node and their position here, as in a0."""
    decided: str
    """Each instance as its node, in upper case if it is idle."""
    writes: list[str]
    budget: int
    template: str = "v1"
    nodes: str = "a b c"
    """A node that is cordoned ends in "-", and one that is NotReady in "!"."""
    wanted: int | None = None
    requests: tuple = ()
    declined: str = ""
    surge: str = ""
    urgent: bool = False


def pool_of(case, rules=None, **spec):
    pool = ModelPool({node[0]: 8 for node in case.nodes.split()})
    for node in case.nodes.split():
        pool.set_node(
            node[0], labels={HOST: node[0]}, unschedulable=node.endswith("-"), ready=not node.endswith("!")
        )
    pool.rules["fw"] = rules or {}
    pool.add_profile("fw", **{"maxUnavailable": 1} | spec)
    pool.set_template("fw", "v2")
    pool.set_template("fw", case.template)
    for pod in case.pods.split():
        node, revision, state = f"{pod}:".split(":")[:3]
        pool.run_pods("fw", revision, node, 1, **POD_STATES[state])
    return pool


def plan(case, pool=None, earlier=None):
    instances = [Instance(node.lower(), 9 if node.isupper() else None) for node in case.decided.split()]
    running = sum(instance.deadline is None for instance in instances)
    wanted = case.wanted or running
    outcome = Outcome(wanted, wanted, running, len(instances) - running, 0, 0)
    details = Details({KEY: instances}, {KEY: Counter(case.surge.split())}, {KEY: case.declined.split()})
    snapshot = (pool or pool_of(case)).snapshot()
    return plan_rollout(snapshot, Decision("", {KEY: outcome}, {}, 0, details), earlier or Feedback())


def describe(writes):
    return list(filter(None, (describe_one(write) for step in writes.steps() for write in step.writes)))


def describe_one(write):
    match write:
        case Apply(kinds.DEPLOYMENT, {"metadata": metadata, "spec": spec}):
            node, revision = (
                metadata["annotations"]["vnfscale.io/node"],
                metadata["labels"]["vnfscale.io/revision"],
            )
            return f"create {node}:{revision} with {spec['replicas']}"
        case Patch(kinds.DEPLOYMENT, deployment, changes):
            action = f"scale to {changes['spec']['replicas']}" if "spec" in changes else "retry"
            return f"{deployment.node}:{deployment.revision} {action}"
        case Patch(kinds.POD, pod, changes):
            return f"{pod.name} {changes['metadata']['labels']['vnfscale.io/state']}"
        case AwaitReplicaSet(running=running):
            return f"await {running} running"
        case Delete(kinds.DEPLOYMENT, deployment):
            return f"delete {deployment.node}:{deployment.revision}"
    return None


SCALING = {
    "at rest": Case("a:v1 b:v1", "a b", [], 2),
    "up": Case("a:v1", "a a b", ["a:v1 scale to 2", "create b:v1 with 1"], 3),
    "down, to idle": Case("a:v1 b:v1", "a B", ["b1 idle"], 2),
    "an idle pod wakes before a launch": Case(
        "a:v1 b:v1:idle", "a b c", ["b1 running", "create c:v1 with 1"], 3
    ),
    "the pod that goes is marked first": Case(
        "a:v1 a:v1", "a", ["a1 idle", "await 1 running", "a:v1 scale to 1"], 2
    ),
    "an idle pod needs no mark": Case("a:v1 a:v1:idle", "a", ["await 1 running", "a:v1 scale to 1"], 2),
    "a node's last pod needs no mark": Case("a:v1 b:v1", "a", ["b:v1 scale to 0"], 2),
    "an empty Deployment goes": Case("a:v1 b:v1:terminating", "a", ["delete b:v1"], 1),
    "an idle pod serves for a crashing one": Case("a:v1:crashing b:v1:idle", "a B", ["b1 running"], 2),
    "surplus stays while a desired pod starts": Case("a:v1:starting b:v1", "a", [], 1),
    "a terminating pod's resources are waited for": Case("a:v1 a:v1:terminating", "a a", [], 2),
}
DRAIN = {
    "the replacement starts first": Case("a:v1 b:v1", "b c", ["create c:v1 with 1"], 3, nodes="a- b c"),
    "the old pod waits for it": Case("a:v1 b:v1 c:v1:starting", "b c", [], 3, nodes="a- b c"),
    "and goes once it is Ready": Case("a:v1 b:v1 c:v1", "b c", ["a:v1 scale to 0"], 3, nodes="a- b c"),
    "a dead node's pod goes at once": Case(
        "a:v1 b:v1", "b c", ["create c:v1 with 1", "a:v1 scale to 0"], 3, nodes="a! b c"
    ),
    "unless most nodes are NotReady": Case("a:v1 b:v1", "", [], 0, nodes="a! b! c!", wanted=2),
}
ROLLOUT = {
    "one pod goes ahead": Case("a:v1 b:v1", "a b", ["create a:v2 with 1"], 2, "v2"),
    "no second until it is Ready": Case("a:v1 b:v1 a:v2:starting", "a b", [], 2, "v2"),
    "then an old one goes": Case("a:v1 b:v1 a:v2", "a b", ["a:v1 scale to 0"], 3, "v2"),
    "and the next starts": Case("b:v1 a:v2", "a b", ["create b:v2 with 1"], 2, "v2"),
    "an idle pod is not replaced": Case("a:v2 b:v1:idle", "a B", ["b:v1 scale to 0"], 3, "v2"),
    "a full node asks for another": Case(
        "a:v1 a:v1", "a a", [], 2, "v2", requests=(Relocation(KEY, {"b": 2, "c": 2}, {"a": 1}),), urgent=True
    ),
    "if that is declined, an old pod goes first": Case(
        *("a:v1 a:v1", "a a", ["a1 idle", "await 1 running", "a:v1 scale to 1"], 3, "v2"),
        requests=(Relocation(KEY, {"b": 2, "c": 2}, {"a": 1}), Surge(KEY, {"b": 2, "c": 2}, 1)),
        declined="b c",
    ),
}
FULL_POOL = {
    "a cordon takes nothing, and a drain may evict": Case(
        "a:v1 a:v1 b:v1 b:v1", "b b", [], 2, nodes="a- b", wanted=4
    ),
    "a rollout removes within maxUnavailable": Case(
        "a:v1 a:v1 b:v1 b:v1", "a a b b", ["a1 idle", "await 1 running", "a:v1 scale to 1"], 5, "v2", "a b"
    ),
    "and waits for the resources": Case("a:v1 a:v1:terminating b:v1 b:v1", "a a b b", [], 4, "v2", "a b"),
    "and launches in them": Case("a:v1 b:v1 b:v1", "a a b b", ["create a:v2 with 1"], 4, "v2", "a b"),
    "and removes no more meanwhile": Case("a:v1 a:v2:starting b:v1 b:v1", "a a b b", [], 4, "v2", "a b"),
}
STALLED_ROLLOUT = {
    "the old pods stay": Case("a:v1 b:v1 a:v2:crashing", "a b", [], 2, "v2"),
    "more traffic gets the old template": Case("a:v1 b:v2:crashing", "b c", ["create c:v1 with 1"], 2, "v2"),
    "a pod beyond the decided nodes is asked for": Case(
        "a:v1 a:v2:crashing", "a a", [], 2, "v2", requests=(Surge(KEY, {"b": 2, "c": 2}, 1),), urgent=True
    ),
    "and launched where the core says": Case(
        *("a:v1 a:v2:crashing", "a a", ["create c:v1 with 1"], 2, "v2"),
        requests=(Surge(KEY, {"b": 2, "c": 2}, 1),),
        surge="c",
    ),
    "a draining node's pod is replaced by the old template, which is left to start": Case(
        "a:v1 b:v2:crashing c:v1:starting", "b", [], 2, "v2", nodes="a- b c"
    ),
    "reverting removes only the broken pod": Case("a:v1 b:v1 a:v2:crashing", "a b", ["a:v2 scale to 0"], 2),
}
TABLES = {
    "scaling": SCALING,
    "drain": DRAIN,
    "rollout": ROLLOUT,
    "full": FULL_POOL,
    "stalled": STALLED_ROLLOUT,
}
CASES = {f"{table}: {name}": case for table, cases in TABLES.items() for name, case in cases.items()}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_writes(case):
    pool = pool_of(case)
    writes, feedback = plan(case, pool)
    (budget,) = (w.body["spec"] for step in writes.grow for w in step.writes if w.kind == kinds.BUDGET)
    assert (describe(writes), budget["minAvailable"]) == (case.writes, case.budget)
    assert (tuple(feedback.requests), feedback.urgent) == (case.requests, case.urgent)


def test_a_launch_waits_one_second_for_a_terminating_pod_and_then_asks_for_another_node():
    case = SCALING["a terminating pod's resources are waited for"]
    pool, feedback, asked = pool_of(case), Feedback(), []
    for pool.seconds in (0, 0.9, 1):
        _, feedback = plan(case, pool, feedback)
        asked.append((list(feedback.requests), feedback.next_pass_at))
    assert asked == [([], 1), ([], 1), ([Relocation(KEY, {"b": 2, "c": 2}, {"a": 1})], None)]


def test_an_idle_instance_of_an_old_revision_is_given_up_in_the_feedback():
    assert plan(ROLLOUT["an idle pod is not replaced"])[1].trims == {(KEY, "b"): 0}


def test_refused_pods_are_retried_every_half_minute():
    case = Case("", "a", [], 1)
    pool, feedback, retried = pool_of(case), Feedback(), []
    deployment = pool.scale("fw", "v1", "a", 1)
    pool.deployments[deployment.name] = replace(deployment, failure="exceeded quota")
    for pool.seconds in range(0, 70, 10):
        writes, feedback = plan(case, pool, feedback)
        retried += [pool.seconds] * (describe(writes) == ["a:v1 retry"])
    assert retried == [30, 60]


@pytest.mark.parametrize("mode", ["Paused", "DryRun"])
def test_a_pool_that_is_not_active_writes_nothing(mode):
    pool = pool_of(SCALING["up"])
    pool.pool = ModelPool({}, mode=mode).pool
    assert plan(SCALING["up"], pool)[0].steps() == []


def test_pods_go_on_serving_until_the_spares_on_a_returned_node_are_ready():
    def writes(pods):
        pool = pool_of(Case(pods, "", [], 0))
        pool.pool = ModelPool({}, survive="Node").pool
        desired = [Instance(node) for node in "abc"]
        decision = Decision(
            "", {KEY: Outcome(2, 3, 3, 0, 0, 0)}, {}, 0, Details({KEY: desired}, loaded={KEY: 2})
        )
        return describe(plan_rollout(pool.snapshot(), decision, Feedback())[0])

    assert writes("a:v1 a:v1 b:v1 b:v1 c:v1:starting") == []
    assert {"a:v1 scale to 1", "b:v1 scale to 1"} <= set(writes("a:v1 a:v1 b:v1 b:v1 c:v1"))


@pytest.mark.parametrize(
    ("case", "rules", "quota"),
    [
        (Case("a:v1 a:v1 b:v1", "b c c", [], 2, nodes="a- b c"), {}, 12),
        (Case("a:v1 b:v1", "a b", ["a:v1 scale to 0"], 3, "v2"), {}, 8),
        (Case("a:v1 b:v1", "a b", ["a:v1 scale to 0"], 3, "v2", "a b"), {"affinity": apart(HOST)}, None),
        (
            Case("", "a a b b", ["create a:v1 with 1", "create b:v1 with 1"], 4, nodes="a b"),
            {"topologySpreadConstraints": [spread(HOST, nodeAffinityPolicy="Ignore")]},
            None,
        ),
    ],
    ids=[
        "a drain at a full quota",
        "a rollout at a full quota",
        "a rollout of one on each node",
        "launches in rounds",
    ],
)
def test_quotas_and_rules_order_the_writes(case, rules, quota):
    pool = pool_of(case, rules)
    pool.quota = quota
    writes, _ = plan(case, pool)
    (budget,) = (w.body["spec"] for step in writes.grow for w in step.writes if w.kind == kinds.BUDGET)
    assert (describe(writes), budget["minAvailable"]) == (case.writes, case.budget)


def test_what_was_learned_is_stored_anew_once_a_period_and_with_a_new_capacity():
    pool = ModelPool({"a": 8})
    pool.add_profile("fw")
    before = pool.snapshot()
    feedback = Feedback(before, decide(State(), changes(before, Feedback())).details)
    later = replace(before, now=before.now._replace(monotonic=before.now.monotonic + 600))
    halved = tuple(replace(each, capacity=each.capacity // 2) for each in before.spec.profiles)
    measured = replace(before, spec=replace(before.spec, profiles=halved))
    assert [changes(each, feedback).with_records for each in (before, later, measured)] == [False, True, True]
