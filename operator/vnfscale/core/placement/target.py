"""The instances that a placement is to run, and how far a fleet is from that."""

import math
from collections.abc import Sequence
from operator import le, sub
from typing import NamedTuple, Self

from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.survival import fewest_in_equal_domains
from vnfscale.core.placement.topology import Topology


class Shortfall(NamedTuple):
    """By profile, the instances that a fleet lacks."""

    instances: Counts
    after_a_loss: Counts

    @property
    def totals(self) -> tuple[int, int]:
        """For comparing two fleets. Lower is better."""
        return sum(self.instances), sum(self.after_a_loss)


class Target(NamedTuple):
    """Between `least` and `most` instances: as few as leave `remaining` when a node or a zone is lost."""

    traffic: Counts
    """The part of `least` that gets room first. The rest is margin."""
    least: Counts
    most: Counts
    remaining: Counts
    quotas: Quotas = Quotas()

    @classmethod
    def exactly(cls, counts: Counts) -> Self:
        return cls(counts, counts, counts, (0,) * len(counts))

    @classmethod
    def protecting(
        cls, fleet: Fleet, least: Counts, loaded: Sequence[int], ceiling: Sequence[int | None]
    ) -> Self:
        """At least `least`, of which the `loaded` ones must remain if the pool has `survive`."""
        if fleet.spreading.survive == "Nothing":
            return cls.exactly(least)
        remaining = tuple(map(min, loaded, least))
        # Two domains need the most spares: as many as must remain.
        most = (max(low, 2 * left) for low, left in zip(least, remaining, strict=True))
        capped = tuple(n if top is None else min(n, top) for n, top in zip(most, ceiling, strict=True))
        return cls(least, least, capped, remaining, fleet.quotas)

    def within(self, counts: Sequence[int]) -> Self:
        """The same, with no more than `counts` for the traffic and the margin."""
        traffic, least, remaining = (
            tuple(map(min, each, counts)) for each in (self.traffic, self.least, self.remaining)
        )
        return self._replace(traffic=traffic, least=least, remaining=remaining)

    def fewest(self, topology: Topology) -> Counts:
        """The instances that it takes if every domain has room for its even share."""
        if not any(self.remaining):
            return self.least
        tallies = map(topology.surviving, range(len(self.least)))
        return tuple(
            max(least, fewest_in_equal_domains(remaining, len(tally.others))) if tally else least
            for tally, least, remaining in zip(tallies, self.least, self.remaining, strict=True)
        )

    def caps(self, totals: Counts) -> list[float]:
        """For each profile, the most of these instances that one domain may hold."""
        return [
            total - left if left else math.inf for total, left in zip(totals, self.remaining, strict=True)
        ]

    def allows(self, counts: Sequence[int]) -> bool:
        return all(map(le, counts, self.most)) and self.quotas.allow(counts)

    def shortfall(self, fleet: Fleet) -> Shortfall:
        after_a_loss = (
            left and max(0, left - fleet.topology.remaining(profile))
            for profile, left in enumerate(self.remaining)
        )
        missing = (max(0, count) for count in map(sub, self.least, fleet.running_counts))
        return Shortfall(tuple(missing), tuple(after_a_loss))

    def is_met_evenly(self, fleet: Fleet) -> bool:
        """Whether all preferences hold, and no profile has more spare instances than equal domains need."""
        even = (fleet.topology.is_even(profile, with_idle=False) for profile in range(len(self.least)))
        return all(map(le, fleet.running_counts, self.fewest(fleet.topology))) and all(even)
