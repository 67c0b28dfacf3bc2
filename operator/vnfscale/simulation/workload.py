"""What every algorithm in a comparison is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.demand import Demand
from vnfscale.core.model import NO_POLICIES, Node, Policies, PoolSpec, Rate

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Workload:
    """A pool, and each chain's rate in each slot."""

    spec: PoolSpec
    nodes: Mapping[str, Node]
    rates: Mapping[str, Sequence[Rate]]
    policies: Policies = NO_POLICIES

    @property
    def slots(self) -> int:
        return len(next(iter(self.rates.values())))

    @property
    def seconds(self) -> float:
        return self.slots * float(self.spec.slot)

    def readings(self) -> Iterator[dict[str, Rate]]:
        for rates in zip(*self.rates.values(), strict=True):
            yield dict(zip(self.rates, rates, strict=True))

    @cached_property
    def fixed(self) -> "Workload":
        """The same with all its nodes there from the start. An elastic pool's `nodes` are its `max_nodes`."""
        return replace(self, spec=replace(self.spec, elastic=None)) if self.spec.elastic else self

    @cached_property
    def offers(self) -> tuple[Node, ...]:
        """The kinds of node that an elastic pool can get, one for each zone."""
        kinds = {(*node.room.items(), *node.limits.items(), node.zone): node for node in self.nodes.values()}
        return tuple(kinds.values())

    @cached_property
    def demand(self) -> Demand:
        return Demand(self.spec)

    @cached_property
    def offered(self) -> Floats:
        """The rates, by chain and slot."""
        return np.array(list(self.rates.values()), dtype=np.float64)

    @cached_property
    def weights(self) -> Floats:
        """By chain. They are all 1 unless the chains count different things."""
        return np.array([self.demand.weights[chain] for chain in self.rates], dtype=np.float64)

    @cached_property
    def total(self) -> Floats:
        """In each slot, the weighted sum of the rates."""
        return np.asarray((self.offered * self.weights[:, None]).sum(axis=0))

    @cached_property
    def shares(self) -> Floats:
        """By profile and chain, the share of an instance that one bit per second takes."""
        shares = np.zeros((len(self.spec.profiles), len(self.rates)))
        for position, chain in enumerate(self.rates):
            for profile, share in self.demand.full_loads[chain].items():
                shares[profile, position] = share
        return shares

    @cached_property
    def edges(self) -> Floats:
        """The second at which each slot starts, and that at which the last one ends."""
        slot = self.spec.slot
        return np.arange(self.slots + 1, dtype=np.float64) * slot.numerator / slot.denominator
