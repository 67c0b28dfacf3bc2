"""Sees each request of Kopf's, since Kopf itself retries many failures without a sign."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from typing import Any, cast

import aiohttp

from vnfscale.api.names import GROUP
from vnfscale.clock import Clock
from vnfscale.cluster.client import WATCH_SECONDS, ApiError, lines_of, refusal_in
from vnfscale.cluster.freshness import Freshness
from vnfscale.snapshot import kinds
from vnfscale.snapshot.kinds import Kind

SECONDS_UNTIL_STABLE = 3
_KINDS = {kind.plural: kind for kind in kinds.CUSTOM}


class KopfRequests:
    """A middleware for one run of Kopf. Throttling is no failure: Kopf waits as told, and asks again."""

    def __init__(self, freshness: Freshness, clock: Clock) -> None:
        self.failed = asyncio.Event()
        self.cause = ""
        self.watching: dict[Kind, float | None] = {}
        """When each kind's watch was last opened, or None if it was throttled."""
        self.throttled_until = 0.0
        self._clock = clock
        self._freshness = freshness

    async def inspect(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        # A server's URL can have a path of its own, as Rancher's do.
        path = request.url.path
        ours = f"/apis/{GROUP}/" in path
        kind = _KINDS.get(request.url.name) if ours else None
        if kind:
            self._freshness.closed(kind)
        try:
            response = await send(request)
        except (aiohttp.ClientError, OSError) as error:
            self._fail(f"no answer for {path} ({type(error).__name__})")
            raise
        watched = kind if "watch" in request.url.query else None
        if not response.ok:
            refusal = ApiError.of(response, f"HTTP {response.status} for {path}")
            if refusal.throttled:
                self._throttled(watched, refusal)
            elif ours:
                self._fail(refusal.message)
        elif watched:
            self._opened(watched)
            stream = _Stream(response.content, lambda content: self._events(watched, content))
            response.content = cast(aiohttp.StreamReader, stream)
        elif kind:
            self.watching.pop(kind, None)
            self._freshness.relist_resources.set()
        return response

    def _opened(self, kind: Kind) -> None:
        now, last = self._clock.monotonic(), self.watching.get(kind)
        if last is not None and not SECONDS_UNTIL_STABLE < now - last < WATCH_SECONDS + 10:
            self._fail(
                f"the watch on {kind.plural} ended after {now - last:.0f} s instead of {WATCH_SECONDS}"
            )
        self.watching[kind] = now
        self._freshness.opened(kind)

    async def _events(self, kind: Kind, content: aiohttp.StreamReader) -> AsyncIterator[bytes]:
        """The watch's lines. If one throttles it, wait and end it, so that Kopf resumes from its version.

        Given that line, Kopf would stop.
        """
        async for line in lines_of(content):
            refusal = refusal_in(json.loads(line))
            if refusal and refusal.throttled:
                self._freshness.closed(kind)
                self._throttled(kind, refusal)
                await asyncio.sleep(refusal.retry_after)
                return
            self._freshness.heard(kind)
            yield line + b"\n"

    def _throttled(self, watched: Kind | None, refusal: ApiError) -> None:
        self.throttled_until = max(self.throttled_until, self._clock.monotonic() + refusal.retry_after)
        if watched:
            self.watching[watched] = None
            self._freshness.throttled(watched, refusal)

    def _fail(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.failed.set()


class _Stream:
    """A response's body, of which Kopf gets what `read` lets through."""

    def __init__(
        self, content: aiohttp.StreamReader, read: Callable[[aiohttp.StreamReader], AsyncIterator[bytes]]
    ) -> None:
        self._content = content
        self._read = read

    def iter_chunked(self, _size: int) -> AsyncIterator[bytes]:
        return self._read(self._content)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._content, name)
