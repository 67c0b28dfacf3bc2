"""Runs Kopf, starts it again when a watch fails, and lists the custom resources to find what it missed."""

import asyncio
import contextlib
import itertools
import logging
import math
from collections.abc import Callable, Iterable
from typing import Any

import kopf

from vnfscale.api.names import GROUP
from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import THROTTLED_SECONDS, WATCH_SECONDS, Client
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.retry import Backoff
from vnfscale.controller.handlers import REGISTRY
from vnfscale.controller.kopf_requests import SECONDS_UNTIL_STABLE, KopfRequests
from vnfscale.controller.task_scope import task_scope
from vnfscale.snapshot import kinds

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LISTS = 60
_SECONDS_BETWEEN_LISTS_WITHOUT_WATCH = 2
_SECONDS_TO_OPEN = 60
_SECONDS_TO_STOP = 2
_BACKOFF = Backoff(first=0.5, longest=10.0)


class ResourceWatch:
    """Keeps the cached custom resources fresh. While Kopf's watches fail, frequent lists replace them."""

    def __init__(self, connection: Connection, client: Client, cache: Cache, clock: Clock) -> None:
        self._clock = clock
        self._connection = connection
        self._client = client
        self._cache = cache
        self._freshness = cache.freshness
        self._failures = 0

    @property
    def failing(self) -> bool:
        """Whether the watches failed again right after they were restarted."""
        return self._failures > 1

    async def run_lists(self) -> None:
        """Kopf signals no end of a list, and no deletion that happened while its watch was down."""
        while True:
            self._freshness.relist_resources.clear()
            for kind in kinds.CUSTOM:
                await self._cache.informers[kind].sync(self._client)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(
                    _SECONDS_BETWEEN_LISTS_WITHOUT_WATCH if self._failures else _SECONDS_BETWEEN_LISTS
                ):
                    await self._freshness.relist_resources.wait()
            await asyncio.sleep(0.1)

    async def run_kopf(self, reclaim_signals: Callable[[], None]) -> None:
        """Only a restart makes Kopf list again. By itself it resumes from a version that may be gone."""
        while True:
            # Kopf never serves a kind that was missing when it started.
            await self._freshness.all_listed.wait()
            self._freshness.watch_lost.clear()
            cause = await self._run_once(reclaim_signals)
            for kind in kinds.CUSTOM:
                self._freshness.closed(kind)
            if cause:
                self._failures += 1
                self._freshness.errors += 1
                self._freshness.relist_resources.set()
                log.warning("Lost the watch on the custom resources, and listing them meanwhile: %s", cause)
                await asyncio.sleep(_BACKOFF.pause(self._failures))

    async def _run_once(self, reclaim_signals: Callable[[], None]) -> str:
        """Run Kopf until a watch fails, and return the cause. It is empty if the watch was not Kopf's."""
        requests = KopfRequests(self._freshness, self._clock)
        # When one watcher fails, Kopf leaves the others running, and they can ignore a cancellation.
        async with self._connection.session(requests.inspect) as session, task_scope():
            memo = kopf.Memo(cache=self._cache, server=self._connection.server, session=session)
            # Not kopf.operator(): when that ends, it cancels every task that was created after it started.
            tasks = await kopf.spawn_tasks(
                registry=REGISTRY, settings=_settings(), memo=memo, clusterwide=True, standalone=True
            )
            reclaim_signals()
            tasks = [
                *tasks,
                asyncio.create_task(self._freshness.watch_lost.wait()),
                asyncio.create_task(self._await_failure(requests)),
            ]
            try:
                ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                # Read now, because stopping Kopf makes its open requests fail too.
                return "" if self._freshness.watch_lost.is_set() else requests.cause or _cause_of_end(ended)
            finally:
                # Kopf stops cleanly only if these are cancelled together. `task_scope` ends what remains.
                for task in tasks:
                    task.cancel()
                await asyncio.wait([asyncio.gather(*tasks, return_exceptions=True)], timeout=_SECONDS_TO_STOP)

    async def _await_failure(self, requests: KopfRequests) -> None:
        """Raises TimeoutError if the watches do not open. Once they have lasted, the failures are reset."""
        failed, started = asyncio.create_task(requests.failed.wait()), self._clock.monotonic()
        try:
            while len(requests.watching) < len(kinds.CUSTOM) and not failed.done():
                if self._clock.monotonic() > max(started, requests.throttled_until) + _SECONDS_TO_OPEN:
                    raise TimeoutError
                await asyncio.wait([failed], timeout=0.5)
            await asyncio.wait([failed], timeout=SECONDS_UNTIL_STABLE)
            if not failed.done():
                self._failures = 0
            await failed
        finally:
            failed.cancel()


def _cause_of_end(tasks: Iterable[asyncio.Task[Any]]) -> str:
    errors = (task.exception() for task in tasks if not task.cancelled())
    return next((type(error).__name__ for error in errors if error), "Kopf stopped")


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True
    settings.posting.enabled = False
    # Kopf removes any finalizer of its own name, which is by default the name that all Kopf operators use.
    settings.persistence.finalizer = f"{GROUP}/never-added"
    settings.process.ultimate_exiting_timeout = None
    settings.watching.server_timeout = WATCH_SECONDS
    settings.watching.client_timeout = WATCH_SECONDS + 15
    settings.watching.connect_timeout = 5
    settings.watching.chunk_size = 250
    # Kopf would cut a long Retry-After short, and list again once it ran out of retries.
    settings.watching.inactivity_timeout = math.inf
    settings.networking.error_backoffs = itertools.repeat(THROTTLED_SECONDS)
    settings.networking.request_timeout = 30
    settings.networking.connect_timeout = 5
    settings.queueing.idle_timeout = 1
    settings.queueing.exit_timeout = 0.5
    return settings
