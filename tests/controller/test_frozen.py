"""What earlier releases stored must open whole, and must not be rewritten."""

from collections import Counter

import pytest

from hack.kube import manifests
from hack.paths import ROOT
from tests.support.offline import first_pass
from vnfscale.snapshot import kinds

SAMPLES = sorted((ROOT / "tests" / "frozen").glob("cluster-*.yaml"))


def test_there_is_a_sample():
    assert SAMPLES


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_fleet_is_taken_over_as_it_is(sample):
    objects = manifests(sample)
    snapshot, decision, steps = first_pass(objects)
    assert (steps.wake, steps.shrink, steps.clean_up) == ([], [], [])
    # A budget holds no state, and follows from the rest.
    assert {write.kind for step in steps.grow for write in step.writes} <= {kinds.BUDGET}
    stored = {(item["kind"], f"default/{item['metadata']['name']}"): item["status"] for item in objects}
    counts = Counter(item["kind"] for item in objects)
    assert (len(snapshot.profiles), len(snapshot.chains)) == (counts["VNFProfile"], counts["ServiceChain"])
    for profile in snapshot.profiles.values():
        status, outcome = stored["VNFProfile", profile.key], decision.profiles[profile.key]
        assert (profile.revision.name, profile.problem) == (status["revision"], None)
        assert outcome == (status["required"], status["required"], status["running"], status["idle"], 0, 0)
    for chain in snapshot.chains:
        assert chain.reading.rate == stored["ServiceChain", chain.resource.key]["rateMbps"] * 10**6
