"""Capacity planning: the highest rate that nodes carry, what limits it, and the nodes that a rate needs."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from vnfscale.core.demand import Demand
from vnfscale.core.model import MBPS, Node, PoolSpec, Profile, Rate
from vnfscale.core.packing import Classes, Counts, Effort, Packing, Room, highest_amount, pack
from vnfscale.core.rooms import MOST_PER_NODE, Geometry

_MOST_MBPS = 10**18


class Limit(NamedTuple):
    """A resource by its name, or a bound on the profile of that name."""

    kind: Literal["resource", "maxPerNode", "maxInstances"]
    name: str


@dataclass(frozen=True, slots=True)
class Sizing:
    rates: Mapping[str, Fraction]
    """By chain, in bits per second."""
    counts: Counts
    patterns: Mapping[Counts, int] | None
    """How many nodes take each pattern. None if the instances do not fit."""
    proven: bool


@dataclass(frozen=True, slots=True)
class Highest:
    mbps: int
    """The chains' rates together."""
    upper_bound_mbps: int
    sizing: Sizing


class Planner:
    """Answers for one pool, taking its nodes as empty of instances."""

    def __init__(self, spec: PoolSpec, nodes: Iterable[Node], effort: Effort) -> None:
        self._spec = spec
        self._effort = effort
        self._demand = Demand(spec)
        self._geometry = Geometry(spec.profiles)
        self._nodes = _group_equal(nodes)
        self._classes = _classes(self._geometry, self._nodes)

    def highest(self, weights: Mapping[str, Fraction]) -> Highest | None:
        """The highest whole Mbit/s, split among chains by weight. None if not even `minInstances` fit."""
        loads = self._loads(weights)
        ceilings = (
            math.floor(ceiling / load)
            for profile, load in loads.items()
            if (ceiling := self._demand.ceiling[profile]) is not None
        )
        reach = highest_amount(
            self._geometry.sizes,
            self._classes,
            loads,
            floor=self._demand.floor,
            limit=min([_MOST_MBPS, *ceilings]),
            effort=self._effort,
        )
        if reach is None:
            return None
        sizing = Sizing(
            split(reach.amount * MBPS, weights), reach.counts, _patterns(reach.packing), reach.proven
        )
        return Highest(reach.amount, max(reach.amount, math.ceil(reach.bound)), sizing)

    def fewest_nodes(self, rates: Mapping[str, Fraction]) -> Sizing:
        counts = self.required(rates)
        if self.past_ceilings(counts):
            return Sizing(rates, counts, None, proven=True)
        packing, proven = pack(self._geometry.sizes, self._classes, counts, self._effort)
        return Sizing(rates, counts, None if packing is None else _patterns(packing), proven)

    def required(self, rates: Mapping[str, Fraction]) -> Counts:
        """Theorem 1 for rates that need not be whole, as a third of a total is not."""
        total = sum(rates.values(), Fraction(0))
        loads = self._loads(rates) if total else {}
        return tuple(
            max(floor, math.ceil(loads.get(profile, 0) * total / MBPS))
            for profile, floor in enumerate(self._demand.floor)
        )

    def past_ceilings(self, counts: Counts) -> list[Limit]:
        return [
            Limit("maxInstances", profile.name)
            for profile, count in zip(self._spec.profiles, counts, strict=True)
            if profile.max_instances is not None and count > profile.max_instances
        ]

    def limits(self, counts: Counts) -> list[Limit]:
        """What keeps `counts` from fitting: limits that must all be raised, of which none can be spared.

        The scarcest are named where there is a choice. A count of what is in use would not do: room can
        be free and yet of no use, in pieces too small or on the wrong nodes.
        """
        if ceilings := self.past_ceilings(counts):
            return ceilings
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
                sum(max(0, node.room.get(name, 0)) * number for node, number in self._nodes),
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
        loads: dict[int, Fraction] = {}
        for chain, rate in split(MBPS, weights).items():
            for profile, load in self._demand.loads[chain].items():
                loads[profile] = loads.get(profile, 0) + load * rate * (1 + self._spec.headroom)
        return {profile: load for profile, load in loads.items() if load}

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
                places = sum(
                    min(most, node.limits.get(profile.name, most)) * number for node, number in self._nodes
                )
                pressure[Limit("maxPerNode", profile.name)] = Fraction(count, max(1, places))
        return pressure

    def _has_node_limit(self, profile: Profile) -> bool:
        return bool(profile.max_per_node) or any(node.limits.get(profile.name) for node, _ in self._nodes)

    def _fits(self, counts: Counts, raised: Collection[Limit], factor: int) -> bool:
        def scaled(kind: str, amounts: Mapping[str, int]) -> dict[str, int]:
            return {
                name: amount * factor if (kind, name) in raised else amount
                for name, amount in amounts.items()
            }

        per_node = scaled(
            "maxPerNode", {profile.name: profile.max_per_node or 0 for profile in self._spec.profiles}
        )
        geometry = Geometry(
            [replace(profile, max_per_node=per_node[profile.name] or None) for profile in self._spec.profiles]
        )
        nodes = [
            (Node(scaled("resource", node.room), scaled("maxPerNode", node.limits)), number)
            for node, number in self._nodes
        ]
        classes = _classes(geometry, nodes)
        return (
            highest_amount(geometry.sizes, classes, {}, floor=counts, limit=0, effort=self._effort)
            is not None
        )


def split(total: Rate, weights: Mapping[str, Fraction]) -> dict[str, Fraction]:
    whole = sum(weights.values(), Fraction(0))
    return {chain: total * weight / whole for chain, weight in weights.items()}


def _group_equal(nodes: Iterable[Node]) -> list[tuple[Node, int]]:
    numbers = Counter((tuple(node.room.items()), tuple(node.limits.items())) for node in nodes)
    return [(Node(dict(room), dict(limits)), number) for (room, limits), number in numbers.items()]


def _classes(geometry: Geometry, nodes: Iterable[tuple[Node, int]]) -> Classes:
    classes: Counter[Room] = Counter()
    for node, number in nodes:
        classes[geometry.room(node)] += number
    return classes


def _patterns(packing: Packing) -> dict[Counts, int]:
    """The commonest first, whatever the class of their nodes."""
    patterns: Counter[Counts] = Counter()
    for (_, pattern), number in packing.patterns.items():
        if any(pattern):
            patterns[pattern] += number
    return dict(sorted(patterns.items(), key=lambda item: item[::-1], reverse=True))
