"""Keeps one loop running for each pool, and one for each other mode that its profiles state."""

import asyncio

from vnfscale.cluster.cache import Cache, ChangeKind
from vnfscale.controller.context import Context
from vnfscale.controller.default_pool import create_default_pool, should_create_default_pool
from vnfscale.controller.loop import PoolLoop
from vnfscale.snapshot.loops import NO_LOOP, LoopKey, loop_of


class Supervisor:
    """Starts and stops the loops, and passes the cache's changes on to those that they concern."""

    def __init__(self) -> None:
        self._context: Context | None = None
        self._loops: dict[LoopKey, PoolLoop] = {}
        self._spec_changed = asyncio.Event()

    @property
    def stuck(self) -> bool:
        return any(loop.stuck for loop in self._loops.values())

    def notify(self, kind: ChangeKind, subject: str = "") -> None:
        if kind is ChangeKind.SPEC:
            self._spec_changed.set()
        profile = self._context.cache.profiles.items.get(subject) if self._context else None
        if profile:
            own = self._loops.get(loop_of(profile))
            concerned = [own] if own else []
        else:
            concerned = [loop for key, loop in self._loops.items() if subject and key.pool == subject]
        for each in concerned or self._loops.values():
            each.pacer.notify(kind)

    def cancel_removals(self, subject: str) -> None:
        for loop in self._loops.values():
            loop.writer.cancel_removals(subject)

    async def run(self, context: Context) -> None:
        self._context = context
        running: dict[LoopKey, asyncio.Task[None]] = {}
        creating: asyncio.Task[None] | None = None
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(context.events.run())
            while True:
                await context.cache.synced.wait()
                self._spec_changed.clear()
                wanted = _wanted_loops(context.cache)
                for key in wanted - running.keys():
                    self._loops[key] = PoolLoop(key, context)
                    running[key] = tasks.create_task(self._loops[key].run())
                for key in running.keys() - wanted:
                    running[key].cancel()
                    await asyncio.wait([running.pop(key)])
                    del self._loops[key]
                    context.chain_reports.replace(key, {})
                    context.metrics.forget(key)
                if should_create_default_pool(context.cache) and (creating is None or creating.done()):
                    creating = tasks.create_task(create_default_pool(context))
                await self._spec_changed.wait()


def _wanted_loops(cache: Cache) -> set[LoopKey]:
    of_profiles = {loop_of(each) for each in cache.profiles.items.values() if not each.deleted}
    return of_profiles | {LoopKey(name) for name in cache.pools.items} | {NO_LOOP}
