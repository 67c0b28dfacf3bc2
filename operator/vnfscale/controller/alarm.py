"""Wakes a loop at the earliest of the times that it is asked for."""

import asyncio
import contextlib
import math
import time


class Alarm:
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
