"""Runs Kopf, starts it again when a watch fails, and lists the custom resources to find what it missed."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable
from typing import Any

import aiohttp
import kopf

from vnfscale.api.names import GROUP
from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import WATCH_SECONDS, Client
from vnfscale.cluster.connection import Connection
from vnfscale.cluster.retry import Backoff
from vnfscale.controller.handlers import REGISTRY
from vnfscale.controller.task_scope import task_scope
from vnfscale.snapshot import kinds

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LISTS = 60
_SECONDS_BETWEEN_LISTS_WITHOUT_WATCH = 2
_SECONDS_TO_OPEN = 60
_SECONDS_UNTIL_STABLE = 3
_SECONDS_TO_STOP = 2
_BACKOFF = Backoff(first=0.5, longest=10.0)


class ResourceWatch:
    """Keeps the cached custom resources fresh. While Kopf's watches fail, frequent lists replace them."""

    def __init__(self, connection: Connection, client: Client, cache: Cache, clock: Clock) -> None:
        self._clock = clock
        self._connection = connection
        self._client = client
        self._cache = cache
        self._failures = 0

    @property
    def failing(self) -> bool:
        """Whether the watches failed again right after they were restarted."""
        return self._failures > 1

    async def run_lists(self) -> None:
        """Kopf signals no end of a list, and no deletion that happened while its watch was down."""
        while True:
            self._cache.relist_resources.clear()
            for kind in kinds.CUSTOM:
                await self._cache.informers[kind].sync(self._client)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(
                    _SECONDS_BETWEEN_LISTS_WITHOUT_WATCH if self._failures else _SECONDS_BETWEEN_LISTS
                ):
                    await self._cache.relist_resources.wait()
            await asyncio.sleep(0.1)

    async def run_kopf(self, reclaim_signals: Callable[[], None]) -> None:
        """Only a restart makes Kopf list again. By itself it resumes from a version that may be gone."""
        while True:
            # Kopf never serves a kind that was missing when it started.
            await self._cache.synced.wait()
            self._cache.watch_lost.clear()
            if cause := await self._run_once(reclaim_signals):
                self._failures += 1
                self._cache.watch_errors += 1
                self._cache.relist_resources.set()
                log.warning("Lost the watch on the custom resources, and listing them meanwhile: %s", cause)
                await asyncio.sleep(_BACKOFF.pause(self._failures))

    async def _run_once(self, reclaim_signals: Callable[[], None]) -> str:
        """Run Kopf until a watch fails, and return the cause. It is empty if the watch was not Kopf's."""
        requests = _Requests(self._cache.relist_resources, self._clock)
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
                asyncio.create_task(self._cache.watch_lost.wait()),
                asyncio.create_task(self._await_failure(requests)),
            ]
            try:
                ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                # Read now, because stopping Kopf makes its open requests fail too.
                return "" if self._cache.watch_lost.is_set() else requests.cause or _cause_of_end(ended)
            finally:
                # Kopf stops cleanly only if these are cancelled together. `task_scope` ends what remains.
                for task in tasks:
                    task.cancel()
                await asyncio.wait([asyncio.gather(*tasks, return_exceptions=True)], timeout=_SECONDS_TO_STOP)

    async def _await_failure(self, requests: "_Requests") -> None:
        """Raises TimeoutError if the watches do not open. Once they have lasted, the failures are reset."""
        failed = asyncio.create_task(requests.failed.wait())
        try:
            async with asyncio.timeout(_SECONDS_TO_OPEN):
                while len(requests.watching) < len(kinds.CUSTOM) and not failed.done():
                    await asyncio.wait([failed], timeout=0.5)
            await asyncio.wait([failed], timeout=_SECONDS_UNTIL_STABLE)
            if not failed.done():
                self._failures = 0
            await failed
        finally:
            failed.cancel()


class _Requests:
    """Sees each request of Kopf's, since Kopf itself retries many failures without a sign."""

    def __init__(self, listed: asyncio.Event, clock: Clock) -> None:
        self.failed = asyncio.Event()
        self.cause = ""
        self.watching: dict[str, float] = {}
        """When the watch on each path was last opened."""
        self._clock = clock
        self._listed = listed

    async def inspect(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        path = request.url.path
        try:
            response = await send(request)
        except (aiohttp.ClientError, OSError) as error:
            self._fail(f"no answer for {path} ({type(error).__name__})")
            raise
        # A server's URL can have a path of its own, as Rancher's do.
        if f"/apis/{GROUP}/" not in path:
            return response
        if not response.ok:
            self._fail(f"HTTP {response.status} for {path}")
        elif "watch" in request.url.query:
            now = self._clock.monotonic()
            lasted = now - self.watching.get(path, now - WATCH_SECONDS)
            if not _SECONDS_UNTIL_STABLE < lasted < WATCH_SECONDS + 10:
                self._fail(f"the watch on {path} ended after {lasted:.0f} s instead of {WATCH_SECONDS}")
            self.watching[path] = now
        else:
            self.watching.pop(path, None)
            self._listed.set()
        return response

    def _fail(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.failed.set()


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
    settings.networking.request_timeout = 30
    settings.networking.connect_timeout = 5
    settings.queueing.idle_timeout = 1
    settings.queueing.exit_timeout = 0.5
    return settings
