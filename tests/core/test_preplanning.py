from tests.core.pools import GBPS, Pool, chain, running, servers
from vnfscale.core.model import Profile


def test_a_plan_for_profiles_that_request_nothing():
    profiles = [Profile(name, GBPS, {}, max_per_node=2) for name in "ab"]
    pool = Pool(servers(3), profiles, [chain("web", "a", "b")], algorithm="Preplanned")
    assert running(pool.step(web=5 * GBPS)) == (5, 5)
