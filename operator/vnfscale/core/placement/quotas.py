"""Limits on how many instances may exist, wherever they run."""

import sys
from collections.abc import Iterable, Sequence

from vnfscale.core.model import Quota


class Quotas:
    """A pool's quotas, over counts by profile."""

    def __init__(self, quotas: Iterable[Quota] = (), profiles: Sequence[str] = ()) -> None:
        position = {name: index for index, name in enumerate(profiles)}
        self.rows = [
            (quota, usage)
            for quota in quotas
            if (usage := {position[name]: n for name, n in quota.usage.items() if n and name in position})
        ]
        """Each quota, with what one instance of each profile uses of it."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def allow(self, counts: Sequence[int]) -> bool:
        return all(_left(quota, usage, counts) >= 0 for quota, usage in self.rows)

    def tightest(self, profile: int, counts: Sequence[int]) -> tuple[int, Quota | None]:
        """How many more instances the profile may have, and which quota says so. Negative if too many."""
        spaces = (
            (_left(quota, usage, counts) // usage[profile], quota)
            for quota, usage in self.rows
            if profile in usage
        )
        return min(spaces, key=lambda space: space[0], default=(sys.maxsize, None))

    def space(self, profile: int, counts: Sequence[int]) -> int:
        return self.tightest(profile, counts)[0]


def _left(quota: Quota, usage: dict[int, int], counts: Sequence[int]) -> int:
    return max(0, quota.limit) - sum(amount * counts[profile] for profile, amount in usage.items())
