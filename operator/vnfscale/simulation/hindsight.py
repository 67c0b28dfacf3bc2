"""The baselines that know the whole trace: static provisioning and the offline optimum."""

from typing import NamedTuple

import numpy as np

from vnfscale.simulation.placement import fewest_nodes
from vnfscale.simulation.replay import RHC0, replay
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Steps, lowest_between
from vnfscale.simulation.workload import Floats, Ints, Workload

UNPLACED = Steps(np.zeros(1), np.zeros(1, dtype=np.int64))
"""The nodes of a run whose instances were only counted."""


class Need(NamedTuple):
    """The instances, by profile and slot, for as much of the traffic as the pool can serve."""

    counts: Ints
    admitted: Floats | None = None
    rhc0: Run | None = None
    """The run that found them, if one was needed."""


def find_need(workload: Workload, progress: Progress = unwatched) -> Need:
    required = [workload.demand.required(rates) for rates in workload.readings()]
    peak = tuple(map(max, zip(*required, strict=True)))
    if workload.demand.capped(peak) == peak and fewest_nodes(workload, peak) is not None:
        return Need(np.array(required, dtype=np.int64).T)
    # Some slot may not fit. Hindsight must then serve what the others do, or its cost would be no bound.
    run = replay(workload, RHC0, progress)
    assert run.running is not None
    return Need(run.running, run.admitted, run)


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
    """Keeps an instance through each idle gap that costs no more than a launch."""
    spec = workload.spec
    held = [
        Steps(workload.edges[:-1], _bridge_gaps(counts, profile.deployment_cost // spec.slot))
        for profile, counts in zip(spec.profiles, need.counts, strict=True)
    ]
    launches = [steps.rises() for steps in held]
    return Run("Offline", held, launches, UNPLACED, admitted=need.admitted, foresight=True)


def _bridge_gaps(counts: Ints, longest: int) -> Ints:
    """Fill every dip of up to `longest` slots: a running maximum, and then a running minimum back."""
    longest = min(longest, len(counts))
    padded = np.pad(counts, longest)
    first = np.arange(len(counts) + longest)
    highest = -lowest_between(-padded, first, first + longest)
    first = first[: len(counts)]
    return lowest_between(highest, first, first + longest)
