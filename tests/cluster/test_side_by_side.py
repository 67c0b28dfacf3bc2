"""What a plain Deployment survives, a profile survives. benchmarks/side_by_side.py runs further seeds."""

import pytest

from tests.support.side_by_side import compare_seeds


@pytest.mark.slow
@pytest.mark.timeout(420)
def test_a_profile_serves_as_many_pods_as_a_deployment_under_the_same_faults(sites):
    compare_seeds(sites, range(22))
