"""When a loop runs, and how much of its time may go to planning. Times are on the monotonic clock."""

import asyncio
import contextlib
import math
import time

from vnfscale.cluster.cache import News

# At least this many seconds, this many times what a pass costs, and at most this many seconds.
_DELAYS = {
    News.SPEC: (0.02, 1, 0.2),
    News.NODE: (0.05, 3, 1.0),
    News.INSTANCE: (0.05, 25, 1.0),
    News.NEIGHBOUR: (1.0, 100, 10.0),
}
_PLANNING_SHARE = 0.01
_PLANNING_BURST = 3.0
_SECONDS_BETWEEN_ROOM_PLANS = 10.0


def delay_after(news: News, pass_seconds: float) -> float:
    """How long to gather more news, so that a stream of it takes a bounded share of a core."""
    least, factor, most = _DELAYS[news]
    return min(most, max(least, factor * pass_seconds))


class PlanningBudget:
    """Other people's pods change the nodes' room all day, and planning a hard pool takes seconds."""

    def __init__(self) -> None:
        self._paid_until = self._planned_at = -math.inf
        self._servers = 0

    def next_at(self, servers: int) -> float:
        affordable = self._paid_until - _PLANNING_BURST / _PLANNING_SHARE
        rested = self._planned_at + _SECONDS_BETWEEN_ROOM_PLANS
        return max(affordable, rested) if servers == self._servers else affordable

    def spend(self, seconds: float, servers: int) -> None:
        self._planned_at, self._servers = time.monotonic(), servers
        self._paid_until = max(self._planned_at, self._paid_until) + seconds / _PLANNING_SHARE


class Alarm:
    """Rings at the earliest of the times that it is asked for."""

    def __init__(self) -> None:
        self._at = math.inf
        self._moved = asyncio.Event()

    def ring_in(self, seconds: float) -> None:
        at = time.monotonic() + seconds
        if at < self._at:
            self._at = at
            self._moved.set()

    def reset(self) -> None:
        self._at = math.inf

    async def wait(self) -> None:
        while (left := self._at - time.monotonic()) > 0:
            self._moved.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if left == math.inf else left):
                    await self._moved.wait()
