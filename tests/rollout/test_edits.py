"""Putting back a Deployment that someone has edited, without losing a Ready pod."""

from dataclasses import replace

import pytest

from tests.support.model_pool import ModelPool
from vnfscale.core.decide import Decision, Details, Instance, Outcome
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.rollout.writes import Apply, AwaitPause, Patch, path_of
from vnfscale.snapshot import kinds
from vnfscale.snapshot.owned import has_caught_up

KEY = "n/fw"


def repair(*, template_edited, paused):
    pool = ModelPool({"a": 8})
    pool.add_profile("fw")
    pool.run_pods("fw", "v1", "a", 2)
    (name,) = pool.deployments
    pool.deployments[name] = replace(pool.deployments[name], has_pause_fields=paused)
    snapshot = pool.snapshot()
    profile = replace(
        snapshot.profiles[KEY], edited={name}, with_edited_template={name} if template_edited else ()
    )
    decision = Decision("", {KEY: Outcome(2, 2, 2, 0, 0, 0)}, {}, 0, Details({KEY: [Instance("a")] * 2}))
    writes, _ = plan_rollout(replace(snapshot, profiles={KEY: profile}), decision, Feedback())
    path = kinds.DEPLOYMENT.path("n", name)
    (step,) = (each for each in writes.steps() if path_of(each.writes[-1]) == path)
    return step.writes


def test_an_edited_template_is_paused_and_awaited_before_it_is_put_back():
    pause, wait, put_back = repair(template_edited=True, paused=False)
    assert (type(pause), type(wait), type(put_back)) == (Patch, AwaitPause, Apply)
    before, after = pause.changes["spec"], put_back.body["spec"]
    assert (before["paused"], after["paused"]) == (True, False)
    assert before["progressDeadlineSeconds"] > before["minReadySeconds"] > after["minReadySeconds"] == 0


@pytest.mark.parametrize(
    ("template_edited", "paused", "expected"),
    [(True, True, [AwaitPause, Apply]), (False, True, [Apply]), (False, False, [Apply])],
)
def test_the_pause_is_left_out_if_it_is_set_or_the_template_is_unchanged(template_edited, paused, expected):
    assert list(map(type, repair(template_edited=template_edited, paused=paused))) == expected


def controlled(wanted, *, observed=2, **status):
    return {
        "metadata": {"generation": 2},
        "spec": {"replicas": wanted},
        "status": {"observedGeneration": observed, **status},
    }


SIX_READY = controlled(5, readyReplicas=6)
FIVE_OF_FIVE = controlled(5, replicas=5)


@pytest.mark.parametrize(
    ("deployment", "replica_set", "ready_pods", "expected"),
    [
        pytest.param(SIX_READY, FIVE_OF_FIVE, 6, True, id="all agree"),
        pytest.param(controlled(5), controlled(5), 0, True, id="its pods are refused"),
        pytest.param(SIX_READY, FIVE_OF_FIVE, 5, False, id="a deleted pod still counts"),
        pytest.param(SIX_READY, controlled(4, replicas=5), 6, False, id="a pod is about to go"),
        pytest.param(SIX_READY, controlled(5, observed=1), 6, False, id="a ReplicaSet lags"),
        pytest.param(controlled(5, observed=1), FIVE_OF_FIVE, 6, False, id="the pause is not seen"),
        pytest.param(controlled(5) | {"status": None}, FIVE_OF_FIVE, 6, False, id="no status"),
    ],
)
def test_when_the_controllers_have_caught_up(deployment, replica_set, ready_pods, expected):
    assert has_caught_up(deployment, [replica_set], ready_pods) is expected
