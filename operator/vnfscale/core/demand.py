"""How many instances of each profile a set of rates needs (the paper's Theorem 1)."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.packing.problem import Counts


class Demand:
    """A pool's chains, prepared so that a slot needs integer arithmetic only."""

    def __init__(self, spec: PoolSpec) -> None:
        position = {profile.name: index for index, profile in enumerate(spec.profiles)}
        self.loads: dict[str, dict[int, Fraction]] = {
            chain.name: {
                position[name]: load / spec.profiles[position[name]].capacity
                for name, load in chain.loads.items()
            }
            for chain in spec.chains
        }
        """For each chain, the share of an instance that one bit per second takes."""
        self.used = frozenset(profile for loads in self.loads.values() for profile in loads)
        self.ceiling = tuple(profile.max_instances for profile in spec.profiles)
        self.floor: Counts = tuple(
            int(index in self.used) if profile.min_instances is None else profile.min_instances
            for index, profile in enumerate(spec.profiles)
        )
        self._margin = (1 + spec.headroom).as_integer_ratio()

        users: list[dict[str, Fraction]] = [{} for _ in spec.profiles]
        for chain, loads in self.loads.items():
            for profile, load in loads.items():
                users[profile][chain] = load
        self._sums = [_over_one_denominator(loads) for loads in users]

    def with_headroom(self, rate: Rate) -> Rate:
        numerator, denominator = self._margin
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

    def carried(self, rates: Mapping[str, Rate], counts: Sequence[int]) -> dict[str, Rate]:
        """What so many instances serve, if a profile that is short passes an equal share of each chain."""
        carried = {chain: rates.get(chain, 0) for chain in self.loads}
        for (terms, denominator), count in zip(self._sums, counts, strict=True):
            load = sum(rates.get(chain, 0) * numerator for chain, numerator in terms)
            for chain, numerator in terms if load > count * denominator else ():
                if numerator:
                    carried[chain] = min(carried[chain], rates.get(chain, 0) * count * denominator // load)
        return carried

    def capped(self, counts: Counts) -> Counts:
        return tuple(
            count if ceiling is None else min(count, ceiling)
            for count, ceiling in zip(counts, self.ceiling, strict=True)
        )


def _over_one_denominator(loads: Mapping[str, Fraction]) -> tuple[list[tuple[str, int]], int]:
    denominator = math.lcm(*(load.denominator for load in loads.values()))
    return [(chain, int(load * denominator)) for chain, load in loads.items()], denominator
