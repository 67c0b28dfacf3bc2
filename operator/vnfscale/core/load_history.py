"""The recent load on each of a profile's serving pods, which a lagging measurement may still show."""

import math
from collections import deque
from typing import NamedTuple


class LoadRange(NamedTuple):
    """The lowest and the highest rate that one pod was given over some time."""

    least: float
    most: float
    reliable: bool
    """False if at times less may have reached the pods than the rate says, or the measurement was missing."""

    def including(self, other: "LoadRange") -> "LoadRange":
        return LoadRange(
            min(self.least, other.least), max(self.most, other.most), self.reliable and other.reliable
        )


class LoadHistory:
    """Keeps each load with the time until which it held. Times are in seconds."""

    def __init__(self) -> None:
        self._past: deque[tuple[float, LoadRange]] = deque()
        self.latest = LoadRange(math.inf, 0.0, reliable=True)
        """Until the first `record`, a range that adds nothing to another."""

    def record(self, now: float, load: float, reliable: bool, keep: float) -> None:
        """Note the load from now on, and forget what ended more than `keep` seconds ago."""
        if (latest := LoadRange(load, load, reliable)) != self.latest:
            self._past.append((now, self.latest))
            self.latest = latest
        while self._past and self._past[0][0] < now - keep:
            self._past.popleft()

    def since(self, start: float) -> LoadRange:
        found = self.latest
        for ended, loads in self._past:
            if ended >= start:
                found = found.including(loads)
        return found
