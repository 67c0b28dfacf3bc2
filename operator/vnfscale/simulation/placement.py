"""Places the instances of the baselines, which decide only how many there are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vnfscale.core.decide import State
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.search import on_fewest_nodes
from vnfscale.core.placement.target import Target
from vnfscale.simulation.run import Progress, unwatched
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload


def empty_pool(workload: Workload) -> State:
    state = State()
    state.stated = replace(workload.fixed.spec, algorithm="Auto")
    state.configure(0, [profile.name for profile in state.stated.profiles], workload.nodes)
    state.fleet.set_policies(state.spec, workload.policies)
    return state


def fewest_nodes(workload: Workload, counts: Counts) -> int | None:
    """The nodes that these instances need, or None if they do not fit."""
    packing = on_fewest_nodes(empty_pool(workload).fleet, Target.exactly(counts), Effort()).packing
    return None if packing is None else sum(packing.patterns.values())


def place(
    workload: Workload, wanted: Sequence[Steps], progress: Progress = unwatched
) -> tuple[list[Steps], Steps]:
    """The instances that found room, and the nodes in use.

    They go where our own algorithms would put them. As with a scheduler, none ever moves, and one that finds
    no room waits until there is some.
    """
    state = empty_pool(workload)
    fleet, placement = state.fleet, state.placement
    placement.replan(Effort())
    largest_first = fleet.geometry.largest_first
    times = np.unique(np.concatenate([steps.times for steps in wanted]))
    counts = np.array([steps.at(times) for steps in wanted]).T
    changed = np.concatenate([[True], np.diff(counts, axis=0).any(axis=1)])
    times, counts = times[changed], counts[changed]
    nodes = np.zeros(len(times), dtype=np.int64)
    for moment in range(len(times)):
        now = counts[moment].tolist()
        for profile in largest_first:
            if (surplus := fleet.held(profile) - now[profile]) > 0:
                placement.rest(profile, surplus)
                fleet.release(profile, range(surplus))
        for profile in largest_first:
            if (missing := now[profile] - fleet.held(profile)) > 0:
                placement.launch(profile, missing)
        counts[moment] = fleet.running_counts
        nodes[moment] = fleet.nodes_in_use()
        progress(moment / len(times))
    return [Steps(times, placed) for placed in counts.T], Steps(times, nodes)
