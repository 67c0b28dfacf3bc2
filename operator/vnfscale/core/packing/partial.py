"""A packing that is being built, and the first-fit steps that add and remove instances."""

from copy import copy
from typing import Self

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.problem import Counts, Packing, Room


class PartialPacking:
    """A pattern for every node of a pool, which need not meet a demand yet. No step overfills a node.

    Nodes of one class and one pattern form a group, which is one column of each array. A step therefore
    costs the same for thousands of equal nodes as for one.
    """

    def __init__(self, bins: Bins, classes: Ints, patterns: Ints, nodes: Ints) -> None:
        """The patterns must fit. Nodes that are not given one start empty."""
        self.bins = bins
        left = bins.nodes - np.bincount(classes, nodes, len(bins.nodes)).astype(np.int64)
        empty = np.flatnonzero(left)
        self.classes = np.concatenate([classes, empty])
        self.nodes = np.concatenate([nodes, left[empty]])
        self.patterns = np.hstack([patterns, np.zeros((bins.profiles, len(empty)), np.int64)])
        self._free = bins.amounts[:, self.classes] - bins.sizes @ self.patterns
        self.totals: Ints = patterns @ nodes

    @classmethod
    def empty(cls, bins: Bins) -> Self:
        none = np.zeros(0, np.int64)
        return cls(bins, none, np.zeros((bins.profiles, 0), np.int64), none)

    @classmethod
    def checked(cls, bins: Bins, classes: Ints, patterns: Ints, nodes: Ints) -> Self:
        """Take from a solver's proposal only the patterns that fit, on nodes that exist."""
        granted = np.where(bins.holds(classes, patterns), np.maximum(nodes, 0), 0)
        for owner in np.flatnonzero(np.bincount(classes, granted, len(bins.nodes)) > bins.nodes):
            groups = np.flatnonzero(classes == owner)
            granted[groups] = np.diff(np.minimum(granted[groups].cumsum(), bins.nodes[owner]), prepend=0)
        kept = np.flatnonzero(granted)
        return cls(bins, classes[kept], patterns[:, kept], granted[kept])

    @classmethod
    def of(cls, bins: Bins, packing: Packing | None) -> Self:
        """As much of a packing as the pool can take."""
        if packing is None:
            return cls.empty(bins)
        index = {room: position for position, room in enumerate(bins.rooms)}
        found = [
            (index[room], nodes, *pattern)
            for (room, pattern), nodes in packing.patterns.items()
            if room in index and len(pattern) == bins.profiles
        ]
        table = np.array(found, np.int64).reshape(len(found), bins.profiles + 2).T
        return cls.checked(bins, table[0], table[2:], table[1])

    def copy(self) -> Self:
        twin = copy(self)
        twin.nodes, twin.totals = self.nodes.copy(), self.totals.copy()
        twin.patterns, twin._free = self.patterns.copy(), self._free.copy()
        return twin

    def nodes_in_use(self) -> int:
        return int(self.nodes @ self.patterns.any(axis=0))

    def covers(self, demand: Ints) -> bool:
        return bool((self.totals >= demand).all())

    def space(self, profile: int) -> Ints:
        """How many more instances of a profile each node of each group can take."""
        allowed = self.bins.limits[profile][self.classes] - self.patterns[profile]
        return self.bins.more(profile, self._free, allowed)

    def add(self, profile: int, count: int, most: Ints, order: Ints) -> int:
        """Add `count` instances, or remove them if it is negative, and return how many are left over.

        The groups are taken in `order`, and each of their nodes changes by up to its group's `most`.
        """
        sign, count = (1, count) if count > 0 else (-1, -count)
        running = np.cumsum((most * self.nodes)[order])
        whole = int(np.searchsorted(running, count, side="right"))
        if whole:
            self._change(profile, order[:whole], sign * most[order[:whole]])
            count -= int(running[whole - 1])
        if whole == len(order) or not count:
            return count
        group = int(order[whole])
        nodes, rest = divmod(count, int(most[group]))
        for part, each in ((nodes, int(most[group])), (min(rest, 1), rest)):
            if part:
                self._change(profile, np.array([self._split(group, part)]), np.array([sign * each]))
        return 0

    def top_up(self, demand: Ints, spread: bool = False) -> bool:
        """Add what is missing by first fit, largest first, and stop at the first profile that does not fit.

        Nodes in use fill first, then the largest empty ones. `spread` fills all nodes evenly instead, which
        mixes unlike sizes and so leaves less that nothing can use.
        """
        bins, missing = self.bins, np.flatnonzero(demand > self.totals)
        if not len(missing):
            return True
        prices = bins.scarcity(demand)
        bulk, worth = prices @ bins.sizes.astype(np.float64), prices @ bins.amounts.astype(np.float64)
        # Profiles that at most half of the nodes can take go first, while those nodes are free.
        for profile in missing[np.lexsort((-bulk[missing], bins.fits_most_nodes[missing]))].tolist():
            count, space = int(demand[profile] - self.totals[profile]), self.space(profile)
            groups = np.flatnonzero(space)
            free, classes = self._free[:, groups], self.classes[groups]
            if spread:
                keys = -bins.more_in_fractions(profile, free)
                share = count / max(1, int(space @ self.nodes))
                space = np.minimum(space, np.ceil(space * share).astype(np.int64))
            else:
                keys = np.where((free == bins.amounts[:, classes]).all(axis=0), -worth[classes], -np.inf)
            if self.add(profile, count, space, groups[np.argsort(keys, kind="stable")]):
                return False
        return True

    def trim(self, demand: Ints) -> None:
        """Remove what is surplus, from the nodes that hold the least."""
        order = np.argsort(self.patterns.sum(axis=0), kind="stable")
        for profile in np.flatnonzero(self.totals > demand).tolist():
            # Groups that were split off in the meantime go first.
            order = np.append(np.arange(len(order), len(self.nodes)), order)
            held = self.patterns[profile].copy()
            self.add(profile, int(demand[profile] - self.totals[profile]), held, order[held[order] > 0])

    def adjust_to(self, demand: Ints, spread: bool = False) -> bool:
        """Hold exactly the demand, if trimming and topping up can."""
        self.trim(demand)
        return self.top_up(demand, spread)

    def grow_to(self, demand: Ints) -> bool:
        """Top up to a demand. While that fails, remove a growing part of the surplus and try again."""
        removed = 0
        while not self.top_up(demand):
            surplus = np.maximum(self.totals - demand, 0).cumsum()
            if not surplus[-1]:
                return False
            removed = max(8 * removed, 4 * int(np.maximum(demand - self.totals, 0).sum()))
            shares = np.diff(np.ceil(surplus * min(1, removed / surplus[-1])), prepend=0)
            self.trim(np.maximum(self.totals - shares.astype(np.int64), demand))
        return True

    def packing(self) -> Packing:
        found: dict[tuple[Room, Counts], int] = {}
        used = np.flatnonzero(self.patterns.any(axis=0))
        rooms = map(self.bins.rooms.__getitem__, self.classes[used].tolist())
        keys = zip(rooms, map(tuple, self.patterns.T[used].tolist()), strict=True)
        for key, nodes in zip(keys, self.nodes[used].tolist(), strict=True):
            found[key] = found.get(key, 0) + nodes
        return Packing(found)

    def _split(self, group: int, nodes: int) -> int:
        """Make some nodes of a group a group of their own, and return it."""
        if nodes == self.nodes[group]:
            return group
        new = len(self.nodes)
        arrays = self.classes, self.nodes, self.patterns, self._free
        self.classes, self.nodes, self.patterns, self._free = (
            np.concatenate([array, array[..., group, None]], axis=-1) for array in arrays
        )
        self.nodes[new] = nodes
        self.nodes[group] -= nodes
        return new

    def _change(self, profile: int, groups: Ints, by: Ints) -> None:
        self.patterns[profile, groups] += by
        self._free[:, groups] -= self.bins.sizes[:, profile, None] * by
        self.totals[profile] += by @ self.nodes[groups]
