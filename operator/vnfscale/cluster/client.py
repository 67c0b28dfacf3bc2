"""Plain JSON requests to the API server, with time-outs and one kind of error."""

import asyncio
import json
import re
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import Self

import aiohttp

from vnfscale.api.json import Json
from vnfscale.snapshot.kinds import Kind

_REQUEST = aiohttp.ClientTimeout(total=30, sock_connect=5)
# A quiet kind gets no bookmarks. So the server is asked to end each watch soon, and a longer silence
# means a dead connection.
WATCH_SECONDS = 50
_WATCH = aiohttp.ClientTimeout(total=None, sock_connect=5, sock_read=WATCH_SECONDS + 15)
_PAGE = 250
_THROTTLED_TRIES = 4
_LONGEST_WAIT = 8
"""In seconds. A request that is told to wait longer fails, since it may no longer be wanted by then."""
THROTTLED_SECONDS = 1
"""The wait after an HTTP 429 that names none."""
_METADATA_ONLY = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1"


class ApiError(Exception):
    """The server refused a request, or, with status 0, did not answer it."""

    def __init__(self, status: int, message: str, retry_after: int = 0) -> None:
        super().__init__(message)
        self.status = status
        self.message = message
        self.throttled = status == HTTPStatus.TOO_MANY_REQUESTS
        self.retry_after = max(retry_after, THROTTLED_SECONDS if self.throttled else 0)
        """The seconds before the request may be sent again."""

    @classmethod
    def of(cls, response: aiohttp.ClientResponse, message: str) -> Self:
        seconds = response.headers.get("Retry-After", "")
        return cls(response.status, message, int(seconds) if re.fullmatch("[0-9]{1,9}", seconds) else 0)

    @property
    def lasting(self) -> bool:
        """Whether the same request would be refused again."""
        return self.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY)


OnThrottled = Callable[[ApiError], None]
"""Is told of each HTTP 429. A request that is given one waits as told, however often and long."""


