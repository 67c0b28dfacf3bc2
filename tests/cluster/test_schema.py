"""The API server's verdicts under the generated CRDs. tests/files holds the file reader to the same ones."""

import pytest

from hack.kube import ApiError
from hack.paths import EXAMPLES
from tests.support.schema_cases import BAD, GOOD, Case
from vnfscale.api.resources import RESOURCES

MODELS = {resource.kind: resource.spec for resource in RESOURCES}


def refusal(kube, case):
    try:
        kube.create(case.manifest(), dry_run=True)
    except ApiError as error:
        return error.message
    return None


def test_good_objects_are_accepted_and_mean_the_same_once_stored(kube):
    assert {str(case): message for case in GOOD if (message := refusal(kube, case))} == {}
    for case in GOOD:
        written, model = case.manifest(), MODELS[case.kind]
        stored = kube.create(written, dry_run=True)
        assert model.model_validate(stored["spec"]) == model.model_validate(written["spec"] or {}), case


def test_bad_objects_are_refused_by_the_name_of_their_field(kube):
    messages = [(case, refusal(kube, case) or "accepted") for case in BAD]
    assert {str(case): message for case, message in messages if case.field not in message} == {}


@pytest.mark.parametrize(
    ("case", "advice"),
    [
        (Case("VNFProfile", "spec.capacity", "900 MB"), "as in 900Mbps"),
        (Case("VNFPool", "spec.slot", "1d"), "must be a duration from 100ms to 168h"),
        (Case("ServiceChain", "spec.traffic", {}), "exactly one of static, prometheus and trace"),
        (Case("VNFProfile", "metadata.name", "5g"), "starting with a letter"),
    ],
    ids=str,
)
def test_a_refusal_says_what_to_write(kube, case, advice):
    assert advice in refusal(kube, case)


def test_defaults_are_filled_in_and_a_template_keeps_unknown_fields(kube):
    profile = kube.create(Case("VNFProfile", "spec.template.spec.hostNetwrok", True).manifest())["spec"]
    assert profile.pop("template")["spec"]["hostNetwrok"] is True
    assert profile == {
        "capacity": "900Mbps",
        "deploymentCost": "5m",
        "startupTime": "0s",
        "maxInstances": 1_000_000,
        "pool": "default",
        "mode": "Active",
    }
    pool = kube.create(Case("VNFPool", "spec", None).manifest())["spec"]
    assert pool == {
        "slot": "15s",
        "algorithm": "Auto",
        "headroomPercent": 0,
        "mode": "Active",
        "zones": "Spread",
        "survive": "Nothing",
    }


def test_kubectl_lists_the_examples_with_their_status(kube):
    kube.kubectl("apply", "-f", str(EXAMPLES / "paper" / "three-chains.yaml"))
    ready = {
        "type": "Ready",
        "status": "True",
        "reason": "Serving",
        "message": "",
        "lastTransitionTime": "2025-01-01T00:00:00Z",
    }
    counts = {"required": 7, "running": 6, "ready": 5, "idle": 2}
    stalled = ready | {"type": "Progressing", "status": "False", "reason": "RolloutStalled"}
    stored = kube.patch("VNFProfile", "ids/status", {"status": {**counts, "conditions": [ready, stalled]}})
    assert stored["metadata"]["generation"] == 1

    header, row = (line.split()[:-1] for line in kube.kubectl("get", "vnf", "ids").stdout.splitlines())
    assert header == [
        "NAME",
        "CAPACITY",
        "REQUIRED",
        "RUNNING",
        "SERVING",
        "IDLE",
        "ROLLOUT",
        "READY",
        "REASON",
    ]
    assert row == ["ids", "600Mbps", "7", "6", "5", "2", "RolloutStalled", "True", "Serving"]
    assert len(kube.kubectl("get", "vnfscale", "-o", "name").stdout.split()) == 7
    assert "drops a tenth" in " ".join(kube.kubectl("explain", "chain.spec.hops.gain").stdout.split())
