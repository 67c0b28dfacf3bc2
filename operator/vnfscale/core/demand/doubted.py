"""Keeps a rate that a margin doubts out of the pool's account, until it is known whether it was real.

A query's readings climb to a wrong rate over the query's range, and slide back for as long. So the minutes
before and after the doubted readings are kept out with them.
"""

from collections import deque
from collections.abc import Mapping

from vnfscale.core.demand.unserved import Account

PLAUSIBLE_RISE = 4
"""A load above this multiple of the highest one so far is doubted."""
_LEAST_CLIMB_SECONDS = 300
"""A recording rule hides its range, and few have a longer one."""


def climb_seconds(lag: float) -> float:
    """For how long readings with this lag may climb after a step of the rate."""
    return max(_LEAST_CLIMB_SECONDS, 2 * lag)


class DoubtedTraffic:
    def __init__(self) -> None:
        self._recent: deque[tuple[Account, Account]] = deque()
        """For each of the last minutes' periods, the account before it and its own traffic."""
        self._recent_seconds = 0.0
        self._aside = Account()
        self._peaks: dict[str, float] = {}
        """The highest doubted load of each profile. It is empty while nothing is set aside."""
        self._seconds_left = 0.0

    def count(
        self, account: Account, passed: Account, loads: Mapping[str, float], doubted: list[str], climb: float
    ) -> Account:
        """The account after a period, in which the `doubted` profiles' loads were doubted."""
        if doubted and not self._peaks:
            account = self._recent[0][0] if self._recent else account
            while self._recent:
                self._aside = self._aside.plus(self._recent.popleft()[1])
            self._recent_seconds = 0.0
        for name in doubted:
            self._peaks[name], self._seconds_left = max(self._peaks.get(name, 0), loads[name]), climb
        if not self._peaks:
            self._remember(account, passed, climb)
            return account.plus(passed)
        if self._seconds_left > 0:
            self._seconds_left -= 0 if doubted else passed.seconds
            self._aside = self._aside.plus(passed)
            return account
        # The doubted traffic was real if it is still there, and a wrong reading if it has gone.
        if all(PLAUSIBLE_RISE * loads.get(name, 0) >= peak for name, peak in self._peaks.items()):
            account = account.plus(self._aside._replace(unavoidable=self._aside.unserved))
        self._aside, self._peaks = Account(), {}
        return account.plus(passed)

    def _remember(self, account: Account, passed: Account, climb: float) -> None:
        self._recent.append((account, passed))
        self._recent_seconds += passed.seconds
        while self._recent_seconds - self._recent[0][1].seconds >= climb:
            self._recent_seconds -= self._recent.popleft()[1].seconds
