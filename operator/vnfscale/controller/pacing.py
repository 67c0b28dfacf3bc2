"""When a pool's next pass runs, and how much of its time may go to planning. Times are monotonic."""

import asyncio
import contextlib
import math
from fractions import Fraction

from vnfscale.api.times import slot_at, slot_start
from vnfscale.clock import Clock
from vnfscale.cluster.cache import ChangeKind

# After a change, the next pass waits at least so many seconds, so many times what a pass takes, and at most
# so many seconds. A stream of changes then takes a bounded share of a core.
_DELAYS = {
    ChangeKind.SPEC: (0.02, 1, 0.2),
    ChangeKind.NODE: (0.05, 3, 1.0),
    ChangeKind.INSTANCE: (0.05, 25, 1.0),
    ChangeKind.OTHER_POD: (1.0, 100, 10.0),
}
_READING_SECONDS = 0.2
_FIRST_READING_SECONDS = 2.0
"""After a start a pass waits longer for rates, since those in the statuses may be a minute old."""
_LEAST_WRITING_SECONDS = 0.2
_PLANNING_SHARE = 0.01
_PLANNING_BURST_SECONDS = 3.0
_SECONDS_BETWEEN_PLANS = 10.0


class Pacer:
    """Starts a pass at the start of each slot, and at the earliest of the times that it is asked for."""

    def __init__(self, clock: Clock) -> None:
        self.pass_seconds = 0.0
        """How long the last pass took until its writes."""
        self.lateness: float | None = None
        """How many seconds late this slot began, if this pass is its first."""
        self.spec_changed = False
        self._clock = clock
        self._slot: tuple[int, Fraction] | None = None
        self._next_slot_ms = 0
        self._wake_at = math.inf
        self._moved = asyncio.Event()

    def enter_slot(self, length: Fraction) -> tuple[int, float]:
        """The present slot, and for how many seconds to wait for its rates."""
        now = self._clock.epoch_ms()
        slot, last = slot_at(now, length), self._slot
        self._slot, self._next_slot_ms, self.lateness = (slot, length), slot_start(slot + 1, length), None
        if last is None:
            return slot, _FIRST_READING_SECONDS
        if last[1] == length and last[0] != slot:
            self.lateness = max(0, now - slot_start(last[0] + 1, length)) / 1000
        return slot, min(_READING_SECONDS, float(length) / 4) / (10 if self.lateness is None else 1)

    def forget_slot(self) -> None:
        """The slots that pass while the cache is stale do not count as late."""
        self._slot = None

    def begin_pass(self) -> None:
        """The pass that begins sees all changes so far, so only the next slot remains to wake for."""
        self._wake_at, self.spec_changed = math.inf, False
        self._wake_after((self._next_slot_ms + 1 - self._clock.epoch_ms()) / 1000)

    def should_yield(self, writing_since: float) -> bool:
        """A long run of writes gives way to the next decision, which puts scaling up first again."""
        due = self.spec_changed or self._clock.epoch_ms() >= self._next_slot_ms
        return due and self._clock.monotonic() > writing_since + _LEAST_WRITING_SECONDS

    def notify(self, kind: ChangeKind) -> None:
        least, factor, most = _DELAYS[kind]
        self._wake_after(min(most, max(least, factor * self.pass_seconds)))
        self.spec_changed |= kind is ChangeKind.SPEC

    def wake_now(self) -> None:
        self._wake_after(0)

    def wake_in(self, seconds: float) -> None:
        """For a result that a pass waits for. Results that come close together share a pass."""
        self._wake_after(max(seconds, min(0.2, self.pass_seconds)))

    def retry_at(self, when: float | None) -> None:
        """For work that was put off. It takes at most a tenth of a core."""
        if when is not None:
            self._wake_after(max(when - self._clock.monotonic(), 0.05, min(2.0, 10 * self.pass_seconds)))

    async def wait(self) -> None:
        while (left := self._wake_at - self._clock.monotonic()) > 0:
            self._moved.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if left == math.inf else left):
                    await self._moved.wait()

    def _wake_after(self, seconds: float) -> None:
        if (at := self._clock.monotonic() + seconds) < self._wake_at:
            self._wake_at = at
            self._moved.set()


class PlanningBudget:
    """Limits planning, since other pods change the nodes' resources all day and a plan can take seconds."""

    def __init__(self) -> None:
        self.spec_changed = False
        self._paid_until = self._planned_at = -math.inf
        self._nodes = 0

    def next_at(self, nodes: int) -> float:
        """A new spec is planned for at once, and a new number of nodes as soon as the budget allows."""
        if self.spec_changed:
            return -math.inf
        affordable = self._paid_until - _PLANNING_BURST_SECONDS / _PLANNING_SHARE
        return (
            max(affordable, self._planned_at + _SECONDS_BETWEEN_PLANS) if nodes == self._nodes else affordable
        )

    def spend(self, cpu_seconds: float, nodes: int, now: float) -> None:
        self._planned_at, self._nodes, self.spec_changed = now, nodes, False
        self._paid_until = max(now, self._paid_until) + cpu_seconds / _PLANNING_SHARE
