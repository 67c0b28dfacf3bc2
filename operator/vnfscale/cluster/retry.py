"""How long to wait after a failure."""

from typing import NamedTuple

_MOST_DOUBLINGS = 64
"""Enough to reach any longest pause. Over a thousand would overflow a float."""


class Backoff(NamedTuple):
    """A pause in seconds that doubles with each failure in a row: from 1 to 5, it is 1, 2, 4, 5, 5."""

    first: float
    longest: float

    def pause(self, failures: int) -> float:
        """After the first failure, `failures` is 1."""
        return min(self.longest, self.first * 2.0 ** min(failures - 1, _MOST_DOUBLINGS))
