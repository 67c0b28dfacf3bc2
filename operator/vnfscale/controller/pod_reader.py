"""Runs one of a profile's queries in the background, once a slot."""

import asyncio
import logging
from collections.abc import Callable

from vnfscale.api.conditions import INTERNAL_ERROR, fault
from vnfscale.api.measure import PodQuery
from vnfscale.controller.context import Context
from vnfscale.snapshot.measurements import PodReading
from vnfscale.traffic.errors import TrafficUnknown

log = logging.getLogger(__name__)


class PodReader:
    """No pass waits for it, so a slow measurement never delays the answer to a rate."""

    def __init__(self, namespace: str, context: Context, wake_in: Callable[[float], None]) -> None:
        self._namespace = namespace
        self._context = context
        self._wake_in = wake_in
        self._source: PodQuery | None = None
        self._task: asyncio.Task[None] | None = None
        self._slot: int | None = None
        self._latest: PodReading | None = None

    def poll(self, source: PodQuery | None, slot: int) -> PodReading | None:
        """Start a reading if the slot or the query is new. Return the query's latest, if it has one."""
        if source != self._source:
            self.close()
            self._source, self._slot, self._latest = source, None, None
        if source and self._task is None and slot != self._slot:
            self._slot, self._task = slot, asyncio.create_task(self._read(source))
        return self._latest

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None

    async def _read(self, source: PodQuery) -> None:
        asked_at = self._context.clock.epoch_ms()
        try:
            reading = PodReading(asked_at, await self._context.prometheus.query_pods(source, self._namespace))
        except TrafficUnknown as unknown:
            reading = PodReading(asked_at, failure=fault(unknown.reason, unknown.message))
        except Exception:
            log.exception("Measuring the pods of a VNFProfile in %s failed", self._namespace)
            reading = PodReading(asked_at, failure=INTERNAL_ERROR)
        self._latest, self._task = reading, None
        self._wake_in(0)
