"""A packing in the making."""

from collections.abc import Iterator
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
        granted = np.where(bins.holds(classes, patterns), np.maximum(nodes, 0), 0)
        for owner in np.flatnonzero(np.bincount(classes, granted, len(bins.nodes)) > bins.nodes):
            groups = np.flatnonzero(classes == owner)
            granted[groups] = np.diff(np.minimum(granted[groups].cumsum(), bins.nodes[owner]), prepend=0)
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
        free: Ints = self._free[:, : self.groups]
        return free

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

    def top_up(self, demand: Ints, spread: bool = False) -> bool:
        """Add what is missing, and stop at the first profile that does not fit."""
        return all(self.additions(demand, spread))

    def additions(self, demand: Ints, spread: bool = False) -> Iterator[bool]:
        """Add each missing profile in turn, and say whether all of it fitted.

        The largest go first: to nodes in use, then to the largest empty ones. `spread` uses all nodes alike
        instead, which mixes unlike sizes and so strands less.
        """
        bins, missing = self.bins, np.flatnonzero(demand > self.totals)
        if not len(missing):
            return
        prices = bins.scarcity(demand)
        bulk, worth = prices @ bins.sizes.astype(np.float64), prices @ bins.amounts.astype(np.float64)
        # Those that fewer than half of the nodes can take go before all others.
        for profile in missing[np.lexsort((-bulk[missing], bins.at_home[missing]))].tolist():
            count, space = int(demand[profile] - self.totals[profile]), self.space(profile)
            groups = np.flatnonzero(space)
            free, classes = self.free[:, groups], self.classes[groups]
            if spread:
                lateness = -bins.more_in_fractions(profile, free)
                space = np.minimum(
                    space, np.ceil(space * (count / max(1, int(space @ self.nodes)))).astype(np.int64)
                )
            else:
                lateness = np.where((free == bins.amounts[:, classes]).all(axis=0), -worth[classes], -np.inf)
            yield not self.shift(profile, count, space, groups[np.argsort(lateness, kind="stable")])

    def trim(self, demand: Ints) -> None:
        """Remove what is surplus, from the nodes that hold the least."""
        surplus = np.flatnonzero(self.totals > demand).tolist()
        order = self.emptiest_first() if surplus else self.nodes
        for profile in surplus:
            order = np.append(np.arange(len(order), self.groups), order)
            held = self.patterns[profile].copy()
            self.shift(profile, int(demand[profile] - self.totals[profile]), held, order[held[order] > 0])

    def emptiest_first(self) -> Ints:
        return np.argsort(self.patterns.sum(axis=0), kind="stable")

    def make(self, demand: Ints, spread: bool = False) -> bool:
        """Hold exactly the demand, if trimming and topping up can."""
        self.trim(demand)
        return self.top_up(demand, spread)

    def make_room(self, demand: Ints) -> bool:
        """Top up to a demand, and give up no more of the surplus than that seems to take."""
        given_up = 0
        while not self.top_up(demand):
            surplus = np.maximum(self.totals - demand, 0).cumsum()
            if not surplus[-1]:
                return False
            given_up = max(8 * given_up, 4 * int(np.maximum(demand - self.totals, 0).sum()))
            shares = np.diff(np.ceil(surplus * min(1, given_up / surplus[-1])), prepend=0)
            self.trim(np.maximum(self.totals - shares.astype(np.int64), demand))
        return True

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
        found: dict[tuple[Room, Counts], int] = {}
        used = np.flatnonzero(self.patterns.any(axis=0))
        rooms = map(self.bins.rooms.__getitem__, self.classes[used].tolist())
        keys = zip(rooms, map(tuple, self.patterns.T[used].tolist()), strict=True)
        for key, nodes in zip(keys, self.nodes[used].tolist(), strict=True):
            found[key] = found.get(key, 0) + nodes
        return Packing(found)

    def _change(self, profile: int, groups: Ints, by: Ints) -> None:
        self._patterns[profile, groups] += by
        self._free[:, groups] -= self.bins.sizes[:, profile, None] * by
        self.totals[profile] += by @ self._nodes[groups]
