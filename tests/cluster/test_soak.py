import pytest

from tests.support.soak import Soak


@pytest.mark.slow
@pytest.mark.denials_expected  # A starting API server refuses until it has read the roles.
def test_a_short_soak_breaks_no_invariant(control_plane, kube, nodes, operator):
    soak = Soak(control_plane, kube, nodes, operator, seed=1)
    rounds = len(list(soak.run(seconds=90)))
    assert soak.auditor.violations == []
    assert rounds > 0
    assert soak.auditor.checks.keys() == {"room", "capacity"}
