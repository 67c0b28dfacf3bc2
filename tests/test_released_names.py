"""Every name of every release still exists. Mend a failure in the product, never in the list."""

import pytest
import yaml

from hack.paths import ROOT
from hack.released_names import collect, lost, render

RELEASES = {path.stem: yaml.safe_load(path.read_text()) for path in ROOT.glob("tests/frozen/names-*.yaml")}


@pytest.mark.parametrize("release", sorted({"names-v1", *RELEASES}))
def test_no_released_name_is_lost(release):
    assert lost(RELEASES[release]) == []


def test_the_next_release_can_be_listed():
    names = collect()
    assert yaml.safe_load(render(names)) == names
    assert names.keys() >= RELEASES["names-v1"].keys()
    assert lost(names) == []


@pytest.mark.parametrize(
    ("section", "owner", "name"),
    [
        ("strings", "labels and annotations", "vnfscale.io/gone"),
        ("strings", "condition reasons", "NeverGiven"),
        ("resources", "vnfscale.io/v1alpha1 VNFPool", "spec.slot integer"),
        ("resources", "vnfscale.io/v1alpha1 VNFPool", "spec.mode=Gone"),
        ("commands", "vnfscale plan", "--gone"),
        ("commands", "vnfscale gone", "--help"),
        ("json", "plan", "maxRateMbps string"),
        ("metrics", "vnfscale_leader", "counter"),
        ("metrics", "vnfscale_pool_nodes", "namespace"),
        ("alerts", "vnfscale", "VnfscaleGone"),
        ("chart", "values", "image.gone string"),
    ],
)
def test_each_kind_of_loss_is_found(section, owner, name):
    assert lost({section: {owner: [name]}}) == [f"{section}: {owner}: {name}"]
