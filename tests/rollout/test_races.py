"""Other pods race ours for nodes, while one chain's traffic only rises and no node is lost.

What the chain's Ready pods carry must then never fall. The one exception is a full pool, which may take a
pod to make room once the scheduler has accepted all launches.
"""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.support.history import CORES, History, run_histories
from tests.support.marks import slow_after
from tests.support.model_pool import ModelPool
from vnfscale.core.decide import Decision, Details, Instance, Outcome, State, decide
from vnfscale.core.packing.problem import Effort
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.snapshot.metadata import IDLE, IDLE_COST, PodState
from vnfscale.snapshot.pool import Snapshot

SIZES = {"x": 4, "y": 8, "z": 2}


class Race(History):
    """The machine is overloaded too: controllers stall, and the solver runs out of time."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.roomy, self.checks = False, Counter()
        settings = {
            "algorithm": random.choice(["Auto", "Matching"]),
            "reserve": {"cpu": random.choice("012")},
        }
        self.pool = ModelPool({"node-0.": CORES}, **settings)
        for name, cores in SIZES.items():
            self.pool.add_profile(name, cores, None, minInstances=seed % 2, deploymentCost=f"{seed % 3}s")
        self.pool.add_chain("web", list(SIZES), 1)
        self.restart()

    def decide(self, change):
        late = self.random.random() < 0.3
        effort = Effort(seconds_left=(lambda: 0) if late else None)
        return super().decide(replace(change, effort=effort, replan=self.random.random() < 0.5))

    def passes(self, failing):
        wrote = super().passes(failing)
        if failing and self.random.random() < 0.6:
            self.disturb()
        return wrote

    def disturb(self):
        pool, random = self.pool, self.random
        unbound = [each.node for name in SIZES for each in pool.replicas(name)[0] if not each.bound]
        node = random.choice(unbound if unbound and random.random() < 0.7 else list(pool.nodes))
        match random.choice(["rate", "rate", "node", "node", "bind", "bind", "repel", "leave", "restart"]):
            case "rate":
                pool.gbps["web"] += random.randint(1, 2)
            case "node":
                name = f"node-{len(pool.nodes)}."
                pool.nodes[name] = replace(pool.nodes[node], name=name)
            case "bind":
                pool.other_pods[node] = min(random.choice([2, 4, 8, 16]), CORES - self.bound_cores(node))
            case "repel":
                pool.repelling.add(node)
            case "leave":
                pool.other_pods[node] = 0
                pool.repelling.discard(node)
            case "restart":
                self.restart()

    def act(self, promptness):
        super().act(promptness if promptness == 1 else self.random.choice([0, 0.3, 0.6, 1]))

    def take(self, step, failing):
        before = min(self.pool.gbps["web"], *map(self.serving, SIZES))
        done = super().take(step, failing)
        self.checks["steps"] += 1
        if (left := min(map(self.serving, SIZES))) < before:
            profiles = self.feedback.snapshot.profiles.values()
            confirmed = all(replica.bound for each in profiles for replica in each.replicas)
            decided = min(outcome.running for outcome in self.decision.profiles.values())
            assert confirmed, f"{left} of {before} Gbps are carried, and a launch is not bound"
            assert decided >= before, f"{left} of {before} Gbps are carried, for a decision that serves less"
        return done

    def floor(self, _):
        return 0


@pytest.mark.parametrize("first", slow_after(1, range(0, 75, 25)))
def test_no_serving_pod_goes_before_its_replacement_runs(first):
    assert run_histories(range(first, first + 25), Race)["steps"] > 1000


def test_a_planner_that_gives_way_to_a_pod_in_the_reserve_is_caught(monkeypatch):
    monkeypatch.setattr(Snapshot, "crowded_nodes", lambda _: set())
    with pytest.raises(AssertionError, match="are carried"):
        run_histories(range(40), Race)


def test_a_search_that_ran_out_of_time_takes_no_serving_pod():
    pool = ModelPool({"a": 16})
    pool.add_profile("x", 4, gbps=9)
    pool.run_pods("x", "v1", "a", 4)
    snapshot = pool.snapshot()
    late = replace(changes(snapshot, Feedback()), effort=Effort(seconds_left=lambda: 0))
    assert decide(State(), late).details.cut_short

    def removals(cut_short):
        details = Details({"n/x": [Instance("a")] * 2}, cut_short=cut_short)
        decision = Decision("", {"n/x": Outcome(9, 9, 2, 0, 0, 0)}, {}, 1, details)
        return len(plan_rollout(snapshot, decision, Feedback())[0].shrink)

    assert (removals(cut_short=True), removals(cut_short=False)) == (0, 1)


@pytest.mark.parametrize(("bound", "removals"), [(False, 0), (True, 1)])
def test_no_pod_makes_room_while_another_launch_may_still_lose_its_node(bound, removals):
    """A second y is decided in the place of x, whose own new place is taken. And z starts on a new node."""
    pool = ModelPool({"a": 8, "b": 8, "c": 2})
    decided = {"x": "b", "y": "ab", "z": "c"}
    for name, cores in {"x": 4, "y": 4, "z": 2}.items():
        pool.add_profile(name, cores, gbps=len(decided[name]))
    pool.other_pods["a"] = 4
    pool.run_pods("x", "v1", "a", 1)
    pool.run_pods("y", "v1", "b", 1)
    pool.other_pods["b"] = 4
    pool.run_pods("z", "v1", "c", 1, bound=bound, ready=False)
    outcomes = {f"n/{name}": Outcome(*[len(nodes)] * 3, 0, 0, 0) for name, nodes in decided.items()}
    details = Details({f"n/{name}": list(map(Instance, nodes)) for name, nodes in decided.items()})
    writes, _ = plan_rollout(pool.snapshot(), Decision("", outcomes, {}, 3, details), Feedback())
    assert len(writes.shrink) == removals


@pytest.mark.parametrize(
    ("confirmed", "removals"), [({}, 1), ({"n/y": 2}, 1), ({"n/y": 1}, 0), ({"n/z": 0}, 0)]
)
def test_no_pod_makes_room_for_or_beside_a_rise_that_has_not_lasted(confirmed, removals):
    """A second y is decided in the place of x, whose own new place is taken. z holds the last node."""
    pool = ModelPool({"a": 4, "b": 4, "c": 4})
    decided = {"x": "b", "y": "ab", "z": "c"}
    for name in decided:
        pool.add_profile(name, 4, gbps=len(decided[name]))
    pool.run_pods("x", "v1", "a", 1)
    pool.run_pods("y", "v1", "b", 1)
    pool.run_pods("z", "v1", "c", 1)
    outcomes = {f"n/{name}": Outcome(*[len(nodes)] * 3, 0, 0, 0) for name, nodes in decided.items()}
    instances = {f"n/{name}": list(map(Instance, nodes)) for name, nodes in decided.items()}
    decision = Decision("", outcomes, {}, 3, Details(instances, confirmed=confirmed))
    assert len(plan_rollout(pool.snapshot(), decision, Feedback())[0].shrink) == removals


def test_a_rollout_takes_the_room_of_an_idle_pod_elsewhere_before_that_of_an_old_one():
    pool = ModelPool({"a": 4, "b": 4})
    pool.add_profile("x", 4, gbps=1)
    pool.add_profile("y", 4)
    pool.run_pods("x", "v1", "a", 1)
    pool.run_pods("y", "v1", "b", 1, state=PodState(IDLE, 9000, IDLE_COST))
    pool.set_template("x", "v2")
    outcomes = {"n/x": Outcome(1, 1, 1, 0, 0, 0), "n/y": Outcome(0, 0, 0, 1, 0, 0)}
    details = Details({"n/x": [Instance("a")], "n/y": [Instance("b", 9)]})
    writes, feedback = plan_rollout(pool.snapshot(), Decision("", outcomes, {}, 2, details), Feedback())
    assert (writes.shrink, feedback.trims) == ([], {("n/y", "b"): 0})
