"""Capacity planning: the highest rate that nodes carry, what limits it, and the nodes that a rate needs."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import MBPS, NO_POLICIES, Node, Policies, PoolSpec, Profile, Rate
from vnfscale.core.packing import highest_amount
from vnfscale.core.packing.problem import Counts, Effort, Packing, totals
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.highest import highest_rate
from vnfscale.core.placement.rooms import MOST_PER_NODE, Geometry
from vnfscale.core.placement.search import DomainSearch, on_fewest_nodes
from vnfscale.core.placement.target import Target


class Limit(NamedTuple):
    """What can cap the rate: a named resource, a setting or rule of the named profile, or `survive`."""

    kind: Literal["resource", "maxPerNode", "maxInstances", "topology", "survive"]
    name: str


@dataclass(frozen=True, slots=True)
class Sizing:
    """The instances that some rates need, and how they are packed."""

    rates: Mapping[str, Fraction]
    """By chain, in bits per second."""
    counts: Counts
    patterns: Mapping[Counts, int] | None
    """How many nodes take each pattern. None if the instances do not fit."""
    proven: bool


@dataclass(frozen=True, slots=True)
class Highest:
    """The highest rate found, and a rate that nothing can exceed."""

    mbps: int
    """The chains' rates together."""
    upper_bound_mbps: int
    sizing: Sizing


