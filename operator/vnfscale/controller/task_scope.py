"""Ends the tasks that a library starts and does not end itself."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from contextvars import ContextVar
from typing import Any

_SECONDS_BETWEEN_CANCELS = 0.5

_scope: ContextVar[dict[asyncio.Task[Any], None] | None] = ContextVar("scope", default=None)
"""The unfinished tasks of the scope that the current task is in, oldest first."""


@contextlib.asynccontextmanager
async def task_scope() -> AsyncIterator[None]:
    """On exit, end every task that was started inside the block, and every task that those started.

    To see the tasks start, it replaces the event loop's task factory.
    """
    asyncio.get_running_loop().set_task_factory(_create_task)
    tasks: dict[asyncio.Task[Any], None] = {}
    token = _scope.set(tasks)
    try:
        yield
    finally:
        _scope.reset(token)
        await _cancel_until_ended(tasks)


def _create_task(loop: asyncio.AbstractEventLoop, coroutine: Any, **options: Any) -> asyncio.Task[Any]:
    task = asyncio.Task(coroutine, loop=loop, **options)
    if (tasks := _scope.get()) is not None:
        tasks[task] = None
        task.add_done_callback(tasks.pop)
    return task


async def _cancel_until_ended(tasks: dict[asyncio.Task[Any], None]) -> None:
    """Cancel the oldest task first, so that it can end its own children.

    If the caller is cancelled meanwhile, that error is raised after the last task has ended.
    """
    interruption = None
    while oldest := next(iter(tasks), None):
        oldest.cancel()
        try:
            await asyncio.wait([oldest], timeout=_SECONDS_BETWEEN_CANCELS)
        except asyncio.CancelledError as error:
            interruption = error
    if interruption:
        raise interruption
