"""Runs algorithms and baselines by name on one workload."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from vnfscale.core.algorithms import ALGORITHMS
from vnfscale.simulation import hindsight
from vnfscale.simulation.autoscalers import Autoscalers
from vnfscale.simulation.measure import Result, measure
from vnfscale.simulation.placement import place
from vnfscale.simulation.replay import RHC0, replay
from vnfscale.simulation.run import Progress, Run, unwatched
from vnfscale.simulation.unpinned import with_node_autoscaler
from vnfscale.simulation.workload import Workload

OWN = {name.lower(): name for name in (*ALGORITHMS, "Auto")}
BASELINES = ("static", "offline", "rhc0", "hpa", "hpa-tuned")
NAMES = (*OWN, *BASELINES)


def default_names(workload: Workload) -> list[str]:
    """The algorithms and baselines, less those that act like another on this workload."""
    same_as_another = set() if len(workload.rates) == 1 and not workload.spec.elastic else {"preplanned"}
    if not replace(workload.spec, algorithm="Auto").with_default_margin:
        same_as_another.add("auto")
    return [name for name in NAMES if name not in same_as_another]


class Comparison:
    """Runs each algorithm once, when its result is first asked for."""

    def __init__(self, workload: Workload, *, watch: Callable[[str], Progress] = lambda _: unwatched) -> None:
        self.workload = workload
        self.autoscalers = Autoscalers(workload)
        self.watch = watch
        self._results: dict[str, Result] = {}

    def result(self, name: str) -> Result:
        if name not in self._results:
            progress = self.watch(name)
            run = self._run(name, progress)
            if self.workload.spec.elastic and run.foresight:
                run = replace(run, billed_nodes=run.nodes)
            self._results[name] = measure(self.workload, run)
            progress(1.0)
        return self._results[name]

    def ratio_to_offline(self, name: str) -> float | None:
        return _ratio(self.result(name).cost, self._offline_cost)

    def saving_vs_static(self, name: str) -> float | None:
        ratio = _ratio(self.result(name).cost, self.result("static").cost)
        return None if ratio is None else 1 - ratio

    @property
    def offline_is_bound(self) -> bool:
        """Whether offline is only a lower bound: with several chains it may need moves that it ignores."""
        return len(self.workload.rates) > 1

    @property
    def overloaded_slots(self) -> int:
        """How many slots have more traffic than the nodes or `maxInstances` allow any algorithm to serve."""
        admitted = self._need.admitted
        return 0 if admitted is None else int((admitted < self.workload.offered).any(axis=0).sum())

    def scheduled(self, run: Run, progress: Progress = unwatched) -> Run:
        """An HPA's run, less the pods that stay Pending."""
        if self.workload.spec.elastic:
            return with_node_autoscaler(self.workload, run, progress)
        held, nodes = place(self.workload, run.held, progress)
        return replace(run, held=held, nodes=nodes, launches=[steps.rises() for steps in held])

    @cached_property
    def fewest_node_hours(self) -> float:
        return hindsight.fewest_node_hours(self.workload, self._need)

    @cached_property
    def _need(self) -> hindsight.Need:
        # Where the traffic may not fit, this replays rhc0, and `_run` reuses that run.
        return hindsight.find_need(self.workload, self.watch("rhc0"))

    @cached_property
    def _offline(self) -> Run:
        return hindsight.offline(self.workload, self._need)

    @cached_property
    def _offline_cost(self) -> float:
        return measure(self.workload, self._offline).cost

    def _run(self, name: str, progress: Progress) -> Run:
        match name:
            case "static":
                return hindsight.static(self.workload, self._need)
            case "offline":
                return replace(self._offline, nodes=place(self.workload, self._offline.held, progress)[1])
            case "rhc0":
                return self._need.rhc0 or replay(self.workload, RHC0, progress)
            case "hpa":
                return self.scheduled(self.autoscalers.run(), progress)
            case "hpa-tuned":
                run = self.autoscalers.tuned(progress=lambda done: progress(done / 2))
                return self.scheduled(run, lambda done: progress((1 + done) / 2))
        return replay(self.workload, OWN[name], progress)


def _ratio(cost: float, reference: float) -> float | None:
    if reference:
        return cost / reference
    return None if cost else 1.0
