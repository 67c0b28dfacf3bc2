"""The terms of a packing problem. Profiles and resources are positions in tuples."""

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
    """Bounds a search. Steps repeat exactly; `out_of_time` is the caller's clock, and may cut them short."""

    steps: int = 100
    out_of_time: Callable[[], bool] | None = None


@dataclass(frozen=True, slots=True)
class Packing:
    """How many nodes of each class take each pattern. Nodes left out stay empty."""

    patterns: Mapping[tuple[Room, Counts], int]


class Occupancy(NamedTuple):
    """A node's room and what stands on it."""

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
