"""A pool's node classes as the integer arrays that all packing methods work on."""

from collections.abc import Sequence
from functools import cached_property
from math import gcd
from operator import le, mul
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vnfscale.core.packing.problem import Classes, Room, Sizes

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_LIMIT_CAP = 10**6
"""Caps every per-node limit, so that sums stay within 64 bits. No kubelet runs as many pods."""
_INT64_SAFE = 2**62


class Bins:
    """What each class of node offers, how many nodes it has, and what each profile's instance takes.

    Each resource is counted in the largest unit that divides all sizes, which loses nothing.
    """

    def __init__(self, sizes: Sizes, rooms: Sequence[Room], nodes: Sequence[int]) -> None:
        self._sizes = sizes
        self.rooms = rooms
        self.profiles = len(sizes)
        self.nodes: Ints = np.array(nodes, np.int64)
        units = [gcd(*column) for column in zip(*sizes, strict=True)]
        asked = [(resource, unit) for resource, unit in enumerate(units) if unit]
        taken = [[size[resource] // unit for size in sizes] for resource, unit in asked]
        offered = [[room.amounts[resource] // unit for room in rooms] for resource, unit in asked]
        # Python's own integers are slower, but exact at any size.
        small = all(min(row) > -_INT64_SAFE and max(row) < _INT64_SAFE for row in taken + offered if row)
        kind: Any = np.int64 if small else object
        self.sizes: Ints = np.array(taken, kind).reshape(len(asked), self.profiles)
        """By resource and profile."""
        self.amounts: Ints = np.maximum(np.array(offered, kind).reshape(len(asked), len(rooms)), 0)
        """By resource and class."""
        self.needs = [
            [(r, size) for r, size in enumerate(column) if size] for column in self.sizes.T.tolist()
        ]
        limits = np.array([room.limits for room in rooms], np.float64).reshape(len(rooms), self.profiles)
        self.limits: Ints = np.ascontiguousarray(limits.T.clip(0, _LIMIT_CAP), np.int64)
        """By profile and class: the most that fit on an empty node."""
        for profile in range(self.profiles):
            self.limits[profile] = self.more(profile, self.amounts, self.limits[profile])
        self.alone: Ints = self.limits @ self.nodes
        """The most instances of each profile that the pool holds if it holds no others."""
        self.fits_most_nodes: Flags = (self.limits > 0) @ self.nodes * 2 > self.nodes.sum()

    @classmethod
    def of(cls, sizes: Sizes, classes: Classes) -> Self:
        present = {room: nodes for room, nodes in classes.items() if nodes}
        return cls(sizes, list(present), list(present.values()))

    def with_at_most(self, nodes: Ints | int) -> "Bins":
        """The same pool with no more than so many nodes of each class."""
        return Bins(self._sizes, self.rooms, np.minimum(self.nodes, nodes).tolist())

    @cached_property
    def limited(self) -> Flags:
        """By profile: whether some class has the resources for more instances than its limit allows."""
        fits = (self.sizes[:, :, None] <= self.amounts[:, None] // (self.limits + 1)).all(axis=0)
        return np.asarray(np.any(fits, axis=1))

    def might_hold(self, counts: Sequence[int]) -> bool:
        """Whether each profile's count would fit by itself. If so, the counts fit in 64 bits."""
        return all(map(le, counts, self.alone.tolist()))

    def more(self, profile: int, free: Ints, allowed: Ints) -> Ints:
        """How many instances of a profile fit in each column of `free`, up to `allowed`."""
        for resource, size in self.needs[profile]:
            allowed = np.minimum(allowed, free[resource] // size)
        return allowed.astype(np.int64, copy=False)

    def more_in_fractions(self, profile: int, free: Ints) -> Floats:
        """Like `more`, without limits and without rounding down."""
        shares = np.full(free.shape[1], np.inf)
        for resource, size in self.needs[profile]:
            shares = np.minimum(shares, free[resource].astype(np.float64) / float(size))
        return shares

    def holds(self, classes: Ints, patterns: Ints) -> Flags:
        """Whether each class can hold the pattern in the same column."""
        within = np.asarray(((patterns >= 0) & (patterns <= self.limits[:, classes])).all(axis=0))
        free = self.amounts[:, classes]
        for profile in np.flatnonzero(patterns.any(axis=1)):
            # One profile at a time, so that no sum can overflow.
            free = free - self.sizes[:, profile, None] * (patterns[profile] * within)
            within &= (free >= 0).all(axis=0)
        return within

    def supply(self) -> list[int]:
        """The whole pool's amount of each resource."""
        nodes = self.nodes.tolist()
        return [sum(map(mul, row, nodes)) for row in self.amounts.tolist()]

    def scarcity(self, demand: Ints) -> Floats:
        """A price for each resource: higher for one of which the demand takes a larger share."""
        supply = np.maximum(self.amounts.astype(np.float64) @ self.nodes, 1)
        pressure = self.sizes.astype(np.float64) @ demand / supply
        return np.asarray((pressure / max(pressure.max(initial=0), 1e-300) + 0.01) ** 2 / supply)
