"""Keeps one loop running for each pool that exists or that a profile names."""

import asyncio
import logging
import time
from http import HTTPStatus

from vnfscale.api.names import DEFAULT_POOL
from vnfscale.cluster import kinds
from vnfscale.cluster.cache import News
from vnfscale.cluster.client import ApiError
from vnfscale.controller.context import Context
from vnfscale.controller.loop import PoolLoop
from vnfscale.controller.observe.chains import NO_POOL, pool_of
from vnfscale.controller.pacing import Alarm

log = logging.getLogger(__name__)

_DEFAULT_POOL_DELAY = 1.0
"""The user's own pool of that name may be further down the file that is being applied."""
_DEFAULT_POOL_RETRY = 5.0


class Supervisor:
    def __init__(self) -> None:
        self._context: Context | None = None
        self._loops: dict[str, PoolLoop] = {}
        self._alarm = Alarm()
        self._create_default_at: float | None = None

    @property
    def healthy(self) -> bool:
        return not any(loop.stuck for loop in self._loops.values())

    def notify(self, news: News, profile: str) -> None:
        """Pass news from the cache on to the loops that it concerns."""
        if news is News.SPEC:
            self._alarm.ring_in(0)
        owner = self._context.cache.profiles.items.get(profile) if self._context else None
        for name, loop in self._loops.items():
            if owner is None or name == pool_of(owner):
                loop.notify(news)

    async def run(self, context: Context) -> None:
        self._context = context
        running: dict[str, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(context.events.run())
            while True:
                await context.cache.synced.wait()
                self._alarm.reset()
                named = {pool_of(each) for each in context.cache.profiles.items.values() if not each.deleted}
                wanted = named | context.cache.pools.items.keys() | {NO_POOL}
                for name in wanted - running.keys():
                    self._loops[name] = PoolLoop(name, context)
                    running[name] = tasks.create_task(self._loops[name].run())
                for name in running.keys() - wanted:
                    running[name].cancel()
                    await asyncio.wait([running.pop(name)])
                    del self._loops[name]
                    context.shortfalls.pop(name, None)
                    context.metrics.forget(name)
                await self._provide_default_pool(context, needed=DEFAULT_POOL in named)
                await self._alarm.wait()

    async def _provide_default_pool(self, context: Context, needed: bool) -> None:
        now = time.monotonic()
        if not needed or DEFAULT_POOL in context.cache.pools.items:
            self._create_default_at = None
            return
        self._create_default_at = self._create_default_at or now + _DEFAULT_POOL_DELAY
        if now >= self._create_default_at:
            self._create_default_at = now + _DEFAULT_POOL_RETRY
            pool = {"apiVersion": kinds.POOL.api_version, "kind": kinds.POOL.name, "spec": {}}
            try:
                await context.client.create(kinds.POOL, pool | {"metadata": {"name": DEFAULT_POOL}})
            except ApiError as error:
                if error.status != HTTPStatus.CONFLICT:
                    log.warning("Cannot create the default VNFPool: %s", error)
        self._alarm.ring_in(self._create_default_at - now)
