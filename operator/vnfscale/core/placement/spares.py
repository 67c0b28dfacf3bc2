"""The spare instances that let a pool survive the loss of a node or a zone."""

from collections import Counter
from collections.abc import Mapping, Sequence

from vnfscale.core.model import Rate
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.base import Placement
from vnfscale.core.placement.draft import Target
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.survival import protection


class Spares:
    """Runs as many spare instances as fit, once the traffic is served."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._fleet = placement.fleet
        self._inputs: object = None
        self._served: Mapping[str, Rate] = {}
        self._complete = False
        self._serving: Counts = ()

    def target(self, wanted: Counts, loaded: Sequence[int], quotas: Quotas) -> Target:
        return Target.protecting(self._fleet.topology, wanted, loaded, self._placement.demand.ceiling, quotas)

    def remembered(self, inputs: object) -> Mapping[str, Rate] | None:
        """What was served for these inputs, if they are the last ones."""
        return self._served if inputs == self._inputs else None

    def remember(self, inputs: object, served: Mapping[str, Rate], complete: bool) -> None:
        """Call when the instances for `served` run. `complete` says that all spares run as well."""
        self._inputs, self._served, self._complete = inputs, served, complete
        self._serving = tuple(self._fleet.running_counts)

    def forget(self) -> None:
        """Call when the instances were changed from outside."""
        self._inputs = None

    def add_what_fits(self, target: Target) -> Counts:
        """Add the spares that idle instances and free room allow. Return the counts that were wished for."""
        fleet, placement = self._fleet, self._placement
        if self._complete:
            return tuple(fleet.running_counts)
        for profile in fleet.geometry.largest_first:
            if (tally := fleet.topology.surviving(profile)) is None:
                continue
            places: Counter[str | None] = Counter(fleet.topology.counts(tally, with_idle=True))
            for group in fleet.groups.open():
                if (space := group.space(profile)) > 0:
                    for node in group.nodes:
                        places[tally.rule.domains.get(node)] += space
            least = self._serving[profile]
            within_quota = fleet.running_counts[profile] + target.quotas.space(profile, fleet.running_counts)
            most = max(least, min(target.most[profile], within_quota))
            total, remaining = protection(places.values(), min(least, target.remaining[profile]), least, most)
            cap = total - remaining
            if fleet.topology.is_ruled(profile):
                # Taking instances out of the fullest domain could break the rule, so others are only added.
                cap = max(cap, *fleet.topology.counts(tally, with_idle=False).values())
                total = min(most, max(total, remaining + cap)) if remaining else total
            usable = fleet.held(profile) - placement.beyond_cap(profile, cap, with_idle=True)
            if (missing := total - usable) > 0:
                placement.launch(profile, missing, cap)
            placement.run(profile, total, cap)
        wished = target.fewest(fleet.topology)
        return tuple(map(max, fleet.running_counts, map(min, wished, target.most)))
