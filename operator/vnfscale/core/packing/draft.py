"""A packing in the making."""

from collections import Counter
from typing import Self

import numpy as np

from vnfscale.core.packing.bins import Bins, Ints
from vnfscale.core.packing.problem import Counts, Packing, Room


class Draft:
    """Every node of a pool, in groups of one class and one pattern. No step overfills a node.

    A group is a column of the arrays, so that a step costs the same for one node as for thousands alike.
    """

    def __init__(self, bins: Bins, classes: Ints, patterns: Ints, nodes: Ints) -> None:
        """The patterns must fit. Nodes that are not given one start empty."""
        self.bins = bins
        left = bins.nodes - np.bincount(classes, nodes, len(bins.nodes)).astype(np.int64)
        empty = np.flatnonzero(left)
        self.groups = len(classes) + len(empty)
        self._classes = np.concatenate([classes, empty])
        self._nodes = np.concatenate([nodes, left[empty]])
        self._patterns = np.hstack([patterns, np.zeros((bins.profiles, len(empty)), np.int64)])
        self._free = bins.amounts[:, self._classes] - bins.sizes @ self._patterns
        self.totals: Ints = patterns @ nodes

    @classmethod
    def empty(cls, bins: Bins) -> Self:
        none = np.zeros(0, np.int64)
        return cls(bins, none, np.zeros((bins.profiles, 0), np.int64), none)

    @classmethod
    def checked(cls, bins: Bins, classes: Ints, patterns: Ints, nodes: Ints) -> Self:
        """Take from a proposal only the patterns that fit, on nodes that exist."""
        wanted = np.where(bins.holds(classes, patterns), nodes, 0).tolist()
        left = bins.nodes.tolist()
        granted = np.zeros(len(classes), np.int64)
        for group, owner in enumerate(classes.tolist()):
            granted[group] = count = max(0, min(wanted[group], left[owner]))
            left[owner] -= count
        kept = np.flatnonzero(granted)
        return cls(bins, classes[kept], patterns[:, kept], granted[kept])

    @classmethod
    def of(cls, bins: Bins, packing: Packing) -> Self:
        """As much of a packing as the pool can take."""
        index = {room: position for position, room in enumerate(bins.rooms)}
        found = [
            (index[room], nodes, *pattern)
            for (room, pattern), nodes in packing.patterns.items()
            if room in index and len(pattern) == bins.profiles
        ]
        table = np.array(found, np.int64).reshape(len(found), bins.profiles + 2).T
        return cls.checked(bins, table[0], table[2:], table[1])

    @property
    def classes(self) -> Ints:
        return self._classes[: self.groups]

    @property
    def nodes(self) -> Ints:
        return self._nodes[: self.groups]

    @property
    def patterns(self) -> Ints:
        return self._patterns[:, : self.groups]

    @property
    def free(self) -> Ints:
        return self._free[:, : self.groups]

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.bins, twin.groups, twin.totals = self.bins, self.groups, self.totals.copy()
        twin._classes, twin._nodes = self._classes.copy(), self._nodes.copy()
        twin._patterns, twin._free = self._patterns.copy(), self._free.copy()
        return twin

    def nodes_in_use(self) -> int:
        return int(self.nodes @ self.patterns.any(axis=0))

    def covers(self, demand: Ints) -> bool:
        return bool((self.totals >= demand).all())

    def space(self, profile: int) -> Ints:
        """How many more instances of a profile each node of each group can take."""
        allowed = self.bins.limits[profile][self.classes] - self.patterns[profile]
        return self.bins.more(profile, self.free, allowed)

    def shift(self, profile: int, count: int, most: Ints, order: Ints) -> int:
        """Add instances (or remove them, if `count` is negative), up to `most` a node, group by group.

        Returns how many of them found no place.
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
                self._change(profile, np.array([self.split(group, part)]), np.array([sign * each]))
        return 0

    def top_up(self, demand: Ints) -> bool:
        """Add what is missing, largest first: to nodes in use, then to the largest empty ones."""
        missing = np.flatnonzero(demand > self.totals)
        if not len(missing):
            return True
        prices = self.bins.scarcity(demand)
        bulk = prices @ self.bins.sizes.astype(np.float64)
        worth = prices @ self.bins.amounts.astype(np.float64)
        homes = (self.bins.limits[missing] > 0) @ self.bins.nodes
        complete = True
        for profile in missing[np.lexsort((-bulk[missing], homes))].tolist():
            unused = (self.free == self.bins.amounts[:, self.classes]).all(axis=0)
            order = np.argsort(np.where(unused, -worth[self.classes], -np.inf), kind="stable")
            count = int(demand[profile] - self.totals[profile])
            complete &= not self.shift(profile, count, self.space(profile), order)
        return complete

    def trim(self, demand: Ints) -> None:
        """Remove what is surplus, from the nodes that hold the least."""
        surplus = np.flatnonzero(self.totals > demand).tolist()
        held = self.patterns.sum(axis=0) if surplus else self.nodes
        for profile in surplus:
            held = np.concatenate([held, self.patterns[:, len(held) :].sum(axis=0)])
            count = int(demand[profile] - self.totals[profile])
            self.shift(profile, count, self.patterns[profile].copy(), np.argsort(held, kind="stable"))

    def split(self, group: int, nodes: int) -> int:
        """Set some nodes of a group apart, and return their group."""
        if nodes == self._nodes[group]:
            return group
        if self.groups == len(self._nodes):
            spare = np.arange(self.groups + max(8, self.groups // 4)) % self.groups
            self._classes, self._nodes = self._classes[spare], self._nodes[spare]
            self._patterns, self._free = self._patterns.take(spare, 1), self._free.take(spare, 1)
        new = self.groups
        self.groups += 1
        self._classes[new], self._nodes[new] = self._classes[group], nodes
        self._patterns[:, new], self._free[:, new] = self._patterns[:, group], self._free[:, group]
        self._nodes[group] -= nodes
        return new

    def packing(self) -> Packing:
        found: Counter[tuple[Room, Counts]] = Counter()
        used = np.flatnonzero(self.patterns.any(axis=0))
        for owner, pattern, nodes in zip(
            self.classes[used].tolist(),
            self.patterns.T[used].tolist(),
            self.nodes[used].tolist(),
            strict=True,
        ):
            found[self.bins.rooms[owner], tuple(pattern)] += nodes
        return Packing(dict(found))

    def _change(self, profile: int, groups: Ints, by: Ints) -> None:
        self._patterns[profile, groups] += by
        self._free[:, groups] -= self.bins.sizes[:, profile, None] * by
        self.totals[profile] += by @ self._nodes[groups]
