"""Sends a pool's writes, the urgent ones first, and backs off from those that fail."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import NamedTuple, TypeVar

from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.writes import NameClash, Write

log = logging.getLogger(__name__)

T = TypeVar("T")

_AT_ONCE = 16
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 15.0
_ROUTINE = (HTTPStatus.NOT_FOUND, HTTPStatus.TOO_EARLY)


class Step(NamedTuple):
    """Writes for one profile, of which each is sent only if the one before it worked."""

    profile: str
    writes: tuple[Write, ...]


@dataclass(slots=True)
class Steps:
    """What brings the cluster nearer to a decision, in the order in which it is sent."""

    wake: list[Step] = field(default_factory=list)
    grow: list[Step] = field(default_factory=list)
    shrink: list[Step] = field(default_factory=list)
    """These count on the profile's `wake` steps, and wait if one of those fails."""
    tidy: list[Step] = field(default_factory=list)


class Failure(NamedTuple):
    profile: str
    error: ApiError
    pause: float
    retry_at: float


class Writer:
    def __init__(self, client: Client, cache: Cache) -> None:
        self._client = client
        self._cache = cache
        self._failures: dict[str, Failure] = {}

    @property
    def retry_at(self) -> float | None:
        return min((failure.retry_at for failure in self._failures.values()), default=None)

    def refusals(self) -> dict[str, ApiError]:
        """For each profile, a failure that the user has to mend."""
        return {
            failure.profile: failure.error
            for _, failure in sorted(self._failures.items(), reverse=True)
            if failure.error.lasting or isinstance(failure.error, NameClash)
        }

    async def send(
        self, steps: Steps, interrupted: Callable[[], bool], overtaken: Callable[[], set[str]]
    ) -> bool:
        """Return whether all were tried. The next decision takes up what an interruption leaves.

        `overtaken` names the profiles that must not shrink on this decision any more.
        """
        every = (*steps.wake, *steps.grow, *steps.shrink, *steps.tidy)
        targets = {write.target for step in every for write in step.writes}
        self._failures = {target: failure for target, failure in self._failures.items() if target in targets}
        if not await in_parallel(self._take, (*steps.wake, *steps.grow), interrupted):
            return False
        asleep = {step.profile for step in steps.wake if step.writes[0].target in self._failures}
        spared = asleep | overtaken() if steps.shrink else asleep
        shrink = [step for step in steps.shrink if step.profile not in spared]
        return await in_parallel(self._take, (*shrink, *steps.tidy), interrupted)

    async def _take(self, step: Step) -> None:
        for write in step.writes:
            last = self._failures.get(write.target)
            if last and last.retry_at > time.monotonic():
                return
            try:
                await write.send(self._client, self._cache)
            except ApiError as error:
                pause = min(2 * last.pause, _LONGEST_PAUSE) if last else _FIRST_PAUSE
                self._failures[write.target] = Failure(step.profile, error, pause, time.monotonic() + pause)
                if error.status not in _ROUTINE and not (last and last.error.status == error.status):
                    log.warning("Cannot write %s: %s", write.target, error, extra={"profile": step.profile})
                return
            self._failures.pop(write.target, None)


async def in_parallel(
    work: Callable[[T], Awaitable[None]], items: Iterable[T], interrupted: Callable[[], bool]
) -> bool:
    """Work on a bounded number of items at once, in order. Return whether none was left."""
    waiting = list(items)[::-1]

    async def worker() -> None:
        while waiting and not interrupted():
            await work(waiting.pop())

    async with asyncio.TaskGroup() as workers:
        for _ in range(min(_AT_ONCE, len(waiting))):
            workers.create_task(worker())
    return not waiting
