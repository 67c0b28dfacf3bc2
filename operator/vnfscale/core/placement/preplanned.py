"""The paper's placement for one chain: every instance takes a place in the plan for the highest rate."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import PoolSpec
from vnfscale.core.packing.problem import Counts, Effort, Packing
from vnfscale.core.placement.draft import Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.preplanning import Plan, preplan
from vnfscale.core.placement.sticky import StickyPlacement


class PreplannedPlacement(StickyPlacement):
    """Follows the plan, so nothing moves while the nodes stay as planned. Otherwise it acts like Sticky."""

    def __init__(self, fleet: Fleet, spec: PoolSpec, demand: Demand) -> None:
        super().__init__(fleet, spec, demand)
        self._plan: Plan | None = None
        self._rooms_version = fleet.rooms_version
        self._multisets: list[list[tuple[str, int]]] = [[] for _ in spec.profiles]
        self._position: defaultdict[str, float] = defaultdict(lambda: math.inf)

    def serve(self, needed: Counts, effort: Effort) -> bool:
        if self._plan is None and needed != tuple(self.fleet.running_counts):
            self.replan(effort)
        return super().serve(needed, effort)

    def protect(self, target: Target, effort: Effort) -> bool:
        if self._plan is None:
            self.replan(effort)
        return super().protect(target, effort)

    def intended(self) -> Packing:
        if self._plan is None or self.outdated():
            return super().intended()
        group_of = self.fleet.groups.of
        return Packing(
            Counter((group_of[node].room, pattern) for node, pattern in self._plan.patterns.items())
        )

    def outdated(self) -> bool:
        if self._plan is None or self._rooms_version != self.fleet.rooms_version:
            return True
        planned = self._plan.patterns
        return any(
            node not in planned or any(map(int.__gt__, group.pattern, planned[node]))
            for group in self.fleet.groups
            if any(group.pattern)
            for node in group.nodes
        )

    def replan(self, effort: Effort) -> None:
        self._plan = plan = preplan(self.fleet, self.demand, effort)
        self._rooms_version = self.fleet.rooms_version
        self._multisets = [plan.multiset(profile) for profile in range(len(self.spec.profiles))]
        self._position.clear()
        self._position.update((node, position) for position, node in enumerate(plan.patterns))

    def vacancies(self, profile: int) -> Iterator[tuple[str, int]]:
        group_of = self.fleet.groups.of
        for node, quota in self._multisets[profile]:
            group = group_of.get(node)
            if group and (open_places := quota - group.pattern[profile]) > 0 and group.space(profile) > 0:
                yield node, min(open_places, group.space(profile))
        yield from super().vacancies(profile)

    def resting_order(self, profile: int) -> list[str]:
        return sorted(self.fleet.running[profile], key=self._position.__getitem__, reverse=True)
