"""Proposes valuable patterns for every node at once: take a few instances out, put the best bundle in."""

import numpy as np

from vnfscale.core.packing.bins import Bins, Floats, Ints
from vnfscale.core.packing.generation.catalogue import Catalogue, small_bundles

_FEWEST_TRIALS = 400
"""A call costs hardly more for this many trials than for one, so a small pool tries each node often."""


class Pricer:
    """Patterns here are floats, with a row for each of `profiles` and a column for each trial."""

    def __init__(self, bins: Bins, classes: Ints, most: Ints) -> None:
        """`classes` has one entry a node. No pattern will hold more than `most`."""
        self.profiles = np.flatnonzero((most > 0) & bins.limits.any(axis=1))
        self.nodes = np.tile(np.arange(len(classes)), max(1, _FEWEST_TRIALS // len(classes)))
        """The node that each trial is for."""
        self.rng = np.random.default_rng(0)
        limits = np.minimum(bins.limits, most[:, None])[self.profiles]
        self.limits: Floats = limits[:, classes[self.nodes]].astype(np.float64)
        sizes = bins.sizes[:, self.profiles].astype(np.float64)
        rooms = bins.amounts[:, classes[self.nodes]].astype(np.float64)
        # A limit that the resources do not imply is one more resource.
        implied = np.array([bins.more(p, bins.amounts, bins.limits[p] + 1) for p in self.profiles.tolist()])
        limited = np.flatnonzero((implied > limits).any(axis=1))
        self._takes = np.vstack([sizes, np.eye(len(limits))[limited]])
        self._offers = np.vstack([rooms, self.limits[limited]])
        bundles = small_bundles(1 / self.limits.mean(axis=1), self.limits.max(axis=1))
        takes = self._takes @ bundles
        useful = (takes <= self._offers.max(axis=1)[:, None]).all(axis=0)
        self._catalogue = Catalogue(bundles[:, useful], takes[:, useful])

    def rank(self, prices: Floats) -> None:
        self._catalogue.rank(prices)

    def fill(self, patterns: Floats, times: Floats | None = None) -> Floats:
        """Add the best bundles. The first is taken `times` over, which makes strides on a roomy node."""
        free = self._offers - self._takes @ patterns
        times = np.ones(len(self.nodes)) if times is None else times
        patterns = patterns + self._catalogue.best(free / times) * times
        free = self._offers - self._takes @ patterns
        unfilled = np.flatnonzero((free[:, None] >= self._takes[:, :, None]).all(axis=0).any(axis=0))
        patterns[:, unfilled] += self._catalogue.best(free[:, unfilled])
        return patterns

    def only(self, row: int) -> Floats:
        """As many of one profile as fit."""
        patterns = np.zeros_like(self.limits)
        patterns[row] = self.limits[row]
        return patterns

    def vary(self, patterns: Floats, most_out: float, strides: bool = False) -> Floats:
        """Take out up to about `most_out` instances at random, and fill again."""
        trials = len(self.nodes)
        times = np.floor(1 + patterns.sum(axis=0) / 6 * self.rng.random(trials) ** 2) if strides else None
        count = self.rng.uniform(0.5, most_out, trials) * (1 if times is None else times)
        shares = (patterns > 0) * self.rng.random(patterns.shape) ** 2
        shares *= count / np.maximum(shares.sum(axis=0), 1e-9)
        return self.fill(np.maximum(patterns - np.floor(shares + self.rng.random(patterns.shape)), 0), times)
