"""Posts Events in the background, at a bounded rate for each object."""

import asyncio
import contextlib
import itertools
import logging
from typing import Any

from vnfscale.api.json import Json
from vnfscale.api.names import DEFAULT_NAMESPACE
from vnfscale.api.times import format_time
from vnfscale.clock import Clock
from vnfscale.cluster.client import ApiError, Client
from vnfscale.snapshot import kinds
from vnfscale.snapshot.resources import CustomResource
from vnfscale.status.model import Event

log = logging.getLogger(__name__)

_BURST = 25
_SECONDS_PER_EVENT = 10
_MOST_WAITING = 2000


class EventRecorder:
    """Queues Events, and drops those past an object's rate limit."""

    def __init__(self, client: Client, clock: Clock) -> None:
        self._clock = clock
        self._numbers = itertools.count()
        self._client = client
        self._queue: asyncio.Queue[Json] = asyncio.Queue(_MOST_WAITING)
        self._paid_until: dict[tuple[str, bool], float] = {}

    async def run(self) -> None:
        while True:
            event = await self._queue.get()
            try:
                await self._client.create(kinds.EVENT, event)
            except ApiError as error:
                log.debug("Dropped an Event: %s", error)

    def post(self, resource: CustomResource[Any], event: Event) -> None:
        if not self._admit((resource.uid, event.warning)):
            return
        now = format_time(self._clock.epoch_ms(), "seconds")
        body = {
            "metadata": {
                "name": f"{resource.name}.{self._clock.epoch_ms() * 10**6 + next(self._numbers) % 10**6:x}",
                "namespace": resource.namespace or DEFAULT_NAMESPACE,
            },
            "involvedObject": {
                "apiVersion": resource.kind.api_version,
                "kind": resource.kind.name,
                "namespace": resource.namespace,
                "name": resource.name,
                "uid": resource.uid,
            },
            "type": "Warning" if event.warning else "Normal",
            "reason": event.reason,
            "message": event.message[:1024],
            "source": {"component": "vnfscale"},
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        }
        with contextlib.suppress(asyncio.QueueFull):
            self._queue.put_nowait(body)

    def _admit(self, key: tuple[str, bool]) -> bool:
        """Warnings have an allowance of their own, so that busy scaling cannot crowd them out."""
        now = self._clock.monotonic()
        if len(self._paid_until) > _MOST_WAITING:
            self._paid_until = {other: until for other, until in self._paid_until.items() if until > now}
        paid_until = max(now, self._paid_until.get(key, now)) + _SECONDS_PER_EVENT
        if paid_until > now + _BURST * _SECONDS_PER_EVENT:
            return False
        self._paid_until[key] = paid_until
        return True
