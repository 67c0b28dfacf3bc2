"""What every algorithm in a comparison is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.demand.counts import Demand, LoadsOverTime
from vnfscale.core.model import NO_POLICIES, Node, Policies, PoolSpec, Rate

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Samples(NamedTuple):
    """The traffic, by chain and sample. Each sample holds for `step` seconds."""

    values: Floats
    step: Fraction


@dataclass(frozen=True)
class Workload:
    """A pool, and each chain's highest rate in each slot."""

    spec: PoolSpec
    nodes: Mapping[str, Node]
    rates: Mapping[str, Sequence[Rate]]
    policies: Policies = NO_POLICIES
    finer: Samples | None = None
    """The same traffic in steps shorter than a slot, if it is known."""
    recorded: Mapping[str, Floats] = field(default_factory=dict)
    """For the chains whose own query was run, its reading in each slot."""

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
    def in_hindsight(self) -> "Workload":
        """The same for a baseline that sees the traffic itself, and not a query's readings."""
        chains = tuple(replace(chain, query=None) for chain in self.spec.chains)
        return self if chains == self.spec.chains else replace(self, spec=replace(self.spec, chains=chains))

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
    def samples(self) -> Samples:
        return self.finer or Samples(self.offered, self.spec.slot)

    @cached_property
    def sample_edges(self) -> Floats:
        """Like `edges`. The last sample lasts until the end."""
        values, step = self.samples
        starts = np.arange(values.shape[1], dtype=np.float64) * step.numerator / step.denominator
        return np.append(starts[starts < self.edges[-1]], self.edges[-1])

    def mean_traffic(self, chain: int, ends: Floats, seconds: float) -> Floats:
        """The mean rate in the seconds before each end. The first sample also stands for all earlier ones."""
        edges = np.concatenate([[min(0.0, ends.min() - seconds) - 1], self.sample_edges[1:]])
        values = self.samples.values[chain, : len(edges) - 1]
        sums = np.concatenate([[0], np.cumsum(values * np.diff(edges))])
        first = np.searchsorted(edges, ends - seconds, side="right") - 1
        last = np.searchsorted(edges, ends, side="left") - 1
        means = (np.interp(ends, edges, sums) - np.interp(ends - seconds, edges, sums)) / (seconds or 1)
        # Level traffic is taken as it is, since a rounding error could ask for one more instance.
        changes = np.concatenate([[0], np.cumsum(np.diff(values) != 0)])
        return np.where(changes[first.clip(max=last)] == changes[last], values[last], means.clip(min=0))

    @cached_property
    def read(self) -> Floats:
        """By chain and slot, what its source gives at the slot's start if no pod caps it."""
        read, queries = self.offered.copy(), {chain.name: chain.query for chain in self.spec.chains}
        for position, chain in enumerate(self.rates):
            if query := queries[chain]:
                known = self.recorded.get(chain)
                ends = self.edges[:-1] - query.offset
                read[position] = self.mean_traffic(position, ends, query.range) if known is None else known
        return read.round()

    @cached_property
    def slot_means(self) -> Floats:
        """The mean rates, by chain and slot."""
        if self.finer is None:
            return self.offered
        chains = range(len(self.rates))
        return np.array([self.mean_traffic(each, self.edges[1:], float(self.spec.slot)) for each in chains])

    @cached_property
    def weights(self) -> Floats:
        """By chain. They are all 1 unless the chains count different things."""
        return np.array([self.demand.weights[chain] for chain in self.rates], dtype=np.float64)

    @cached_property
    def total(self) -> Floats:
        """In each slot, the weighted sum of the rates."""
        return np.asarray((self.offered * self.weights[:, None]).sum(axis=0))

    @cached_property
    def loads(self) -> LoadsOverTime:
        """From rates by chain to full instances by profile."""
        return self.demand.full.over_time(list(self.rates))

    @cached_property
    def edges(self) -> Floats:
        """The second at which each slot starts, and that at which the last one ends."""
        slot = self.spec.slot
        return np.arange(self.slots + 1, dtype=np.float64) * slot.numerator / slot.denominator
