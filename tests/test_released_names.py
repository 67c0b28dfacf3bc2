"""Every name of every release still exists. Mend a failure in `vnfscale/aliases.py`, never in the list."""

import pytest
import yaml

from hack.paths import ROOT
from hack.released_names import accepts_old_calls, collect, lost, render
from vnfscale.api import units

RELEASES = {path.stem: yaml.safe_load(path.read_text()) for path in ROOT.glob("tests/frozen/names-*.yaml")}


@pytest.mark.parametrize("release", sorted({"names-v1", *RELEASES}))
def test_no_released_name_is_lost(release):
    assert lost(RELEASES[release]) == []


def test_the_next_release_can_be_listed():
    names = collect()
    assert yaml.safe_load(render(names)) == names
    assert names.keys() >= RELEASES["names-v1"].keys()
    assert lost(names) == []


def test_a_removed_function_and_a_renamed_parameter_are_found(monkeypatch):
    monkeypatch.delattr(units, "format_rate")
    monkeypatch.setattr(units, "parse_rate", units.parse_duration)
    assert lost(RELEASES["names-v1"]) == [
        "python: vnfscale.api.units: format_rate(rate)",
        "python: vnfscale.api.units: parse_rate(value)",
    ]


@pytest.mark.parametrize(
    ("section", "owner", "name"),
    [
        ("python", "vnfscale.api.gone", "ONE"),
        ("python", "vnfscale.core.model:Gone", "name"),
        ("python", "vnfscale.core.decide:State", "gone"),
        ("python", "vnfscale.core.model", "Node(limits= room=)"),
        ("python", "vnfscale.core.model", "MBPS()"),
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


@pytest.mark.parametrize(
    ("old", "new", "accepted"),
    [
        ("a b=", "a b= c= * d=", True),
        ("a b", "a b=", True),
        ("a * b c=", "a * c= b", True),
        ("a * b=", "a b=", True),
        ("a b=", "a b", False),
        ("a b", "b a", False),
        ("a b=", "a c= b=", False),
        ("a b=", "a * b=", False),
        ("a", "a b", False),
        ("a", "a * b", False),
        ("a * b=", "a", False),
        ("a *more", "a", False),
        ("a *more", "a b= *more", False),
    ],
)
def test_parameters_may_only_be_added_as_optional(old, new, accepted):
    assert accepts_old_calls(old.split(), new.split()) is accepted
