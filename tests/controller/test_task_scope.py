"""No task outlives the scope in which it was started."""

import asyncio
import contextlib

import pytest

from vnfscale.controller.task_scope import task_scope


async def forever():
    await asyncio.Event().wait()


async def ignore_one_cancellation(ignored):
    with contextlib.suppress(asyncio.CancelledError):
        await forever()
    ignored.set()
    await forever()


def test_a_task_whose_parent_has_ended_is_cancelled_and_one_from_outside_is_not():
    async def start_and_leave():
        return asyncio.create_task(forever())

    async def main():
        outside = asyncio.create_task(start_and_leave())
        async with task_scope():
            orphan = await asyncio.create_task(start_and_leave())
            assert outside.done()
        assert orphan.cancelled()
        assert not outside.result().done()

    asyncio.run(main())


def test_a_task_that_ignores_its_cancellation_ends_even_if_the_scope_is_cancelled_meanwhile():
    async def run_scope(ignored, started):
        async with task_scope():
            started.append(asyncio.create_task(ignore_one_cancellation(ignored)))
            await asyncio.sleep(0)

    async def main():
        ignored, started = asyncio.Event(), []
        scope = asyncio.create_task(run_scope(ignored, started))
        await ignored.wait()
        scope.cancel()
        with pytest.raises(asyncio.CancelledError):
            await scope
        assert started[0].cancelled()

    asyncio.run(main())
