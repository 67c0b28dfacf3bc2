"""Writes statuses: only what changed, and what is not urgent at a bounded rate."""

import logging
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from vnfscale.api.json import Json
from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.dispatcher import Dispatcher
from vnfscale.cluster.events import EventRecorder
from vnfscale.snapshot.resources import CustomResource
from vnfscale.status.model import Status, condition_events, is_urgent, status_patch

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


class StatusWriter:
    """Patches one pool's statuses, and posts the Events of each changed condition once it is stored."""

    def __init__(
        self, client: Client, cache: Cache, events: EventRecorder, dispatcher: Dispatcher, clock: Clock
    ) -> None:
        self._client = client
        self._cache = cache
        self._events = events
        self._dispatcher = dispatcher
        self._clock = clock
        self._written_at: dict[str, float] = {}
        self._due_at: dict[str, float] = {}
        self._in_flight: set[str] = set()
        self._throttled_until = 0.0

    @property
    def next_due(self) -> float | None:
        """When the first status that was put off is due, on the monotonic clock."""
        return min(self._due_at.values(), default=None)

    async def write(self, statuses: Iterable[Status]) -> None:
        (now_ms, now), due = self._clock.now(), []
        by_uid = {status.resource.uid: status for status in statuses}
        self._written_at = {uid: when for uid, when in self._written_at.items() if uid in by_uid}
        promised, self._due_at = self._due_at, {}
        for uid, status in by_uid.items():
            latest = self._cache.stores[status.resource.kind].items.get(status.resource.key)
            if latest is None or latest.uid != uid or uid in self._in_flight:
                continue
            if patch := status_patch(status, latest.status, now_ms):
                paced = self._written_at.get(uid, -status.interval) + status.interval
                when = now if is_urgent(patch, latest.status) else min(paced, promised.get(uid, paced))
                when = max(when, self._throttled_until)
                if when <= now:
                    due.append((latest.key, (latest, patch)))
                else:
                    self._due_at[uid] = when
        await self._dispatcher.run(self._patch, due, now)

    async def _patch(self, item: tuple[CustomResource[Any], Json]) -> None:
        resource, patch = item
        kind, uid = resource.kind, resource.uid
        self._in_flight.add(uid)
        try:
            reply = await self._client.patch(
                kind, resource.namespace, f"{resource.name}/status", uid, {"status": patch}
            )
        except ApiError as error:
            now = self._clock.monotonic()
            self._due_at[uid] = now + max(_RETRY_SECONDS, error.retry_after)
            self._throttled_until = max(self._throttled_until, now + error.retry_after)
            if error.status != HTTPStatus.NOT_FOUND:
                log.warning("Cannot write the status of %s %s: %s", kind.name, resource.key, error)
            return
        finally:
            self._in_flight.discard(uid)
        self._written_at[uid] = self._clock.monotonic()
        if resource.key in self._cache.stores[kind].items:
            self._cache.stores[kind].put(reply)
        for event in condition_events(resource.status.get("conditions") or [], patch.get("conditions") or []):
            self._events.post(resource, event)
            level = logging.WARNING if event.warning else logging.INFO
            log.log(
                level, "%s %s: %s", kind.name, resource.key, event.message, extra={"reason": event.reason}
            )
