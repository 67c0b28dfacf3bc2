"""The baselines with one HPA for each profile, which reads what the operator would for that profile."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.simulation.capped_metric import CappedMetric
from vnfscale.simulation.hindsight import UNPLACED
from vnfscale.simulation.hpa import SYNC_SECONDS, Reading, autoscale, readings, scale_down_window
from vnfscale.simulation.hpa_tuning import cheapest_behavior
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

    def __init__(self, workload: Workload, capped: bool = False) -> None:
        """With `capped`, pods that may cap the rate that is read cap their HPA's metric too."""
        self._workload = workload
        self._capped_queries = workload.spec.slowest_queries(capped_only=True) if capped else {}

    def run(self, behavior: HpaBehavior | None = None) -> Run:
        """Every HPA with this behavior, or with none."""
        return self.run_each([behavior] * len(self._metrics))

    def tuned(self, progress: Progress = unwatched) -> Run:
        """Each HPA with its own cheapest window, or left at its defaults if that is cheaper still."""
        workload = self._workload

        def cost(profile: int, behavior: HpaBehavior | None) -> float:
            progress(profile / len(self._metrics))
            model = workload.spec.profiles[profile]
            per_second, per_launch = float(model.hourly_cost / 3600), float(model.launch_cost)
            steps = self._scale(profile, behavior)
            return steps.area(workload.seconds) * per_second + steps.rises() * per_launch

        profiles = range(len(self._metrics))
        return self.run_each([cheapest_behavior(workload.spec.slot, partial(cost, p)) for p in profiles])

    def run_each(self, behaviors: Sequence[HpaBehavior | None]) -> Run:
        """Each profile's HPA with its own behavior."""
        held = [self._scale(*pair) for pair in enumerate(behaviors)]
        windows = {
            profile.name: scale_down_window(behavior)
            for profile, behavior in zip(self._workload.spec.profiles, behaviors, strict=True)
        }
        return Run("HPA", held, [steps.rises() for steps in held], UNPLACED, windows=windows)

    def _scale(self, position: int, behavior: HpaBehavior | None) -> Steps:
        workload, metric, bounds = self._workload, self._metrics[position], self._bounds[position]
        profile = workload.spec.profiles[position]
        query = self._capped_queries.get(profile.name)
        if query is None or profile.target_utilization > HIGHEST_CAPPED_TARGET:
            return autoscale(metric, *bounds, behavior, metric[0].pods)
        ends = np.minimum((np.arange(metric[-1].end_sync) + 1.0) * SYNC_SECONDS, workload.seconds)
        traffic = [workload.mean_traffic(chain, ends, SYNC_SECONDS) for chain in range(len(workload.rates))]
        loads = workload.loads.at(np.array(traffic))[position].tolist()
        capped = CappedMetric(metric, loads, query, float(profile.startup_time))
        return autoscale(capped, *bounds, behavior, metric[0].pods, capped.scaled)

    @cached_property
    def _metrics(self) -> list[list[Reading]]:
        """Each HPA's readings. With headroom and target utilization, it aims at our algorithms' count."""
        workload, demand = self._workload, self._workload.demand
        read = (dict(zip(workload.rates, map(int, rates), strict=True)) for rates in workload.read.T.tolist())
        pods = zip(*map(demand.loaded, read), strict=True)
        loads = workload.loads.at(workload.read) * [[float(each)] for each in demand.padding]
        return [
            readings(zip(load.tolist(), counts, strict=True), workload.spec.slot)
            for load, counts in zip(loads, pods, strict=True)
        ]

    @cached_property
    def _bounds(self) -> list[tuple[int, int]]:
        """Each HPA's `minReplicas` and `maxReplicas`, the latter capped at what the pool can hold."""
        demand, most = self._workload.demand, empty_pool(self._workload).fleet.most_instances()
        room = tuple(most[p] if p in demand.used or floor else 0 for p, floor in enumerate(demand.floor))
        return list(zip(demand.floor, demand.capped(room), strict=True))
