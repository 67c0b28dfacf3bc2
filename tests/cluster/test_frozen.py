"""Today's CRDs keep every field that an earlier release stored."""

from hack.kube import manifests
from hack.paths import ROOT


def test_stored_resources_keep_their_spec_and_status(kube):
    samples = (ROOT / "tests" / "frozen").glob("cluster-*.yaml")
    resources = [item for sample in samples for item in manifests(sample) if "vnfscale" in item["apiVersion"]]
    assert {item["kind"] for item in resources} == {"VNFPool", "VNFProfile", "ServiceChain"}
    for item in resources:
        name = item["metadata"]["name"]
        kube.create(item | {"metadata": {"name": name}})
        stored = kube.patch(item["kind"], f"{name}/status", {"status": item["status"]})
        assert item["spec"].items() <= stored["spec"].items()
        assert stored["status"] == item["status"]
        kube.delete(item["kind"], name)
