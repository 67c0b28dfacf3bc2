"""How many instances it takes for enough of them to remain when any one domain is lost."""

import sys
from bisect import bisect_left
from collections.abc import Collection
from typing import NamedTuple


class Protection(NamedTuple):
    """So many instances in all, of which so many remain after the worst loss."""

    total: int
    remaining: int


def protection(places: Collection[int], needed: int, least: int, most: int) -> Protection:
    """The fewest instances, from `least` to `most`, that leave `needed` or else as many as can be left.

    `places` has the most instances that each domain can hold. No domain gets more than total − remaining.
    """

    def remaining(cap: int) -> int:
        return min(most, sum(min(cap, count) for count in places)) - cap

    # As the cap rises, what remains rises and then falls, so two bisections find the best cap.
    caps = range(1, max(1, min(needed, sum(places), sys.maxsize - 1)) + 1)
    peak = bisect_left(caps, True, hi=len(caps) - 1, key=lambda cap: remaining(cap + 1) <= remaining(cap))
    best = min(needed, remaining(caps[peak]))
    if best <= 0:
        return Protection(least, 0)
    cap = caps[bisect_left(caps, best, hi=peak, key=remaining)]
    return Protection(max(least, best + cap), best)


def fewest_in_equal_domains(needed: int, domains: int) -> int:
    """The total of `protection`, for two or more domains with room to spare."""
    return needed + -(-needed // (domains - 1))
