"""The instances that a slot wants of each profile, in the order in which they get room."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import Rate
from vnfscale.core.packing.problem import Counts


class Wanted(NamedTuple):
    """First the `floor`, then the `traffic`, then the rest of `counts`, and last the spares for `loaded`."""

    rates: Mapping[str, Rate]
    floor: Counts
    """What runs even without traffic."""
    traffic: Counts
    """For the rates and their headroom, within each `max_instances`."""
    counts: Counts
    """The same with the margins and the probes."""
    loaded: Counts
    """With `survive`, what must remain after a loss. Otherwise none."""
    at_ceiling: bool
    """Whether some `max_instances` keeps `traffic` below what the rates need."""

    @classmethod
    def of(
        cls, demand: Demand, rates: Mapping[str, Rate], required: Counts, floor: Counts, survive: bool
    ) -> Self:
        asked = tuple(map(max, required, floor))
        traffic = demand.capped(asked)
        loaded = tuple(demand.loaded(rates)) if survive else (0,) * len(floor)
        return cls(rates, floor, traffic, traffic, loaded, at_ceiling=traffic != asked)

    def at_least(self, demand: Demand, counts: Iterable[int]) -> Self:
        return self._replace(counts=demand.capped(tuple(map(max, self.counts, counts))))

    def confirmed_part(self, demand: Demand, confirmed: Mapping[str, Rate]) -> Self:
        """What is wanted if these chains have only these rates. The margins shrink in proportion."""
        if not confirmed:
            return self
        rates = {chain: min(rate, confirmed.get(chain, rate)) for chain, rate in self.rates.items()}
        lasting = self.of(demand, rates, demand.required(rates), self.floor, any(self.loaded))
        loads = zip(self.counts, demand.full_instances(rates), demand.full_instances(self.rates), strict=True)
        shares = (math.ceil(count * (part / whole)) if whole else count for count, part, whole in loads)
        return lasting.at_least(demand, shares)
