"""What the algorithms are told: profiles, chains, nodes and the pool's settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

Rate = int
"""Bits per second. Whole numbers keep the arithmetic exact."""

MBPS: Rate = 10**6

Resources = Mapping[str, int]
"""Amounts by resource name, in thousandths of the resource's unit."""


@dataclass(frozen=True, slots=True)
class Profile:
    """One type of network function. Durations are in seconds."""

    name: str
    capacity: Rate
    size: Resources
    hourly_cost: Fraction = Fraction(1)
    deployment_cost: Fraction = Fraction(300)
    startup_time: Fraction = Fraction(0)
    min_instances: int | None = None
    max_instances: int | None = None
    max_per_node: int | None = None

    @property
    def launch_cost(self) -> Fraction:
        return self.hourly_cost * self.deployment_cost / 3600


@dataclass(frozen=True, slots=True)
class Chain:
    """A chain, reduced to the multiple of its input rate that reaches each profile."""

    name: str
    loads: Mapping[str, Fraction]
    priority: int = 0

    @classmethod
    def from_hops(cls, name: str, hops: Iterable[tuple[str, Fraction]], priority: int = 0) -> Self:
        """Build a chain from (profile, gain) pairs in the order that traffic passes them."""
        loads: dict[str, Fraction] = {}
        reaching = Fraction(1)
        for profile, gain in hops:
            loads[profile] = loads.get(profile, Fraction(0)) + reaching
            reaching *= gain
        return cls(name, loads, priority)


@dataclass(frozen=True, slots=True)
class Node:
    """What one server offers. A resource that `room` does not name is absent."""

    room: Resources
    limits: Mapping[str, int] = field(default_factory=dict)
    """The most instances of a profile that may be placed here, where that is restricted. 0 excludes it."""


@dataclass(frozen=True, slots=True)
class PoolSpec:
    """Everything about a pool but its nodes and its traffic."""

    profiles: tuple[Profile, ...]
    chains: tuple[Chain, ...]
    slot: Fraction = Fraction(15)
    algorithm: str = "Auto"
    headroom: Fraction = Fraction(0)
    """Capacity to run beyond the rate, as a share of it."""
    seed: int = 0