class Planner:
    """Answers the questions of `vnfscale plan` for one pool, as if no instance ran on its nodes yet."""

    def __init__(
        self, spec: PoolSpec, nodes: Mapping[str, Node], effort: Effort, policies: Policies = NO_POLICIES
    ) -> None:
        self._spec = spec
        self._effort = effort
        self._demand = Demand(spec)
        self._geometry = Geometry(spec.profiles)
        self._fleet = Fleet(self._geometry)
        self._fleet.set_nodes(nodes)
        self._fleet.set_policies(replace(spec, elastic=None), policies)
        self._nodes = nodes.values()

    def highest(self, weights: Mapping[str, Fraction]) -> Highest | None:
        """The highest whole Mbit/s, split among chains by weight. None if not even `minInstances` fit."""
        reach = highest_rate(self._fleet, self._demand, self._loads(weights), self._effort)
        if reach is None:
            return None
        rates = split(reach.amount * MBPS, weights)
        sizing = Sizing(rates, reach.counts, _patterns(reach.packing), reach.proven)
        return Highest(reach.amount, max(reach.amount, math.ceil(reach.bound)), sizing)

    def fewest_nodes(self, rates: Mapping[str, Fraction]) -> Sizing:
        counts = self.required(rates)
        if self.past_ceilings(counts):
            return Sizing(rates, counts, None, proven=True)
        packing, proven = on_fewest_nodes(self._fleet, self._target(rates), self._effort)
        if packing is None:
            return Sizing(rates, counts, None, proven)
        return Sizing(rates, totals(packing, len(counts)), _patterns(packing), proven)

    def fits_within_rules(self, rates: Mapping[str, Fraction]) -> bool:
        """Whether a way is found to run the rates with their spare instances, under the required rules."""
        return DomainSearch(self._fleet, self._effort).any(self._target(rates)) is not None

    def required(self, rates: Mapping[str, Fraction]) -> Counts:
        """Like `Demand.required`, but for fractional rates, such as a third of a total."""
        return tuple(map(max, self._demand.floor, self._loaded(rates)))

    def _loaded(self, rates: Mapping[str, Fraction]) -> list[int]:
        return list(map(math.ceil, self._per_profile(rates)))

    def _target(self, rates: Mapping[str, Fraction]) -> Target:
        least, ceiling = self.required(rates), self._demand.ceiling
        return Target.protecting(self._fleet, least, self._loaded(rates), ceiling)

    def limits_at(self, rates: Mapping[str, Fraction]) -> list[Limit]:
        """What keeps the rates from fitting, with their spare instances and under the required rules."""
        counts, topology = self._target(rates).fewest(self._fleet.topology), self._fleet.topology
        if not topology.restricts or self.past_ceilings(counts) or not self._fits(counts, (), 1):
            return self.past_ceilings(counts) or self._limits_of_room(counts)
        pairs = zip(self._spec.profiles, topology.tallies, strict=True)
        ruled = [Limit("topology", p.name) for p, tallies in pairs if any(t.rule.required for t in tallies)]
        return ruled or [Limit("survive", self._spec.survive)]

    def past_ceilings(self, counts: Counts) -> list[Limit]:
        return [
            Limit("maxInstances", profile.name)
            for profile, count in zip(self._spec.profiles, counts, strict=True)
            if profile.max_instances is not None and count > profile.max_instances
        ]

    def _limits_of_room(self, counts: Counts) -> list[Limit]:
        """A minimal set of limits that must all be raised for `counts` to fit, scarcest first.

        Each set is tested by packing. Totals would mislead, since free resources can be in pieces too small
        to use, or on the wrong nodes.
        """
        pressure = self._pressure(counts)
        raised = sorted(pressure, key=pressure.__getitem__)
        factor = 2 * max([1, *map(math.ceil, pressure.values())])
        for limit in raised.copy():
            others = [other for other in raised if other != limit]
            if others and pressure[limit] <= 1 and self._fits(counts, others, factor):
                raised = others
        return raised[::-1]

    def usage(self, counts: Counts) -> dict[str, tuple[int, int]]:
        """For each resource: what the instances take, and what the nodes offer."""
        return {
            name: (
                sum(count * size[resource] for count, size in zip(counts, self._geometry.sizes, strict=True)),
                sum(max(0, node.room.get(name, 0)) for node in self._nodes),
            )
            for resource, name in enumerate(self._geometry.resources)
        }

    def is_bounded(self, weights: Mapping[str, Fraction]) -> bool:
        """Whether anything at all caps the rate."""
        loaded = [self._spec.profiles[profile] for profile in self._loads(weights)]
        return any(
            profile.size or profile.max_instances or self._has_node_limit(profile) for profile in loaded
        )

    def _loads(self, weights: Mapping[str, Fraction]) -> dict[int, Fraction]:
        """The instances of each profile that one Mbit/s takes, with headroom."""
        loads = self._per_profile(split(MBPS, weights))
        return {profile: load for profile, load in enumerate(loads) if load}

    def _per_profile(self, rates: Mapping[str, Fraction]) -> list[Fraction]:
        return [load * (1 + self._demand.headroom) for load in self._demand.padded.exactly(rates)]

    def _pressure(self, counts: Counts) -> dict[Limit, Fraction]:
        """The share of each limit that the instances would take."""
        pressure = {
            Limit("resource", name): Fraction(taken, max(1, offered))
            for name, (taken, offered) in self.usage(counts).items()
            if taken
        }
        for profile, count in zip(self._spec.profiles, counts, strict=True):
            if count and self._has_node_limit(profile):
                most = profile.max_per_node or MOST_PER_NODE
                places = sum(min(most, node.limits.get(profile.name, most)) for node in self._nodes)
                pressure[Limit("maxPerNode", profile.name)] = Fraction(count, max(1, places))
        return pressure

    def _has_node_limit(self, profile: Profile) -> bool:
        return bool(profile.max_per_node) or any(node.limits.get(profile.name) for node in self._nodes)

    def _fits(self, counts: Counts, raised: Collection[Limit], factor: int) -> bool:
        """Whether the instances fit once the `raised` limits are multiplied by `factor`."""

        def scaled(kind: str, amounts: Mapping[str, int]) -> dict[str, int]:
            return {name: n * factor if (kind, name) in raised else n for name, n in amounts.items()}

        profiles = self._spec.profiles
        per_node = scaled("maxPerNode", {profile.name: profile.max_per_node or 0 for profile in profiles})
        geometry = Geometry([replace(p, max_per_node=per_node[p.name] or None) for p in profiles])
        larger = (Node(scaled("resource", n.room), scaled("maxPerNode", n.limits)) for n in self._nodes)
        classes = Counter(map(geometry.room, larger))
        # This runs once for each limit, so its local search is kept short.
        effort = replace(self._effort, exchanges_per_step=1)
        return bool(highest_amount(geometry.sizes, classes, {}, floor=counts, limit=0, effort=effort))


def split(total: Rate, weights: Mapping[str, Fraction]) -> dict[str, Fraction]:
    whole = sum(weights.values(), Fraction(0))
    return {chain: total * weight / whole for chain, weight in weights.items()}


def _patterns(packing: Packing) -> dict[Counts, int]:
    """How many nodes of any class take each pattern, the commonest first."""
    patterns: Counter[Counts] = Counter()
    for (_, pattern), number in packing.patterns.items():
        patterns[pattern] += number
    return dict(sorted(patterns.items(), key=lambda item: item[::-1], reverse=True))
