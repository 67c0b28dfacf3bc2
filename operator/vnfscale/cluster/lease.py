"""Leader election on a Lease. It trusts only this process's monotonic clock."""

import asyncio
import contextlib
import logging
import socket
import uuid

from vnfscale.api.json import Json
from vnfscale.api.times import format_time
from vnfscale.clock import Clock
from vnfscale.cluster.client import ApiError, Client
from vnfscale.snapshot.kinds import LEASE

log = logging.getLogger(__name__)

DURATION = 15
"""A standby waits this long after the last renewal that it saw."""
RENEW_DEADLINE = 10
"""A leader stops writing this long after it sent its last good renewal, well before a standby starts."""
_RENEW_EVERY = 2
_POLL_EVERY = 1
_ATTEMPT_SECONDS = 4


class Lease:
    """This replica's claim on the Lease."""

    def __init__(self, client: Client, namespace: str, name: str, clock: Clock) -> None:
        self.identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._client = client
        self._clock = clock
        self._namespace = namespace
        self._name = name
        self._held_until = 0.0
        self._seen: tuple[object, float] = (None, 0.0)
        self._complaint = ""

    def held(self) -> bool:
        return self._clock.monotonic() < self._held_until

    async def acquire(self) -> None:
        while True:
            await self._try(renewing=False)
            if self.held():
                return
            await asyncio.sleep(_POLL_EVERY)

    async def keep(self) -> None:
        """Renew the Lease. Return once it is lost."""
        while True:
            await asyncio.sleep(min(_RENEW_EVERY, self._held_until - self._clock.monotonic()))
            if not self.held():
                return
            await self._try(renewing=True)

    async def release(self) -> None:
        """Let a standby take over at once. Call it only when all writing has stopped."""
        self._held_until = 0.0
        with contextlib.suppress(ApiError, TimeoutError):
            async with asyncio.timeout(_ATTEMPT_SECONDS):
                lease = await self._client.get(LEASE, self._namespace, self._name)
                if lease and lease["spec"].get("holderIdentity") == self.identity:
                    lease["spec"]["holderIdentity"] = None
                    await self._client.replace(LEASE, lease)

    async def _try(self, renewing: bool) -> None:
        started = self._clock.monotonic()
        try:
            async with asyncio.timeout(_ATTEMPT_SECONDS):
                won = await self._claim(renewing)
        except (ApiError, TimeoutError) as error:
            complaint = str(error) or "no answer in time"
            if complaint != self._complaint:
                log.warning("Cannot claim the Lease %s/%s: %s", self._namespace, self._name, complaint)
            self._complaint = complaint
        else:
            self._held_until, self._complaint = started + RENEW_DEADLINE if won else 0.0, ""

    async def _claim(self, renewing: bool) -> bool:
        lease = await self._client.get(LEASE, self._namespace, self._name)
        spec = (lease or {}).get("spec") or {}
        holder = spec.get("holderIdentity")
        if holder and holder != self.identity and (renewing or not self._expired(spec)):
            return False
        now = format_time(self._clock.epoch_ms(), "microseconds")
        claim: Json = {"holderIdentity": self.identity, "leaseDurationSeconds": DURATION, "renewTime": now}
        if holder != self.identity:
            claim |= {"acquireTime": now, "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
        if lease is None:
            metadata = {"name": self._name, "namespace": self._namespace}
            await self._client.create(LEASE, {"metadata": metadata, "spec": claim})
        else:
            # The resource version in the object makes this fail if another replica was quicker.
            await self._client.replace(LEASE, lease | {"spec": spec | claim})
        return True

    def _expired(self, spec: Json) -> bool:
        if spec != self._seen[0]:
            self._seen = (spec, self._clock.monotonic())
        duration: int = spec.get("leaseDurationSeconds") or DURATION
        return self._clock.monotonic() - self._seen[1] > duration
