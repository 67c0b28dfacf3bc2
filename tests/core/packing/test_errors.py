"""A packing that does not fit is our own fault, so its error must not pass for bad input."""

import pytest

from vnfscale.api.errors import InputError
from vnfscale.core.packing import match, repack
from vnfscale.core.packing.problem import Occupancy, Packing, PackingError, Room

SIZES = ((1,),)
LARGE = Room((999,), (999,))


def test_it_is_a_value_error_but_no_input_error():
    assert issubclass(PackingError, ValueError)
    assert not issubclass(PackingError, InputError)


@pytest.mark.parametrize(
    ("kinds", "alike", "patterns"),
    [(1, 2, 1), (30, 1, 30), (15, 1, 30), (30, 100, 30), (150, 10, 150)],
    ids=["few", "varied", "too few nodes", "repetitive", "in blocks"],
)
def test_every_matching_method_refuses_patterns_that_do_not_fit(kinds, alike, patterns):
    occupancies = {Occupancy(Room((n,), (n,)), (0,), (0,)): alike for n in range(kinds)}
    packing = Packing({(LARGE, (n + 1,)): 1 for n in range(patterns)})
    with pytest.raises(PackingError, match="does not fit these nodes"):
        match(SIZES, occupancies, packing, [1])


def test_repack_refuses_a_witness_that_does_not_pack_the_demand():
    room = Room((2,), (2,))
    with pytest.raises(PackingError, match="does not pack the demand"):
        repack(SIZES, {Occupancy(room, (0,), (0,)): 1}, (3,), [1], Packing({(room, (2,)): 1}))
