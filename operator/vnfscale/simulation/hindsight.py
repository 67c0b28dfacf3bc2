"""The baselines that know the whole trace: static provisioning and the offline optimum."""

from typing import NamedTuple

import numpy as np

from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.retention.cost import OfflineOptimum
from vnfscale.simulation.placement import fewest_nodes
from vnfscale.simulation.replay import RHC0, replay
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Floats, Ints, Workload

UNPLACED = Steps(np.zeros(1), np.zeros(1, dtype=np.int64))
"""The `nodes` of a run whose instances were counted but not placed."""


class Need(NamedTuple):
    """The instances, by profile and slot, for as much of the traffic as the pool can serve."""

    counts: Ints
    admitted: Floats | None = None
    rhc0: Run | None = None
    """The run that found them, if one was needed."""


def find_need(workload: Workload, progress: Progress = unwatched) -> Need:
    required = [workload.demand.required(rates) for rates in workload.readings()]
    peak = tuple(map(max, zip(*required, strict=True)))
    plain = workload.spec.survive == "Nothing" and workload.demand.capped(peak) == peak
    if plain and fewest_nodes(workload, peak) is not None:
        return Need(np.array(required, dtype=np.int64).T)
    # Some slot may not fit, or takes spare instances. These baselines must then run what the others run.
    run = replay(workload.fixed, RHC0, progress)
    assert run.running is not None
    return Need(run.running, run.admitted, None if workload.spec.elastic else run)


def static(workload: Workload, need: Need) -> Run:
    """Each profile's highest count, all the time. It takes the whole pool if those do not fit at once."""
    peak = need.counts.max(axis=1)
    nodes = fewest_nodes(workload, tuple(peak.tolist()))
    start = np.zeros(1)
    return Run(
        algorithm="Static",
        held=[Steps(start, np.array([count])) for count in peak],
        launches=peak.tolist(),
        nodes=Steps(start, np.array([len(workload.nodes) if nodes is None else nodes])),
        admitted=need.admitted,
        foresight=True,
        fits=nodes is not None,
    )


def offline(workload: Workload, need: Need) -> Run:
    """The offline optimum for each profile, without regard to nodes."""
    spec = workload.spec
    held = [
        Steps(workload.edges[:-1], _held_offline(counts, profile.deployment_cost // spec.slot))
        for profile, counts in zip(spec.profiles, need.counts, strict=True)
    ]
    launches = [steps.rises() for steps in held]
    return Run("Offline", held, launches, UNPLACED, admitted=need.admitted, foresight=True)


def _held_offline(needs: Ints, break_even: int) -> Ints:
    """The instances that the optimum holds in each slot. A slot's rent is 1."""
    optimum, changes = OfflineOptimum(), [0] * len(needs)
    for slot, need in enumerate(needs.tolist()):
        for count, since in optimum.need(0, need, slot, slot + 1, break_even):
            changes[int(since)] += count
            changes[slot] -= count
    return np.asarray(needs + np.cumsum(changes))


def fewest_node_hours(workload: Workload, need: Need) -> float:
    """A lower bound for an elastic pool: in each slot, the nodes that the instances' requests add up to."""
    geometry = Geometry(workload.spec.profiles)
    rooms = list(dict.fromkeys(map(geometry.room, workload.offers)))
    counts, slots = np.unique(need.counts, axis=1, return_counts=True)
    nodes = [geometry.fewest_nodes(rooms, tuple(each)) for each in counts.T.tolist()]
    return float(np.dot(nodes, slots) * workload.spec.slot / 3600)
