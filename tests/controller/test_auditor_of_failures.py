"""The soak's checks can fail where pods crash or are evicted."""

import time

from tests.support.auditor import NODE, Auditor, Change
from tests.support.chains import DEPLOYMENT, PROFILE, STATE, template


def deployment(replicas):
    metadata = {"name": "d", "uid": "d", "labels": {PROFILE: "fw"}, "annotations": {NODE: "node"}}
    return "Deployment", {"metadata": metadata, "spec": {"replicas": replicas, "template": template(1)}}


def pod(name, ready=True, **metadata):
    labels = {PROFILE: "fw", DEPLOYMENT: "d", STATE: "running"}
    return "Pod", {
        "metadata": {"name": name, "uid": name, "labels": labels, **metadata},
        "spec": {},
        "status": {"conditions": [{"type": "Ready", "status": str(ready)}]},
    }


def verdicts(needed, *later, minimum=0):
    auditor = Auditor(16, lambda rates: {"fw": rates["web"]})
    auditor.expect({"web": needed})
    auditor.expect_minimum("fw", minimum)
    story = enumerate([pod("a"), pod("b"), pod("c"), deployment(3), *later])
    auditor.audit(Change(n, time.monotonic() + 10 * n, kind, False, item) for n, (kind, item) in story)
    return [violation.splitlines()[-1] for violation in auditor.violations]


def gone(name, ready=True):
    return pod(name, ready, deletionTimestamp="2027-01-01T00:00:00Z")


def test_an_eviction_may_take_only_what_the_rate_can_spare():
    assert verdicts(2, gone("a"), minimum=3) == []
    assert verdicts(2, gone("a"), gone("b"), minimum=3) == ["fw was left with 1 of 2"]


def test_a_crashing_pod_may_go_but_no_good_one_in_its_place():
    assert verdicts(2, pod("a", False), gone("a", False)) == []
    assert verdicts(2, pod("a", False), gone("b")) == ["fw was left with 1 of 2"]


def test_more_than_twice_the_needed_pods_may_not_be_unready():
    failing = [pod("a", False), pod("b", False)]
    assert verdicts(1, failing[0], deployment(4)) == verdicts(1, *failing, deployment(4), minimum=2) == []
    assert verdicts(1, *failing, deployment(4)) == ["fw has 3 pods that are not Ready, and needs 1"]
