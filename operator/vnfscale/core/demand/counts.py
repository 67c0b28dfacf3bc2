"""How many instances of each profile a set of rates needs (the paper's Theorem 1)."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.packing.problem import Counts

MOST_INSTANCES = 10**8
"""More than the largest cluster holds. Past it, a rate would only overflow the arithmetic."""

_Sum = tuple[list[tuple[str, int]], int]
"""Each chain's load on one profile as a numerator, and their common denominator."""


class Demand:
    """A pool's chains, prepared so that a slot needs integer arithmetic only."""

    def __init__(self, spec: PoolSpec) -> None:
        position = {profile.name: index for index, profile in enumerate(spec.profiles)}
        self.full_loads: dict[str, dict[int, Fraction]] = {
            chain.name: {
                position[name]: load / spec.profiles[position[name]].capacity
                for name, load in chain.loads.items()
            }
            for chain in spec.chains
        }
        """For each chain, the share of a full instance that one bit per second takes."""
        self.headroom = min(map(spec.headroom_of, spec.profiles), default=spec.headroom)
        """The part of their headroom that all profiles have."""
        padding = [
            (1 + spec.headroom_of(profile)) / (1 + self.headroom) / profile.target_utilization
            for profile in spec.profiles
        ]
        self.loads = {
            chain: {p: load * padding[p] for p, load in loads.items()}
            for chain, loads in self.full_loads.items()
        }
        """The same with each profile's target utilization and further headroom. Profiles are sized by it."""
        self._highest_rates = {
            chain: MOST_INSTANCES // heaviest
            for chain, loads in self.full_loads.items()
            if (heaviest := max(loads.values(), default=0))
        }
        self.weights = {chain.name: chain.weight for chain in spec.chains}
        self.used = frozenset(profile for loads in self.loads.values() for profile in loads)
        self.ceiling = tuple(profile.max_instances for profile in spec.profiles)
        self.floor: Counts = tuple(
            int(index in self.used) if profile.min_instances is None else profile.min_instances
            for index, profile in enumerate(spec.profiles)
        )
        self._headroom = (1 + self.headroom).as_integer_ratio()
        self._sums = _by_profile(self.loads, len(spec.profiles))
        self._full_sums = _by_profile(self.full_loads, len(spec.profiles))

    def within_any_pool(self, rates: Mapping[str, Rate]) -> dict[str, Rate]:
        """The rates, each cut to what `MOST_INSTANCES` of its busiest hop would carry."""
        highest = self._highest_rates
        return {chain: min(rate, highest.get(chain, rate)) for chain, rate in rates.items()}

    def with_headroom(self, rate: Rate) -> Rate:
        numerator, denominator = self._headroom
        return -(-rate * numerator // denominator)

    def required(self, rates: Mapping[str, Rate]) -> Counts:
        """Sum each profile's load over all chains, and round up once. A chain without a rate has none."""
        return tuple(map(max, self.floor, self.loaded(rates)))

    def loaded(self, rates: Mapping[str, Rate]) -> list[int]:
        """Like `required`, without the minimums."""
        padded = {chain: self.with_headroom(rates.get(chain, 0)) for chain in self.loads}
        return [
            -(-sum(padded[chain] * numerator for chain, numerator in terms) // denominator)
            for terms, denominator in self._sums
        ]

    def full_instances(self, rates: Mapping[str, Rate]) -> list[float]:
        """How many instances the rates fill, without any headroom and without rounding."""
        return [
            sum([rates.get(chain, 0) * numerator for chain, numerator in terms]) / denominator
            for terms, denominator in self._full_sums
        ]

    def carried(self, rates: Mapping[str, Rate], counts: Sequence[int]) -> dict[str, Rate]:
        """What so many instances serve, if a profile that is short passes an equal share of each chain."""
        carried = {chain: rates.get(chain, 0) for chain in self.loads}
        for (terms, denominator), count in zip(self._full_sums, counts, strict=True):
            load = sum(rates.get(chain, 0) * numerator for chain, numerator in terms)
            for chain, numerator in terms if load > count * denominator else ():
                if numerator:
                    carried[chain] = min(carried[chain], rates.get(chain, 0) * count * denominator // load)
        return carried

    def total(self, rates: Mapping[str, Rate]) -> int:
        """The sum of the chains' rates, each with its weight."""
        return sum(rate * self.weights.get(chain, 1) for chain, rate in rates.items())

    def capped(self, counts: Counts) -> Counts:
        return tuple(
            count if ceiling is None else min(count, ceiling)
            for count, ceiling in zip(counts, self.ceiling, strict=True)
        )


def _by_profile(by_chain: Mapping[str, Mapping[int, Fraction]], profiles: int) -> list[_Sum]:
    users: list[dict[str, Fraction]] = [{} for _ in range(profiles)]
    for chain, loads in by_chain.items():
        for profile, load in loads.items():
            users[profile][chain] = load
    return [_over_one_denominator(loads) for loads in users]


def _over_one_denominator(loads: Mapping[str, Fraction]) -> _Sum:
    denominator = math.lcm(*(load.denominator for load in loads.values()))
    return [(chain, int(load * denominator)) for chain, load in loads.items()], denominator
