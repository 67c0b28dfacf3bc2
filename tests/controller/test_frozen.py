"""What earlier releases stored must open whole, and must not be rewritten."""

from collections import Counter

import pytest
import yaml

from hack.kube import manifests
from hack.paths import ROOT
from tests.support.offline import cache_of, first_pass
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.times import parse_time
from vnfscale.api.units import stored_rate
from vnfscale.controller.observe.workloads import WorkloadObserver
from vnfscale.core.model import MBPS
from vnfscale.rollout.objects import revision_name
from vnfscale.snapshot import kinds
from vnfscale.snapshot.owned import managed_fields
from vnfscale.snapshot.replacement import ReplacementRules
from vnfscale.snapshot.resources import read_resource
from vnfscale.snapshot.unserved_record import read_account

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


def test_what_was_measured_is_taken_over_as_it_is():
    folder = ROOT / "tests" / "frozen"
    objects, added = (
        manifests(folder / "cluster-v1.yaml"),
        yaml.safe_load((folder / "measured-v1.yaml").read_text()),
    )
    for item in objects:
        for part, fields in added.get(item["kind"], {}).items():
            item[part] |= fields
        if item["kind"] == "Pod" and item["metadata"]["labels"]["vnfscale.io/state"] == "idle":
            item["metadata"]["annotations"] |= added["idlePodAnnotations"]
    snapshot, decision, steps = first_pass(objects)
    assert (steps.wake, steps.shrink, steps.clean_up) == ([], [], [])
    (model,), (profile,) = snapshot.spec.profiles, snapshot.profiles.values()
    assert (model.capacity, model.startup_time) == (1_250_000_000, 1)
    assert [r.pod.state.idle_since for r in profile.replicas if r.idle] == [
        parse_time("2026-12-21T07:14:30Z")
    ]
    bits = 86_400 * 1.5e9
    assert decision.details.account == pytest.approx(
        (86_400, bits, 0.0008 * bits, 0.0002 * bits, 0.0005 * bits)
    )


def test_what_a_takeover_stores_opens_with_the_same_meaning():
    sample = yaml.safe_load((ROOT / "tests" / "frozen" / "takeover-v1.yaml").read_text())
    metadata = {"name": "proxy", "namespace": "a", "uid": "1", "generation": 1, "creationTimestamp": ""}
    profile = read_resource(kinds.PROFILE, ProfileSpec, sample["profile"] | {"metadata": metadata}, None)
    spec, _ = WorkloadObserver(cache_of([])).resolve(profile, profile.spec)
    assert revision_name(spec, PoolSettings()) == profile.status["revision"]
    assert stored_rate(sample["chain"]["status"]["rate"]) == 1250 * MBPS
    assert read_account(sample["pool"]["status"], spec.kind).offered == 900 * 1000 * MBPS

    port = {"name": "tcp-80", "port": 80, "nodePort": 30080}
    set_by_us = {"type": "NodePort", "sessionAffinity": "ClientIP", "ports": [port]}
    service = {
        "metadata": {"annotations": sample["serviceAnnotations"]},
        "spec": set_by_us | {"clusterIP": "x"},
    }
    assert managed_fields(service) == set_by_us


@pytest.mark.parametrize(
    ("spoiled", "expected"), [("", (True, 20, 600, "25%")), ("}", (False, 0, 120, "10%"))]
)
def test_a_deleted_deployments_rollout_settings_stay_in_force_unless_they_are_spoiled(spoiled, expected):
    stored = (ROOT / "tests" / "frozen" / "workload-rollout-v1.json").read_text() + spoiled
    metadata = {"name": "proxy", "namespace": "a", "uid": "1", "generation": 1, "creationTimestamp": ""}
    spec = {"capacity": "500rps", "workloadRef": {"name": "proxy"}}
    raw = {"metadata": metadata, "spec": spec, "status": {"workloadRollout": stored}}
    profile = read_resource(kinds.PROFILE, ProfileSpec, raw, None)
    _, workload = WorkloadObserver(cache_of([])).resolve(profile, profile.spec)
    assert ReplacementRules.of(profile.spec, workload.rollout)[:4] == expected
