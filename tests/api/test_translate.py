from fractions import Fraction

import pytest
from pydantic import ValidationError

from tests.support.manifest_files import chain, profile
from vnfscale.api.chain import ChainSpec
from vnfscale.api.errors import explain
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.translate import to_chain, to_pool_spec, to_profile


def profile_spec(**fields):
    return ProfileSpec.model_validate(profile("p", {}, **fields)["spec"])


def core_chain(key, *hops):
    return to_chain(key, ChainSpec.model_validate(chain("c", *hops)["spec"]))


def test_gains_are_the_decimals_written_and_a_profile_may_recur():
    loads = core_chain("ns/c", {"profile": "fw", "gain": 0.9}, {"profile": "ids", "gain": 0.8}, "fw").loads
    assert loads == {"ns/fw": Fraction(172, 100), "ns/ids": Fraction(9, 10)}


def test_the_cost_defaults_to_the_cores():
    assert to_profile("ns/p", profile_spec(), {"cpu": 2500}).hourly_cost == Fraction(5, 2)
    assert to_profile("ns/p", profile_spec(), {"memory": 1000}).hourly_cost == 1
    assert to_profile("ns/p", profile_spec(hourlyCost=0.1), {"cpu": 2500}).hourly_cost == Fraction(1, 10)


def test_a_pool_sees_the_hops_through_its_own_profiles():
    chains = [core_chain("ns/c", {"profile": "away", "gain": 0.5}, "here"), core_chain("ns/d", "away")]
    settings = PoolSettings.model_validate({"headroomPercent": 12.5, "seed": 0})
    spec = to_pool_spec(settings, [to_profile("ns/here", profile_spec(), {})], chains, 7)
    assert [(item.name, item.loads) for item in spec.chains] == [("ns/c", {"ns/here": Fraction(1, 2)})]
    assert (spec.headroom, spec.seed, spec.slot) == (Fraction(1, 8), 0, 15)
    assert to_pool_spec(PoolSettings(), [], [], 7).seed == 7


def test_an_error_is_explained_by_its_field():
    with pytest.raises(ValidationError) as caught:
        core_chain("ns/c", "fw", {"profil": "ids"})
    assert explain(caught.value) == "spec.hops[1].profil: unknown field; did you mean profile?"
