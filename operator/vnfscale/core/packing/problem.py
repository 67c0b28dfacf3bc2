"""The inputs and results of the packer. Profiles and resources are positions in tuples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Counts = tuple[int, ...]
"""Instances per profile: a node's pattern, or a whole pool's demand."""

Amounts = tuple[int, ...]
"""An amount per resource."""

Sizes = tuple[Amounts, ...]
"""What one instance of each profile takes."""


class Room(NamedTuple):
    """What a node offers: its resources, and the most instances of each profile that it may hold."""

    amounts: Amounts
    limits: Counts


Classes = Mapping[Room, int]
"""How many nodes offer each room."""


@dataclass(frozen=True, slots=True)
class Effort:
    """How much a search may do. The counts give repeatable results, and the time can end it sooner."""

    steps: int = 100
    seconds_left: Callable[[], float] | None = None
    """A search stops once this is 0 or less. A solver gets it as its time limit."""
    exchanges_per_step: int = 40

    @property
    def exchanges(self) -> int:
        """How many exchanges of instances the local search may try."""
        return self.steps * self.exchanges_per_step

    def expired(self) -> bool:
        return self.seconds_left is not None and self.seconds_left() <= 0


USUAL_EFFORT = Effort()


@dataclass(frozen=True, slots=True)
class Packing:
    """How many nodes of each class take each pattern. Nodes left out stay empty."""

    patterns: Mapping[tuple[Room, Counts], int]


class Occupancy(NamedTuple):
    """What a node offers, and the running and idle instances on it."""

    room: Room
    running: Counts
    idle: Counts


Layout = dict[Occupancy, list[tuple[Counts, int]]]
"""For each kind of occupied or empty node: the new running patterns, and how many nodes take each.

Nodes that keep their running pattern are left out.
"""


@dataclass(frozen=True, slots=True)
class Claim:
    """A request for up to `amount` units, each of which takes `loads[profile]` of an instance."""

    loads: Mapping[int, Fraction]
    amount: int
    rank: int = 0
    """Claims of a higher rank are served first."""


class Packed(NamedTuple):
    """A packing, or None if none was found. `proven`: none has fewer nodes, or none exists."""

    packing: Packing | None
    proven: bool


class Reach(NamedTuple):
    """The highest amount found to fit, its instances and their packing. No amount above `bound` fits."""

    amount: int
    counts: Counts
    packing: Packing
    proven: bool
    bound: float


class Share(NamedTuple):
    """What each claim gets, the instances for that and their packing. `proven`: none could get more."""

    amounts: tuple[int, ...]
    counts: Counts
    packing: Packing
    proven: bool = True


class PackingError(ValueError):
    """A packing does not fit the nodes or the demand that it was made for: a bug, and never bad input."""


def fits(sizes: Sizes, room: Room, pattern: Counts) -> bool:
    """Whether a node can hold a pattern. A negative amount excludes only profiles that request it."""
    held = [(profile, count) for profile, count in enumerate(pattern) if count]
    return all(0 < count <= room.limits[profile] for profile, count in held) and all(
        sum(count * sizes[profile][resource] for profile, count in held) <= max(amount, 0)
        for resource, amount in enumerate(room.amounts)
    )


def totals(packing: Packing, profiles: int) -> Counts:
    """How many instances of each profile a packing holds."""
    counts = [0] * profiles
    for (_, pattern), nodes in packing.patterns.items():
        for profile, count in enumerate(pattern):
            counts[profile] += count * nodes
    return tuple(counts)
