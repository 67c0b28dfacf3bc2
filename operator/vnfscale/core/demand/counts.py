"""The load that rates put on each profile, and the instances that it needs (the paper's Theorem 1)."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.packing.problem import Counts

MOST_INSTANCES = 10**8
"""More than the largest cluster holds. Past it, a rate would only overflow the arithmetic."""
_ROUNDING = 1e-12
"""A shortfall below this share is a rounding error."""

_Key = TypeVar("_Key", bound=Hashable)
_Floats = NDArray[np.float64]


class Loads:
    """What the chains' rates put on some profiles, and what passes where profiles are short.

    A profile that is short passes an equal share of each chain, and a chain gets what its worst hop passes.
    With chains of 6 and 4 through a profile that carries 5, they get 3 and 2.
    """

    def __init__(self, by_chain: Mapping[str, Mapping[_Key, Fraction]], profiles: Iterable[_Key]) -> None:
        """`by_chain` has what a rate of 1 puts on each profile. Loads come in the order of `profiles`."""
        users: dict[_Key, dict[str, Fraction]] = {profile: {} for profile in profiles}
        for chain, loads in by_chain.items():
            for profile, load in loads.items():
                if load and profile in users:
                    users[profile][chain] = load
        self._chains = list(by_chain)
        self._sums = [_over_one_denominator(loads) for loads in users.values()]

    def at(self, rates: Mapping[str, Rate]) -> list[float]:
        """A chain without a rate has none."""
        return [
            sum([rates.get(chain, 0) * numerator for chain, numerator in terms]) / denominator
            for terms, denominator in self._sums
        ]

    def rounded_up(self, rates: Mapping[str, Rate]) -> list[int]:
        """Like `at`, without a rounding error before the rounding."""
        return [
            -(-sum([rates.get(chain, 0) * numerator for chain, numerator in terms]) // denominator)
            for terms, denominator in self._sums
        ]

    def exactly(self, rates: Mapping[str, Fraction]) -> list[Fraction]:
        """Like `at`, for rates such as a third of a total."""
        return [Fraction(sum(rates.get(c, 0) * n for c, n in terms), under) for terms, under in self._sums]

    def carried(self, rates: Mapping[str, Rate], limits: Iterable[int]) -> dict[str, Rate]:
        """What passes of each chain, if each profile takes no more load than its limit."""
        carried = {chain: rates.get(chain, 0) for chain in self._chains}
        for (terms, denominator), limit in zip(self._sums, limits, strict=True):
            load = sum([rates.get(chain, 0) * numerator for chain, numerator in terms])
            if load > limit * denominator:
                for chain, _ in terms:
                    carried[chain] = min(carried[chain], rates.get(chain, 0) * limit * denominator // load)
        return carried

    def over_time(self, chains: Sequence[str]) -> "LoadsOverTime":
        """For arrays of rates whose rows are these chains."""
        shares = np.zeros((len(self._sums), len(chains)))
        column = {chain: position for position, chain in enumerate(chains)}
        for profile, (terms, denominator) in enumerate(self._sums):
            for chain, numerator in terms:
                shares[profile, column[chain]] = numerator / denominator
        return LoadsOverTime(shares)


class LoadsOverTime:
    """`Loads` in floating point, for the millions of samples of a replay. Each column is one moment."""

    def __init__(self, shares: _Floats) -> None:
        self._shares = shares

    def at(self, rates: _Floats) -> _Floats:
        return self._shares @ rates

    def carried(self, rates: _Floats, limits: _Floats) -> _Floats:
        loads = self.at(rates)
        passing = np.divide(limits, loads, out=np.ones_like(limits), where=loads > limits * (1 + _ROUNDING))
        worst_hops = [passing[shares > 0].min(axis=0, initial=1) for shares in self._shares.T]
        return np.asarray(rates * worst_hops)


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
        self.padding = [(1 + spec.headroom_of(each)) / each.target_utilization for each in spec.profiles]
        """By profile, the instances that it runs for each full one."""
        further = [padding / (1 + self.headroom) for padding in self.padding]
        self.loads = {
            chain: {p: load * further[p] for p, load in loads.items()}
            for chain, loads in self.full_loads.items()
        }
        """The same with each profile's target utilization and further headroom. Profiles are sized by it."""
        self._highest_rates = {
            chain: MOST_INSTANCES // heaviest
            for chain, loads in self.full_loads.items()
            if (heaviest := max(loads.values(), default=0))
        }
        self.weights = {chain.name: chain.weight for chain in spec.chains}
        rank_of = {each: rank for rank, each in enumerate(sorted({chain.priority for chain in spec.chains}))}
        self.ranks = {chain.name: rank_of[chain.priority] for chain in spec.chains}
        """The chains' priorities, numbered from 0 for the lowest."""
        self.used = frozenset(profile for loads in self.loads.values() for profile in loads)
        self.ceiling = tuple(profile.max_instances for profile in spec.profiles)
        self.floor: Counts = tuple(
            int(index in self.used) if profile.min_instances is None else profile.min_instances
            for index, profile in enumerate(spec.profiles)
        )
        self._headroom = (1 + self.headroom).as_integer_ratio()
        self.padded = Loads(self.loads, range(len(spec.profiles)))
        self.full = Loads(self.full_loads, range(len(spec.profiles)))
        """The loads in full instances, without any headroom."""
        self.for_placement = self.full_loads, self.padding, self.ceiling, self.weights, self.ranks
        """All that a placement takes from the spec, besides the instances that are wanted."""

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
        return self.padded.rounded_up({chain: self.with_headroom(rate) for chain, rate in rates.items()})

    def full_instances(self, rates: Mapping[str, Rate]) -> list[float]:
        """How many instances the rates fill, without any headroom and without rounding."""
        return self.full.at(rates)

    def carried(self, rates: Mapping[str, Rate], counts: Sequence[int]) -> dict[str, Rate]:
        """What so many instances serve of each chain."""
        return self.full.carried(rates, counts)

    def total(self, rates: Mapping[str, Rate]) -> int:
        """The sum of the chains' rates, each with its weight."""
        return sum(rate * self.weights.get(chain, 1) for chain, rate in rates.items())

    def capped(self, counts: Counts) -> Counts:
        return tuple(
            count if ceiling is None else min(count, ceiling)
            for count, ceiling in zip(counts, self.ceiling, strict=True)
        )


def _over_one_denominator(loads: Mapping[str, Fraction]) -> tuple[list[tuple[str, int]], int]:
    """Each chain's load as a numerator, and their common denominator."""
    common = math.lcm(*(load.denominator for load in loads.values()))
    return [(chain, load.numerator * common // load.denominator) for chain, load in loads.items()], common
