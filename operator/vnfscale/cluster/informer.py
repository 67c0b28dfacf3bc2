"""Keeps a store up to date by list and watch, and says when it is not."""

import asyncio
import logging
from collections import Counter
from collections.abc import Mapping
from functools import partial
from http import HTTPStatus
from typing import Generic

from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.freshness import Freshness
from vnfscale.cluster.retry import Backoff
from vnfscale.cluster.store import R, Store, version_of
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import key_of

log = logging.getLogger(__name__)

_BACKOFF = Backoff(first=0.5, longest=4.0)
_BACKOFF_IF_DISPENSABLE = Backoff(first=0.5, longest=120.0)


class Informer(Generic[R]):
    """Lists and watches one kind, and tells `freshness` how that goes."""

    def __init__(
        self, kind: Kind, store: Store[R], freshness: Freshness, selectors: Mapping[str, str], namespace: str
    ) -> None:
        self.needed = asyncio.Event()
        """`run` does nothing until this is set."""
        self._namespace = namespace
        self.kind = kind
        self.store = store
        self._freshness = freshness
        self._selectors = selectors
        self._on_throttled = partial(freshness.throttled, kind)
        self._watch_failures = Counter[Backoff]()
        """Since a watch last ran to its end."""

    async def run(self, client: Client) -> None:
        """After any failure but throttling, list again: only a list shows what vanished meanwhile."""
        await self.needed.wait()
        self._freshness.closed(self.kind)
        while True:
            await self.sync(client)
            error = await self._follow(client)
            if error.status == HTTPStatus.GONE and not self._watch_failures:
                # Events have no bookmarks, so a quiet watch on them expires every few minutes. Nothing else
                # is amiss then. Only if the new list's version is refused too is it a failure.
                log.debug("The watch on %s has expired; listing them again", self.kind.plural)
                self._watch_failures[_BACKOFF] += 1
            else:
                log.warning("Lost the watch on %s: %s", self.kind.plural, error)
                await self._back_off(error, self._watch_failures)

    async def sync(self, client: Client) -> None:
        """List until it works."""
        failures, reported = Counter[Backoff](), None
        while True:
            try:
                await self._list(client)
            except ApiError as error:
                absent = error.status == HTTPStatus.NOT_FOUND
                if error.message != reported and not (absent and self._is_dispensable(error)):
                    hint = "; are the CRDs installed? `vnfscale crds` prints them" * absent
                    log.warning("Cannot list %s: %s%s", self.kind.plural, error, hint)
                reported = error.message
                await self._back_off(error, failures)
            else:
                self._freshness.listed(self.kind)
                return

    def _is_dispensable(self, error: ApiError) -> bool:
        """The operator goes on without an optional kind while the cluster lacks it or denies it."""
        lacking = error.status in (HTTPStatus.NOT_FOUND, HTTPStatus.FORBIDDEN)
        return lacking and self.kind in self._freshness.optional

    async def _back_off(self, error: ApiError, failures: Counter[Backoff]) -> None:
        if self._is_dispensable(error):
            self._freshness.listed(self.kind)
            backoff = _BACKOFF_IF_DISPENSABLE
        else:
            self._freshness.lost(self.kind)
            backoff = _BACKOFF
        # Each back-off has its own count, so that an outage does not lengthen the slower one.
        failures[backoff] += 1
        await asyncio.sleep(max(error.retry_after, backoff.pause(failures[backoff])))

    async def _list(self, client: Client) -> None:
        listed: dict[str, tuple[R | None, int]] = {}
        version = 0
        self.store.begin_list()
        async for page in client.pages(self.kind, self._selectors, self._namespace, self._on_throttled):
            version = version_of(page)
            listed |= {key_of(raw): (self.store.read(raw), version_of(raw)) for raw in page["items"] or ()}
        if version < self.store.known_until:
            log.warning("The resource versions of %s went back, as after an etcd restore", self.kind.plural)
            self._freshness.lost(self.kind)
        self.store.replace(listed, version)

    async def _follow(self, client: Client) -> ApiError:
        """Watch until that fails. The check runs beside the watch, so that throttling it stops no watch."""
        ended = asyncio.Event()
        tasks = [asyncio.create_task(part(client, ended)) for part in (self._watch_on, self._check_versions)]
        try:
            await asyncio.gather(*tasks)
        except ApiError as error:
            return error
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        raise AssertionError("both end only by an error")

    async def _watch_on(self, client: Client, ended: asyncio.Event) -> None:
        """Each watch resumes from the version that the last one reached."""
        while True:
            try:
                await self._watch(client)
            except ApiError as error:
                if not error.throttled:
                    raise
                self._on_throttled(error)
                await asyncio.sleep(error.retry_after)
            else:
                self._watch_failures.clear()
                ended.set()
                await asyncio.sleep(0.05)

    async def _watch(self, client: Client) -> None:
        kind, store = self.kind, self.store
        try:
            async with client.watch(kind, self._selectors, store.known_until, self._namespace) as events:
                self._freshness.opened(kind)
                async for event in events:
                    store.take(event)
                    store.known_until = version_of(event["object"])
                    self._freshness.heard(kind)
        finally:
            self._freshness.closed(kind)

    async def _check_versions(self, client: Client, ended: asyncio.Event) -> None:
        """A watch from a version that the server has not reached gives no event and no error."""
        while await ended.wait():
            ended.clear()
            known = self.store.known_until
            if await client.latest_version(self.kind, self._namespace, self._on_throttled) < known:
                raise ApiError(HTTPStatus.CONFLICT, "resource versions went back, as after an etcd restore")
