"""Posts Events in the background, on changes only and at a bounded pace for each object."""

import asyncio
import contextlib
import logging
import time
from typing import Any

from vnfscale.api.json import Json
from vnfscale.api.names import DEFAULT_NAMESPACE
from vnfscale.cluster import kinds
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.marks import format_time, now_ms
from vnfscale.cluster.resources import Resource
from vnfscale.controller.reasons import NOTABLE, QUIET, Reason

log = logging.getLogger(__name__)

_BURST = 25
_SECONDS_PER_EVENT = 10
_MOST_WAITING = 2000


class Events:
    def __init__(self, client: Client) -> None:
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

    def conditions_changed(self, resource: Resource[Any], before: list[Json], after: list[Json]) -> None:
        earlier = {condition["type"]: condition["reason"] for condition in before}
        told = set()
        for condition in reversed(after):
            reason, message, was = condition["reason"], condition["message"], earlier.get(condition["type"])
            routine = reason in QUIET and (was is None or was in QUIET)
            if reason == was or routine or reason == Reason.STARTING or message in told:
                continue
            told.add(message)
            warning = reason not in QUIET | NOTABLE
            self.post(resource, reason, message, warning)
            level = logging.WARNING if warning else logging.INFO
            log.log(level, "%s %s: %s", resource.kind.name, resource.key, message, extra={"reason": reason})

    def post(self, resource: Resource[Any], reason: str, message: str, warning: bool = False) -> None:
        if not self._admit((resource.uid, warning)):
            return
        now = format_time(now_ms(), "seconds")
        event = {
            "metadata": {
                "name": f"{resource.name}.{time.time_ns():x}",
                "namespace": resource.namespace or DEFAULT_NAMESPACE,
            },
            "involvedObject": {
                "apiVersion": resource.kind.api_version,
                "kind": resource.kind.name,
                "namespace": resource.namespace,
                "name": resource.name,
                "uid": resource.uid,
            },
            "type": "Warning" if warning else "Normal",
            "reason": reason,
            "message": message[:1024],
            "source": {"component": "vnfscale"},
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        }
        with contextlib.suppress(asyncio.QueueFull):
            self._queue.put_nowait(event)

    def _admit(self, key: tuple[str, bool]) -> bool:
        """Warnings have an allowance of their own, so that busy scaling cannot crowd them out."""
        now = time.monotonic()
        if len(self._paid_until) > _MOST_WAITING:
            self._paid_until = {other: until for other, until in self._paid_until.items() if until > now}
        paid_until = max(now, self._paid_until.get(key, now)) + _SECONDS_PER_EVENT
        if paid_until > now + _BURST * _SECONDS_PER_EVENT:
            return False
        self._paid_until[key] = paid_until
        return True
