"""The paper's placement for one chain: every instance takes a place in the plan for the highest rate."""

import math
from collections import defaultdict
from collections.abc import Iterator

from vnfscale.core.packing.problem import Effort, Packing
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.preplanning import Plan, preplan, sizing_inputs
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.placement.target import Target


class PreplannedPlacement(StickyPlacement):
    """Follows the plan, so nothing moves while the nodes stay as planned. Otherwise it acts like Sticky.

    A plan that is outdated is followed too, until the caller has time for `replan`.
    """

    _plan: Plan | None = None
    _planned_for: object = None

    def serve(self, target: Target, effort: Effort) -> Fleet:
        if self._plan is None and target.fewest(self.fleet.topology) != tuple(self.fleet.running_counts):
            self.replan(effort)
        return super().serve(target, effort)

    def intended(self) -> Packing:
        if self._plan is None or self.outdated():
            return super().intended()
        return self.fleet.packing_of(self._plan.patterns)

    def outdated(self) -> bool:
        if self._plan is None or self._planned_for != self._inputs(self._plan):
            return True
        planned = self._plan.patterns
        return any(
            node not in planned or any(map(int.__gt__, group.pattern, planned[node]))
            for group, nodes in self.fleet.groups.members.items()
            if any(group.pattern)
            for node in nodes
        )

    def replan(self, effort: Effort) -> None:
        self._plan = plan = preplan(self.fleet, self.demand, effort)
        self._planned_for = self._inputs(plan)
        self.planned = defaultdict(lambda: math.inf, {node: n for n, node in enumerate(plan.patterns)})

    def vacancies(self, profile: int) -> Iterator[tuple[str, int]]:
        if self._plan:
            group_of = self.fleet.groups.of
            for node, quota in self._plan.multisets[profile]:
                group = group_of.get(node)
                if group and (places := quota - group.pattern[profile]) > 0 and group.space(profile) > 0:
                    yield node, min(places, group.space(profile))
        yield from super().vacancies(profile)

    def _inputs(self, plan: Plan) -> object:
        fleet = self.fleet
        return fleet.rooms_version, fleet.rules_for(plan.counts), sizing_inputs(self.demand)
