"""Reads each chain's rate in the background, and holds it while its source fails."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial

from vnfscale.api.chain import Traffic
from vnfscale.api.conditions import INTERNAL_ERROR, TRAFFIC_AVAILABLE, Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.api.times import slot_at
from vnfscale.api.units import MAX_RATE, format_rate, kind_of, stored_rate
from vnfscale.cluster.client import ApiError, Client
from vnfscale.cluster.retry import Backoff
from vnfscale.controller.context import Context
from vnfscale.core.demand.readings.sized_rate import SizedRate, sized_rate
from vnfscale.core.model import MBPS, Rate, RateKind
from vnfscale.snapshot import kinds
from vnfscale.snapshot.chain import ChainResource, RateReading, profile_keys
from vnfscale.snapshot.loops import NO_LOOP, LoopKey, loop_of
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.playback import Playback
from vnfscale.traffic.query import Query
from vnfscale.traffic.source import RateSource, StaticRate

log = logging.getLogger(__name__)

_BACKOFF = Backoff(first=1.0, longest=3600.0)


class Readings:
    """Keeps a reader for each chain that has a hop in one loop."""

    def __init__(self, loop: LoopKey, context: Context, wake_in: Callable[[float], None]) -> None:
        self._loop = loop
        self._context = context
        self._wake_in = wake_in
        self._readers: dict[str, _Reader] = {}

    def poll(
        self, slot: int, slot_length: Fraction, sized_hops: Mapping[str, Sequence[Json]]
    ) -> list[RateReading]:
        """Start the readings that are due, and return the latest. `sized_hops` is by the chain's UID."""
        cache, readers, readings = self._context.cache, {}, []
        for chain in cache.chains.items.values():
            sized = sized_hops.get(chain.uid, chain.status.get("hops") or ())
            profiles = profile_keys(chain, (*chain.raw_spec.get("hops", ()), *sized))
            loops = [loop_of(found) for key in profiles if (found := cache.live_profile(key))] or [NO_LOOP]
            if chain.deleted or self._loop not in loops:
                continue
            known = self._readers.pop(chain.uid, None)
            reader = readers[chain.uid] = known or _Reader(chain, self._context, self._wake_in)
            # A trace plays at the pace of the chain's first pool in all of them.
            home = cache.pools.items.get(loops[0].pool)
            pace = home.spec.slot if home and home.spec else slot_length
            reader.poll(chain, profiles, self._kind(chain, profiles), slot, pace)
            readings.append(reader.latest(chain, loops[0]))
        self.close()
        self._readers = readers
        return readings

    async def wait(self, seconds: float) -> None:
        """Wait for the readings in progress. One that comes later starts another pass."""
        if tasks := [reader.task for reader in self._readers.values() if reader.task]:
            await asyncio.wait(tasks, timeout=seconds)

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()

    def _kind(self, chain: ChainResource, profiles: list[str]) -> RateKind:
        """What the chain's source counts. If its spec names no unit, that is what its first hop counts."""
        stated = chain.spec.traffic.kinds if chain.spec else {}
        hops = filter(None, map(self._context.cache.live_profile, profiles))
        first_hop = next((hop.spec.kind for hop in hops if hop.spec), RateKind.BITS)
        return next((kind for field, kind in stated.items() if field != "fallback"), first_hop)


def _open_source(traffic: Traffic, kind: RateKind, namespace: str, context: Context) -> RateSource:
    if traffic.prometheus:
        return Query(traffic.prometheus, context.prometheus)
    if traffic.trace:
        get_config_map = partial(_get_config_map, context.client, namespace)
        return Playback(traffic.trace, get_config_map, context.clock, kind)
    return StaticRate(traffic.static or 0)


async def _get_config_map(client: Client, namespace: str, name: str, metadata_only: bool) -> Json | None:
    try:
        return await client.get(kinds.CONFIG_MAP, namespace, name, metadata_only)
    except ApiError as error:
        raise TrafficUnknown(Reason.TRACE_NOT_FOUND, f"ConfigMap {name} cannot be read: {error}") from None


def _stored(status: Json, field: str) -> Rate:
    return status.get(f"{field}Mbps", 0) * MBPS or stored_rate(status.get(field)) or 0


