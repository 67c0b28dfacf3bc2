"""Keeps one loop running for each pool that exists or that a profile names."""

import asyncio
import logging
from http import HTTPStatus

from vnfscale.api.names import DEFAULT_POOL
from vnfscale.cluster.cache import Cache, ChangeKind
from vnfscale.cluster.client import ApiError
from vnfscale.controller.context import Context
from vnfscale.controller.loop import PoolLoop
from vnfscale.snapshot import kinds
from vnfscale.snapshot.chain import NO_POOL
from vnfscale.snapshot.profile import pool_of

log = logging.getLogger(__name__)

_DEFAULT_POOL_DELAY = 1.0
"""The user's own pool of that name may be further down the file that is being applied."""
_DEFAULT_POOL_RETRY = 4.0


class Supervisor:
    """Starts and stops the loops, and passes the cache's changes on to those that they concern."""

    def __init__(self) -> None:
        self._context: Context | None = None
        self._loops: dict[str, PoolLoop] = {}
        self._spec_changed = asyncio.Event()

    @property
    def stuck(self) -> bool:
        return any(loop.stuck for loop in self._loops.values())

    def notify(self, kind: ChangeKind, subject: str = "") -> None:
        if kind is ChangeKind.SPEC:
            self._spec_changed.set()
        profile = self._context.cache.profiles.items.get(subject) if self._context else None
        loop = self._loops.get(pool_of(profile) if profile else subject) if subject else None
        for each in [loop] if loop else self._loops.values():
            each.pacer.notify(kind)

    def cancel_removals(self, subject: str) -> None:
        for loop in self._loops.values():
            loop.writer.cancel_removals(subject)

    async def run(self, context: Context) -> None:
        self._context = context
        running: dict[str, asyncio.Task[None]] = {}
        creating: asyncio.Task[None] | None = None
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(context.events.run())
            while True:
                await context.cache.synced.wait()
                self._spec_changed.clear()
                wanted = _named_pools(context.cache) | context.cache.pools.items.keys() | {NO_POOL}
                for name in wanted - running.keys():
                    self._loops[name] = PoolLoop(name, context)
                    running[name] = tasks.create_task(self._loops[name].run())
                for name in running.keys() - wanted:
                    running[name].cancel()
                    await asyncio.wait([running.pop(name)])
                    del self._loops[name]
                    context.cross_pool.replace(name, {})
                    context.metrics.forget(name)
                if _lacks_default_pool(context.cache) and (creating is None or creating.done()):
                    creating = tasks.create_task(_create_default_pool(context))
                await self._spec_changed.wait()


def _named_pools(cache: Cache) -> set[str]:
    return {pool_of(each) for each in cache.profiles.items.values() if not each.deleted}


def _lacks_default_pool(cache: Cache) -> bool:
    return DEFAULT_POOL not in cache.pools.items and DEFAULT_POOL in _named_pools(cache)


async def _create_default_pool(context: Context) -> None:
    """Ends once the pool is in the cache, or no profile names it."""
    pool = {
        "apiVersion": kinds.POOL.api_version,
        "kind": kinds.POOL.name,
        "metadata": {"name": DEFAULT_POOL},
        "spec": {},
    }
    while True:
        await asyncio.sleep(_DEFAULT_POOL_DELAY)
        if not _lacks_default_pool(context.cache):
            return
        try:
            await context.client.create(kinds.POOL, pool)
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT:
                log.warning("Cannot create the default VNFPool: %s", error)
                await asyncio.sleep(_DEFAULT_POOL_RETRY)
