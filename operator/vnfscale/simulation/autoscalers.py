"""The baselines with one HPA for each profile, which reads what the operator would for that profile."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from vnfscale.core.demand.counts import Demand
from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.simulation.capped_metric import CappedMetric
from vnfscale.simulation.hindsight import UNPLACED
from vnfscale.simulation.hpa import (
    SYNC_SECONDS,
    Behavior,
    Reading,
    autoscale,
    cheapest_window,
    readings,
    useful_windows,
)
from vnfscale.simulation.hpa_policies import autoscale_as_written
from vnfscale.simulation.measure import prices
from vnfscale.simulation.placement import empty_pool
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload

HIGHEST_CAPPED_TARGET = Fraction(9, 10)
"""Above it, a full pod is within the HPA's tolerance, so such an HPA needs a metric that is not capped."""


class Autoscalers:
    """Runs one HPA for each profile. It starts with the pods that the first reading needs.

    A run counts the replicas asked for, whether or not they all fit.
    """

    def __init__(self, workload: Workload) -> None:
        self._workload = workload

    def run(self, behavior: Behavior | None = None) -> Run:
        """Every HPA with this behavior, or with none."""
        profiles = range(len(self._metrics))
        return self._as_run([behavior for _ in profiles], [self._scale(p, behavior) for p in profiles])

    def tuned(self, behavior: Behavior | None = None, progress: Progress = unwatched) -> Run:
        """Each HPA with its own cheapest window, or left at its defaults if that is cheaper still."""
        behaviors = [self._tune(profile, behavior, progress) for profile in range(len(self._metrics))]
        return self._as_run(behaviors, [self._scale(*pair) for pair in enumerate(behaviors)])

    def as_written(self, behaviors: Sequence[HpaBehavior | None]) -> Run:
        """Each HPA with the `behavior` of a manifest. Pods that may cap the rate cap its metric."""
        held = [self._scale_as_written(*pair) for pair in enumerate(behaviors)]
        return Run("HPA", held, [steps.rises() for steps in held], UNPLACED)

    def _scale_as_written(self, position: int, behavior: HpaBehavior | None) -> Steps:
        workload, metric, bounds = self._workload, self._metrics[position], self._bounds[position]
        profile = workload.spec.profiles[position]
        query = workload.spec.slowest_queries(capped_only=True).get(profile.name)
        if query is None or profile.target_utilization > HIGHEST_CAPPED_TARGET:
            return autoscale_as_written(metric, *bounds, behavior, metric[0].pods)
        ends = np.minimum((np.arange(metric[-1].end_sync) + 1.0) * SYNC_SECONDS, workload.seconds)
        traffic = [workload.mean_traffic(chain, ends, SYNC_SECONDS) for chain in range(len(workload.rates))]
        loads = (workload.shares[position] @ np.array(traffic)).tolist()
        capped = CappedMetric(metric, loads, query, float(profile.startup_time))
        return autoscale_as_written(capped, *bounds, behavior, metric[0].pods, capped.scaled)

    def _tune(self, profile: int, base: Behavior | None, progress: Progress) -> Behavior | None:
        workload = self._workload
        per_second, per_launch = prices(workload.spec.profiles[profile])

        @cache
        def cost(behavior: Behavior | None) -> float:
            progress(profile / len(self._metrics))
            steps = self._scale(profile, behavior)
            return steps.area(workload.seconds) * per_second + steps.rises() * per_launch

        rules = base or Behavior()
        window = cheapest_window(useful_windows(workload.spec.slot), lambda w: cost(replace(rules, window=w)))
        return min(replace(rules, window=window), base, key=cost)

    def _scale(self, profile: int, behavior: Behavior | None) -> Steps:
        metric = self._metrics[profile]
        return autoscale(metric, *self._bounds[profile], behavior, start=metric[0].pods)

    def _as_run(self, behaviors: list[Behavior | None], held: list[Steps]) -> Run:
        windows = {
            profile.name: (behavior or Behavior()).window
            for profile, behavior in zip(self._workload.spec.profiles, behaviors, strict=True)
        }
        return Run("HPA", held, [steps.rises() for steps in held], UNPLACED, windows=windows)

    @cached_property
    def _metrics(self) -> list[list[Reading]]:
        """Each HPA's readings. With headroom and target utilization, it aims at our algorithms' count."""
        workload, spec = self._workload, self._workload.spec
        unbounded = Demand(replace(spec, profiles=tuple(replace(p, min_instances=0) for p in spec.profiles)))
        read = (dict(zip(workload.rates, map(int, rates), strict=True)) for rates in workload.read.T.tolist())
        pods = zip(*map(unbounded.required, read), strict=True)
        padding = [[float((1 + spec.headroom_of(each)) / each.target_utilization)] for each in spec.profiles]
        loads = workload.shares @ workload.read * padding
        return [
            readings(zip(load.tolist(), counts, strict=True), spec.slot)
            for load, counts in zip(loads, pods, strict=True)
        ]

    @cached_property
    def _bounds(self) -> list[tuple[int, int]]:
        """Each HPA's `minReplicas` and `maxReplicas`, the latter capped at what the pool can hold."""
        demand = self._workload.demand
        classes = empty_pool(self._workload).fleet.classes()
        room = tuple(
            sum(room.limits[profile] * nodes for room, nodes in classes.items())
            if profile in demand.used or floor
            else 0
            for profile, floor in enumerate(demand.floor)
        )
        return list(zip(demand.floor, demand.capped(room), strict=True))