class Client:
    """Talks to one API server. It sends no write while `may_write` is false."""

    def __init__(
        self, session: aiohttp.ClientSession, server: str, may_write: Callable[[], bool] = lambda: True
    ) -> None:
        self.writes: Counter[str] = Counter()
        self._session = session
        self._server = server
        self._may_write = may_write

    async def get(self, kind: Kind, namespace: str, name: str, metadata_only: bool = False) -> Json | None:
        headers = {"Accept": _METADATA_ONLY} if metadata_only else {}
        try:
            return await self._request("GET", kind.path(namespace, name), headers=headers)
        except ApiError as error:
            if error.status == HTTPStatus.NOT_FOUND:
                return None
            raise

    async def pages(
        self,
        kind: Kind,
        selectors: Mapping[str, str],
        namespace: str = "",
        on_throttled: OnThrottled | None = None,
    ) -> AsyncIterator[Json]:
        """A list of one namespace or all, in pages, so that the whole of it is never in memory."""
        query = {**selectors, "limit": str(_PAGE)}
        while True:
            page = await self._request("GET", kind.path(namespace), query, on_throttled=on_throttled)
            yield page
            if not page["metadata"].get("continue"):
                return
            query["continue"] = page["metadata"]["continue"]

    async def latest_version(self, kind: Kind, namespace: str, on_throttled: OnThrottled) -> int:
        page = await self._request("GET", kind.path(namespace), {"limit": "1"}, on_throttled=on_throttled)
        return int(page["metadata"]["resourceVersion"])

    @asynccontextmanager
    async def watch(
        self, kind: Kind, selectors: Mapping[str, str], since: int, namespace: str = ""
    ) -> AsyncIterator[AsyncIterator[Json]]:
        """Gives the events once the server has accepted the watch."""
        query = {
            **selectors,
            "watch": "true",
            "resourceVersion": str(since),
            "allowWatchBookmarks": "true",
            "timeoutSeconds": str(WATCH_SECONDS),
        }
        async with self._open("GET", kind.path(namespace), query, limits=_WATCH) as response:
            if not response.ok:
                raise await _refusal(response)
            yield _events(response.content)

    async def create(self, kind: Kind, body: Json, dry_run: bool = False) -> Json:
        query = {"fieldValidation": "Strict"} | ({"dryRun": "All"} if dry_run else {})
        return await self._write("POST", kind, kind.path(body["metadata"].get("namespace", "")), body, query)

    async def replace(self, kind: Kind, body: Json) -> Json:
        path = kind.path(body["metadata"].get("namespace", ""), body["metadata"]["name"])
        return await self._write("PUT", kind, path, body)

    async def patch(self, kind: Kind, namespace: str, name: str, uid: str, changes: Json) -> Json:
        """A merge patch that fails if the name has passed to another object."""
        body = changes | {"metadata": changes.get("metadata", {}) | {"uid": uid}}
        return await self._write("PATCH", kind, kind.path(namespace, name), body)

    async def delete(self, kind: Kind, namespace: str, name: str, uid: str) -> None:
        options = {"preconditions": {"uid": uid}, "propagationPolicy": "Background"}
        await self._write("DELETE", kind, kind.path(namespace, name), options)

    async def _write(
        self, method: str, kind: Kind, path: str, body: Json, query: Mapping[str, str] | None = None
    ) -> Json:
        if not (query and "dryRun" in query):
            self.writes[kind.plural] += 1
        media = "application/merge-patch+json" if method == "PATCH" else "application/json"
        return await self._request(method, path, query, {"Content-Type": media}, json.dumps(body).encode())

    async def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        on_throttled: OnThrottled | None = None,
    ) -> Json:
        tries = 0
        while True:
            if method != "GET" and not self._may_write():
                raise ApiError(0, "this replica does not hold the Lease")
            async with self._open(method, path, query, headers, body) as response:
                if response.ok:
                    reply: Json = json.loads(await response.read())
                    return reply
                error = await _refusal(response)
            tries += 1
            if not error.throttled:
                raise error
            if on_throttled:
                on_throttled(error)
            elif tries == _THROTTLED_TRIES or error.retry_after > _LONGEST_WAIT:
                raise error
            await asyncio.sleep(error.retry_after)

    @asynccontextmanager
    async def _open(
        self,
        method: str,
        path: str,
        query: Mapping[str, str] | None,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        limits: aiohttp.ClientTimeout = _REQUEST,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        try:
            async with self._session.request(
                method, self._server + path, params=query, headers=headers, data=body, timeout=limits
            ) as response:
                yield response
        except (aiohttp.ClientError, OSError, json.JSONDecodeError) as error:
            # Only the class: the text of some of these quotes the request's headers.
            raise ApiError(0, f"no answer from the API server ({type(error).__name__})") from None


async def _refusal(response: aiohttp.ClientResponse) -> ApiError:
    try:
        message = json.loads(await response.read())["message"]
    except (ValueError, KeyError, TypeError):
        message = f"HTTP {response.status}"
    return ApiError.of(response, str(message))


async def lines_of(content: aiohttp.StreamReader) -> AsyncIterator[bytes]:
    """Of any length, which aiohttp's own iteration refuses."""
    unfinished = b""
    async for chunk in content.iter_any():
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        for line in filter(None, lines):
            yield line


def refusal_in(event: Json) -> ApiError | None:
    """A server can accept a watch, and then refuse it with an event."""
    if event["type"] != "ERROR":
        return None
    status = event["object"]
    seconds = (status.get("details") or {}).get("retryAfterSeconds", 0)
    return ApiError(status.get("code", 0), status.get("message", ""), seconds)


async def _events(content: aiohttp.StreamReader) -> AsyncIterator[Json]:
    async for line in lines_of(content):
        event = json.loads(line)
        if refusal := refusal_in(event):
            raise refusal
        yield event
