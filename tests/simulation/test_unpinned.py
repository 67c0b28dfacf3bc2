"""The model of ordinary Deployments under the default scheduler and a node autoscaler."""

from fractions import Fraction

import numpy as np

from tests.core.pools import chain, profile, servers
from vnfscale.core.model import Elastic, PoolSpec
from vnfscale.simulation.hindsight import UNPLACED
from vnfscale.simulation.run import Run
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.unpinned import with_node_autoscaler
from vnfscale.simulation.workload import Workload


def play(replicas, max_nodes=9):
    """Pods of 4 cores start in 10 s, and nodes of 16 boot in 120 s. `replicas` are by the second."""
    profiles = (profile("fw", 1000, 4, startup_time=Fraction(10)),)
    spec = PoolSpec(profiles, (chain("web", "fw"),), Fraction(1000), elastic=Elastic(max_nodes))
    wanted = Steps(np.array(list(replicas), dtype=float), np.array(list(replicas.values())))
    return with_node_autoscaler(Workload(spec, servers(1), {"web": [0]}), Run("HPA", [wanted], [0], UNPLACED))


def changes(steps):
    return {int(time): int(count) for time, count in zip(*steps, strict=True)}


def test_pending_pods_share_the_nodes_that_boot():
    run = play({0: 0, 10: 3, 50: 4, 60: 5})
    assert changes(run.billed_nodes) == {0: 0, 10: 1, 60: 2}
    assert changes(run.ready[0]) == {0: 0, 140: 4, 190: 5}


def test_a_replica_set_thins_the_fullest_node_and_consolidation_then_evicts():
    run = play({0: 8, 300: 5, 500: 2})
    assert changes(run.billed_nodes) == {0: 2, 500: 1}
    assert (run.migrations, run.launches) == (1, [9])
    assert changes(run.ready[0]) == {0: 8, 300: 5, 500: 1, 510: 2}


def test_pods_past_the_limit_stay_pending():
    run = play({0: 100}, max_nodes=2)
    assert (changes(run.billed_nodes), changes(run.held[0])) == ({0: 2}, {0: 8})
