"""The soak's checks can fail."""

import time

from tests.support.auditor import DEPLOYMENT, NODE, Auditor, Change
from tests.support.chains import PROFILE, STATE, template


def deployment(replicas):
    metadata = {"name": "d", "uid": "d", "labels": {PROFILE: "fw"}, "annotations": {NODE: "node"}}
    return "Deployment", {"metadata": metadata, "spec": {"replicas": replicas, "template": template(4)}}


def pod(name, state="running"):
    metadata = {"name": name, "uid": name, "labels": {PROFILE: "fw", DEPLOYMENT: "d", STATE: state}}
    return "Pod", {
        "metadata": metadata,
        "spec": {},
        "status": {"conditions": [{"type": "Ready", "status": "True"}]},
    }


def verdicts(needed, *later):
    auditor = Auditor(16, lambda rates: {"fw": rates["web"]})
    auditor.expect({"web": needed})
    story = enumerate([deployment(2), pod("a"), pod("b"), *later])
    auditor.audit(Change(n, time.monotonic() + 10 * n, kind, False, item) for n, (kind, item) in story)
    return [violation.splitlines()[-1] for violation in auditor.violations]


def test_taking_needed_capacity_is_a_violation_and_taking_surplus_is_not():
    for taking in (deployment(1), pod("a", "idle")):
        assert (verdicts(2, taking), verdicts(1, taking)) == (["fw was left with 1 of 2"], [])


def test_promising_a_node_too_much_is_a_violation():
    assert (verdicts(2, deployment(5)), verdicts(2, deployment(4))) == (["node is promised 20 cores"], [])