class _Reader:
    """One chain's rate. It starts from the chain's status, so that a hold survives a restart."""

    def __init__(self, chain: ChainResource, context: Context, wake_in: Callable[[float], None]) -> None:
        self.task: asyncio.Task[None] | None = None
        self._context = context
        self._wake_in = wake_in
        stored = self._rate = self._reading = _stored(chain.status, "rate")
        confirmed = _stored(chain.status, "confirmed" if "confirmed" in chain.status else "served")
        self._sized = SizedRate(stored, min(stored, confirmed))
        """Of the readings alone. While the source fails, `fallback` can make the rate higher."""
        self._fallback = 0
        self._kind = self._source_kind = kind_of(stored)
        """They differ from when the source changes its kind of unit until it has given a rate."""
        self._available: Condition | None = None
        self._errors: Counter[str] = Counter()
        self._traffic: Traffic | None = None
        self._source: RateSource = StaticRate(0)
        self._slot: int | None = None
        self._failures, self._retry_at = 0, 0.0
        before = chain.condition(TRAFFIC_AVAILABLE)
        failed = before.get("status") == "False" or before.get("reason") == Reason.RECOVERING
        self._distrusted = failed and before.get("observedGeneration") == chain.generation
        self._good_since: float | None = None
        self._trusted_since_start = self._distrusted and not self._rate

    def latest(self, chain: ChainResource, home: LoopKey) -> RateReading:
        return RateReading(
            chain,
            home,
            self._rate,
            self._available,
            holding=self._available is None or self._distrusted,
            in_progress=self.task is not None,
            trusted_since_start=self._trusted_since_start,
            errors=dict(self._errors),
            source_status=self._source.status(),
            kind=self._kind,
            unconfirmed=max(0, self._rate - max(self._sized.confirmed, self._fallback)),
            fall=max(0, self._rate - self._reading),
        )

    def poll(
        self, chain: ChainResource, profiles: list[str], kind: RateKind, slot: int, slot_length: Fraction
    ) -> None:
        """Start a reading, if the slot or the source is new, or it is time to try a failed one again."""
        if chain.spec is None:
            return
        if (chain.spec.traffic, kind) != (self._traffic, self._source_kind):
            self._switch(chain.spec.traffic, kind, chain.namespace)
        retry_in = self._retry_at - self._context.clock.monotonic()
        if self.task is None and (slot != self._slot or (self._retry_at and retry_in <= 0)):
            self._slot = slot
            self.task = asyncio.create_task(self._read(chain, chain.spec.traffic, profiles, slot_length))
        elif self.task is None and self._retry_at:
            self._wake_in(retry_in)

    def close(self) -> None:
        if self.task:
            self.task.cancel()
        self.task = None

    def _switch(self, traffic: Traffic, kind: RateKind, namespace: str) -> None:
        self.close()
        old, same_kind = self._traffic, kind == self._source_kind
        if not (old and same_kind and old.model_copy(update={"fallback": traffic.fallback}) == traffic):
            self._source, self._source_kind = _open_source(traffic, kind, namespace, self._context), kind
            self._distrusted &= old is None
        if not self._sized.rate:
            self._rate, self._kind = self._rate * same_kind, kind
        self._traffic, self._slot, self._available = traffic, None, None

    async def _read(
        self, chain: ChainResource, traffic: Traffic, profiles: list[str], slot_length: Fraction
    ) -> None:
        before = self._rate
        try:
            self._accept(min(await self._source.read(slot_length, chain.status), MAX_RATE), slot_length)
        except TrafficUnknown as unknown:
            self._fail(unknown.reason, unknown.message, traffic)
        except Exception:
            log.exception("Reading the rate of ServiceChain %s failed", chain.key)
            self._fail(INTERNAL_ERROR.reason, INTERNAL_ERROR.message, traffic)
        self.task = None
        if self._rate > before:
            for profile in profiles:
                self._context.listener.cancel_removals(profile)
        self._wake_in(0)

    def _fail(self, reason: str, message: str, traffic: Traffic) -> None:
        self._errors[reason] += 1
        fallback = traffic.fallback or 0
        self._fallback = fallback if kind_of(fallback) == self._kind else 0
        self._sized = self._sized.interrupted()
        self._rate = max(self._sized.rate, self._fallback)
        self._distrusted, self._good_since = True, None
        self._available = fault(reason, f"{message}. Holding at {format_rate(self._rate, self._kind)}")
        self._failures += 1
        self._retry_at = self._context.clock.monotonic() + _BACKOFF.pause(self._failures)

    def _accept(self, reading: Rate, slot_length: Fraction) -> None:
        clock, source = self._context.clock, self._source
        self._failures, self._retry_at = 0, 0.0
        if self._kind != self._source_kind:
            self._kind, self._sized, self._rate = self._source_kind, SizedRate(), 0
        elif self._fallback:
            self._sized = self._sized.interrupted(at_least=self._fallback)
        recovery = source.recovery_seconds(slot_length) if self._distrusted and self._rate else 0
        self._good_since = self._good_since or clock.monotonic()
        recovering = clock.monotonic() - self._good_since < recovery
        # A reading counts from the start of its slot, as in a replay.
        now = float(slot_at(clock.epoch_ms(), slot_length) * slot_length)
        hold = math.inf if recovering else source.hold_seconds(slot_length)
        self._sized = sized_rate(self._sized, reading, now, hold)
        self._rate, self._reading, self._fallback = self._sized.rate, reading, 0
        if recovering:
            message = (
                f"Readings are back. The rate is not lowered until they have been good for {recovery:.0f}s"
            )
            self._available = Condition(True, Reason.RECOVERING, message)
            return
        self._distrusted, self._good_since, self._trusted_since_start = False, None, True
        message = ". ".join([f"The rate comes from {self._source.description}", *self._source.warnings])
        self._available = Condition(True, Reason.READING, message)
