import pytest

from tests.support.soak import Soak

# A round with a bad node can take two minutes, and may begin just before the soak's end.
pytestmark = pytest.mark.timeout(480)


@pytest.mark.slow
@pytest.mark.denials_expected  # A starting API server refuses until it has read the roles.
def test_a_short_soak_breaks_no_invariant(control_plane, kube, nodes, operator):
    soak = Soak(control_plane, kube, nodes, operator, seed=1)
    rounds = len(list(soak.run(seconds=90)))
    assert soak.auditor.violations == []
    assert rounds > 0
    assert soak.auditor.checks.keys() == {"room", "capacity", "launches"}


@pytest.mark.slow
def test_an_elastic_pool_survives_each_fault_of_pods(control_plane, kube, nodes, operator):
    faults = {"bad_node", "late_claim", "crashing_pods", "eviction"}
    soak = Soak(control_plane, kube, nodes, operator, seed=1, elastic=True)
    for _ in soak.run(seconds=240, only=sorted(faults)):
        if soak.faults.keys() == faults:
            break
    assert soak.auditor.violations == []
    assert soak.faults.keys() == faults
