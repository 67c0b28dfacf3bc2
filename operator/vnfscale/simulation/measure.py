"""Measures every run in the same way: its cost, and the traffic that it left unserved."""

from dataclasses import dataclass

import numpy as np

from vnfscale.simulation.ready_pods import ready_counts
from vnfscale.simulation.run import Run
from vnfscale.simulation.workload import Floats, Workload


@dataclass(frozen=True)
class Result:
    """A run, with what it cost and what it served."""

    run: Run
    operating_cost: float
    deployment_cost: float
    unserved_fraction: float
    mean_nodes: float
    unserved: Floats
    """In each slot, the mean rate that was not served."""
    capacity: Floats
    """In each slot, the total rate that the ready instances could carry at that slot's mix of chains."""
    node_hours: float | None = None
    """What is billed in an elastic pool."""

    @property
    def cost(self) -> float:
        return self.operating_cost + self.deployment_cost

    @property
    def launches(self) -> int:
        return sum(self.run.launches)


def measure(workload: Workload, run: Run) -> Result:
    operating = deployment = 0.0
    for profile, held, launches in zip(workload.spec.profiles, run.held, run.launches, strict=True):
        operating += held.area(workload.seconds) * float(profile.hourly_cost) / 3600
        deployment += float(launches * profile.launch_cost)
    starts, seconds, ready = _serving(workload, run)
    slots, samples = (
        np.searchsorted(edges, starts, side="right") - 1 for edges in (workload.edges, workload.sample_edges)
    )
    traffic = workload.samples.values[:, samples]
    unserved = _slot_means(workload, slots, seconds, _lost(workload, run, slots, traffic, ready))
    total = workload.weights @ traffic @ seconds / float(workload.spec.slot)
    return Result(
        run=run,
        operating_cost=operating,
        deployment_cost=deployment,
        unserved_fraction=min(float(unserved.sum() / total), 1.0) if total else 0.0,
        unserved=unserved,
        mean_nodes=run.nodes.area(workload.seconds) / workload.seconds,
        capacity=_capacity(workload, slots, seconds, ready),
        node_hours=run.billed_nodes.area(workload.seconds) / 3600 if run.billed_nodes else None,
    )


def _serving(workload: Workload, run: Run) -> tuple[Floats, Floats, Floats]:
    """Cut time where anything changes. Give each piece's start, its length and each profile's serving count.

    An idle instance that is Ready serves as soon as it wakes.
    """
    end = workload.edges.item(-1)
    ready = run.ready or [
        ready_counts(held, 0.0 if run.foresight else float(profile.startup_time), end)
        for profile, held in zip(workload.spec.profiles, run.held, strict=True)
    ]
    in_service = run.in_service or ready
    changes = [steps.times for steps in (*ready, *in_service)]
    edges = np.unique(np.concatenate([workload.edges, workload.sample_edges, *changes]).clip(max=end))
    starts = edges[:-1]
    serving = [np.minimum(a.at(starts), b.at(starts)) for a, b in zip(ready, in_service, strict=True)]
    return starts, np.diff(edges), np.array(serving, dtype=np.float64)


def _lost(workload: Workload, run: Run, slots: np.ndarray, traffic: Floats, ready: Floats) -> Floats:
    """The weighted rate that was turned away, or that the serving pods could not carry."""
    admitted = traffic if run.admitted is None else np.minimum(traffic, run.admitted[:, slots])
    lost = traffic - workload.loads.carried(admitted, ready)
    return np.asarray((lost * workload.weights[:, None]).sum(axis=0))


def _capacity(workload: Workload, slots: np.ndarray, seconds: Floats, ready: Floats) -> Floats:
    offered, total = workload.offered, workload.total
    mix = np.divide(offered, total, out=np.full_like(offered, 1 / workload.weights.sum()), where=total > 0)
    per_bit = workload.loads.at(mix)[:, slots]
    carried = np.divide(ready, per_bit, out=np.full_like(ready, np.inf), where=per_bit > 0).min(axis=0)
    carried[np.isinf(carried)] = 0
    return _slot_means(workload, slots, seconds, carried)


def _slot_means(workload: Workload, slots: np.ndarray, seconds: Floats, values: Floats) -> Floats:
    return np.asarray(np.bincount(slots, values * seconds, workload.slots) / float(workload.spec.slot))
