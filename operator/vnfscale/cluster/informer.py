"""Keeps a store up to date by list and watch, and says when it is not."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Generic

from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.retry import Backoff
from vnfscale.cluster.store import R, Store, version_of
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import key_of

log = logging.getLogger(__name__)

_BACKOFF = Backoff(first=0.5, longest=4.0)
_BACKOFF_IF_DISPENSABLE = Backoff(first=0.5, longest=120.0)


class Informer(Generic[R]):
    """Lists and watches one kind. `on_sync` is told whenever the store turns fresh or stale."""

    def __init__(
        self,
        kind: Kind,
        store: Store[R],
        on_sync: Callable[[Kind, bool], None],
        selectors: Mapping[str, str],
        optional: bool,
        namespace: str,
    ) -> None:
        """The operator goes on without an `optional` kind while the cluster lacks it or denies it."""
        self.needed = asyncio.Event()
        """`run` does nothing until this is set."""
        self._optional = optional
        self._namespace = namespace
        self.kind = kind
        self.store = store
        self._on_sync = on_sync
        self._selectors = selectors

    async def run(self, client: Client) -> None:
        """After any failure, list again: only a list shows what vanished meanwhile."""
        await self.needed.wait()
        while True:
            await self.sync(client)
            try:
                while True:
                    await self._watch(client)
                    await asyncio.sleep(0.05)
                    # A watch from a version that the server has not reached gives no event and no error.
                    if await client.latest_version(self.kind, self._namespace) < self.store.known_until:
                        raise ApiError(
                            HTTPStatus.GONE, "resource versions went back, as after an etcd restore"
                        )
            except ApiError as error:
                self._on_sync(self.kind, False)
                log.warning("Lost the watch on %s: %s", self.kind.plural, error)
                await asyncio.sleep(0.5)

    async def sync(self, client: Client) -> None:
        """List until it works."""
        failures, reported = Counter[Backoff](), None
        while True:
            try:
                await self._list(client)
            except ApiError as error:
                absent = error.status == HTTPStatus.NOT_FOUND
                dispensable = self._optional and (absent or error.status == HTTPStatus.FORBIDDEN)
                self._on_sync(self.kind, dispensable)
                if error.message != reported and not (dispensable and absent):
                    hint = "; are the CRDs installed? `vnfscale crds` prints them" * absent
                    log.warning("Cannot list %s: %s%s", self.kind.plural, error, hint)
                # Each back-off has its own count, so that an outage does not lengthen the slower one.
                backoff = _BACKOFF_IF_DISPENSABLE if dispensable else _BACKOFF
                failures[backoff] += 1
                reported = error.message
                await asyncio.sleep(backoff.pause(failures[backoff]))
            else:
                self._on_sync(self.kind, True)
                return

    async def _list(self, client: Client) -> None:
        listed: dict[str, tuple[R | None, int]] = {}
        version = 0
        self.store.begin_list()
        async for page in client.pages(self.kind, self._selectors, self._namespace):
            version = version_of(page)
            listed |= {key_of(raw): (self.store.read(raw), version_of(raw)) for raw in page["items"] or ()}
        if version < self.store.known_until:
            log.warning("The resource versions of %s went back, as after an etcd restore", self.kind.plural)
            self._on_sync(self.kind, False)
        self.store.replace(listed, version)

    async def _watch(self, client: Client) -> None:
        async for event in client.watch(self.kind, self._selectors, self.store.known_until, self._namespace):
            self.store.take(event)
            self.store.known_until = version_of(event["object"])
