"""Sends requests a bounded number at a time, and leaves slow ones to finish in the background."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

T = TypeVar("T")

_AT_ONCE = 16
_SLOW_SECONDS = 0.5
_SLOW_FOR_ONE_OWNER = 16
_SLOW_IN_ONE_NAMESPACE = 64


class Dispatcher:
    """One slow object, or one namespace's slow webhook, holds up a pass for half a second and no longer."""

    def __init__(self, should_yield: Callable[[float], bool], on_late_result: Callable[[], None]) -> None:
        """`should_yield` is given the time at which the sending began."""
        self._should_yield = should_yield
        self._on_late_result = on_late_result
        self._tasks: set[asyncio.Task[None]] = set()
        self._slow: Counter[str] = Counter()

    async def run(
        self, send: Callable[[T], Coroutine[Any, Any, None]], items: Iterable[tuple[str, T]], began_at: float
    ) -> list[T]:
        """Send the items in order, each given with its owner's "namespace/name". Return those left unsent."""
        waiting, unsent = list(items)[::-1], []

        async def worker() -> None:
            while waiting and not self._should_yield(began_at):
                owner, item = waiting.pop()
                groups = owner, owner.rpartition("/")[0] + "/"
                if (
                    self._slow[owner] >= _SLOW_FOR_ONE_OWNER
                    or self._slow[groups[1]] >= _SLOW_IN_ONE_NAMESPACE
                ):
                    unsent.append(item)
                else:
                    await self._wait_unless_slow(asyncio.create_task(send(item)), Counter(groups))

        async with asyncio.TaskGroup() as workers:
            for _ in range(min(_AT_ONCE, len(waiting))):
                workers.create_task(worker())
        return unsent + [item for _, item in waiting]

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _wait_unless_slow(self, task: asyncio.Task[None], groups: Counter[str]) -> None:
        def finished_late(_: object) -> None:
            self._slow -= groups
            self._on_late_result()

        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        await asyncio.wait([task], timeout=_SLOW_SECONDS)
        if task.done():
            task.result()
        else:
            self._slow += groups
            task.add_done_callback(finished_late)
