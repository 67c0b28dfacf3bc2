"""Plays a workload through the operator's own `decide`."""

import math
from array import array
from dataclasses import replace

import numpy as np

from vnfscale.core.algorithms import Algorithm
from vnfscale.core.decide import Change, State, decide
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import PoolSpec
from vnfscale.core.placement.sticky import CheapestPlacement
from vnfscale.core.retention.base import Retention
from vnfscale.simulation.node_supply import ReplayedSupply
from vnfscale.simulation.readings import ReplayedReadings
from vnfscale.simulation.ready_pods import ServingPods
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload

RHC0 = Algorithm("RHC(0)", Retention, CheapestPlacement)
"""Receding horizon control with no look-ahead: each slot's optimum, which never keeps an idle instance."""


def replay(workload: Workload, algorithm: str | Algorithm, progress: Progress = unwatched) -> Run:
    """Run an algorithm, given by its name in a pool's `spec.algorithm` or, for a baseline, as an object.

    A baseline sees the traffic itself, and runs no margin.
    """
    if isinstance(algorithm, str):
        state, spec = State(), replace(workload.spec, algorithm=algorithm)
    else:
        workload = workload.in_hindsight
        state, spec = State(algorithm), workload.spec
    supply = ReplayedSupply(workload) if spec.elastic else None
    readings = ReplayedReadings(workload, spec)
    pods = ServingPods(spec) if spec.max_unserved or readings.needs_periods else None
    periods: list[Period] = []
    outcomes, nodes, times, ends_of_slots = array("q"), array("q"), array("d"), array("q")
    admitted = None
    migrations, slots, edges = 0, workload.slots, workload.edges.tolist()
    for slot, rates in enumerate(workload.readings()):
        change = again = readings.change(slot, rates)
        if not slot:
            change = _as_first(change, workload, spec)
        elif spec.max_unserved:
            change = replace(change, periods=readings.as_counted(periods))
        now, periods = edges[slot], []
        # As in the operator, a node that arrives within a slot leads to another decision.
        while now < edges[slot + 1]:
            decision = decide(state, supply.with_changes(change, now) if supply else change)
            for outcome in decision.profiles.values():
                outcomes.extend((outcome.running, outcome.idle, outcome.launched))
                migrations += outcome.migrations
            nodes.append(decision.nodes_in_use)
            times.append(now)
            next_node = supply.follow(decision, state.standby, now) if supply else math.inf
            until = min(next_node, edges[slot + 1])
            periods += pods.follow(decision, readings.latest, now, until) if pods else ()
            if (now := until) < edges[slot + 1]:
                findings = {name: each._replace(missed=0.0) for name, each in again.findings.items()}
                change = replace(again, measured=None, findings=findings)
        readings.passed(slot, periods)
        ends_of_slots.append(len(times) - 1)
        if decision.served != change.rates:
            admitted = workload.offered.copy() if admitted is None else admitted
            admitted[:, slot] = [
                min(rate, decision.served[chain]) if decision.served[chain] < change.rates[chain] else rate
                for chain, rate in rates.items()
            ]
        progress(slot / slots)
    running, idle, launched = np.array(outcomes, dtype=np.int64).reshape(len(times), -1, 3).T
    starts = np.array(times)
    idle_serves = np.array([[profile.idle_serves] for profile in spec.profiles])
    return Run(
        algorithm=state.algorithm.name,
        held=[Steps(starts, counts) for counts in running + idle],
        in_service=[Steps(starts, counts) for counts in running + idle * idle_serves],
        launches=launched.sum(axis=1).tolist(),
        nodes=Steps(starts, np.array(nodes, dtype=np.int64)),
        migrations=migrations,
        running=running[:, np.array(ends_of_slots)],
        admitted=admitted,
        billed_nodes=supply.finish() if supply else None,
    )


def _as_first(change: Change, workload: Workload, spec: PoolSpec) -> Change:
    if spec.elastic:
        return replace(change, spec=spec)
    return replace(change, spec=spec, nodes=workload.nodes, policies=workload.policies)
