"""Reads a number for each of a profile's pods, from Prometheus or metrics.k8s.io, once a slot."""

import asyncio
import logging
from collections.abc import Callable
from http import HTTPStatus

from vnfscale.api.conditions import INTERNAL_ERROR, Reason, fault
from vnfscale.api.measure import PodSource, UtilizationSource
from vnfscale.api.names import PROFILE_LABEL
from vnfscale.cluster.client import ApiError
from vnfscale.controller.context import Context
from vnfscale.core.demand.measured.utilization import HIGHEST
from vnfscale.scheduling.cpu_use import cpu_share
from vnfscale.snapshot import kinds
from vnfscale.snapshot.measurements import PodReading
from vnfscale.snapshot.profile import ProfileResource
from vnfscale.traffic.errors import TrafficUnknown

log = logging.getLogger(__name__)


class PodReader:
    """No pass waits for it, so a slow measurement never delays the answer to a rate."""

    def __init__(self, profile: ProfileResource, context: Context, wake_in: Callable[[float], None]) -> None:
        self._profile = profile
        self._context = context
        self._wake_in = wake_in
        self._source: PodSource | None = None
        self._task: asyncio.Task[None] | None = None
        self._slot: int | None = None
        self._latest: PodReading | None = None

    def poll(self, source: PodSource | None, slot: int) -> PodReading | None:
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

    async def _read(self, source: PodSource) -> None:
        asked_at = self._context.clock.epoch_ms()
        try:
            reading = PodReading(asked_at, await self._values(source))
        except TrafficUnknown as unknown:
            reading = PodReading(asked_at, failure=fault(unknown.reason, unknown.message))
        except Exception:
            log.exception("Measuring the pods of VNFProfile %s failed", self._profile.key)
            reading = PodReading(asked_at, failure=INTERNAL_ERROR)
        self._latest, self._task = reading, None
        self._wake_in(0)

    async def _values(self, source: PodSource) -> dict[str, float]:
        if isinstance(source, UtilizationSource) and source.resource:
            return await self._cpu_shares(source)
        return await self._context.prometheus.query_pods(source, self._profile.namespace)

    async def _cpu_shares(self, source: UtilizationSource) -> dict[str, float]:
        profile, context = self._profile, self._context
        selector = {"labelSelector": f"{PROFILE_LABEL}={profile.name}"}
        try:
            async with asyncio.timeout(float(source.timeout) if source.timeout else None):
                pages = context.client.pages(kinds.POD_METRICS, selector, profile.namespace)
                metrics = {
                    item["metadata"]["name"]: item async for page in pages for item in page.get("items") or ()
                }
        except (ApiError, TimeoutError) as error:
            if isinstance(error, ApiError) and error.status == HTTPStatus.FORBIDDEN:
                raise TrafficUnknown(
                    "Unauthorized", "The operator may not list pods in metrics.k8s.io"
                ) from None
            message = "The API metrics.k8s.io does not answer; check that metrics-server runs"
            raise TrafficUnknown(Reason.NO_METRICS_API, message) from None
        pods = (pod for pod in context.cache.pods_of.get(profile.key, {}).values() if pod.name in metrics)
        shares = {pod.name: cpu_share(metrics[pod.name], pod.cpu_requests, source.container) for pod in pods}
        # A pod without a limit can use many times its request, which is no mistake.
        return {name: min(share, HIGHEST) for name, share in shares.items() if share is not None}
