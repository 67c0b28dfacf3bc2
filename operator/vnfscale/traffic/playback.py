"""Plays a trace from a ConfigMap, one sample a slot."""

import asyncio
import base64
import hashlib
from collections.abc import Awaitable, Callable
from fractions import Fraction

from vnfscale.api.chain import TraceSource
from vnfscale.api.conditions import Reason
from vnfscale.api.json import Json
from vnfscale.api.times import format_time, parse_time, slot_at
from vnfscale.api.units import format_rate
from vnfscale.clock import Clock
from vnfscale.core.model import Rate, RateKind
from vnfscale.traffic.errors import TraceError, TrafficUnknown
from vnfscale.traffic.source import RateSource
from vnfscale.traffic.trace import Trace, TraceOptions, read_trace, whole_rates

GetConfigMap = Callable[[str, bool], Awaitable[Json | None]]
"""Gets a ConfigMap of the chain's namespace by name, or only its metadata. It may raise TrafficUnknown."""

_SECONDS_BETWEEN_CHECKS = 5


class Playback(RateSource):
    """The position follows from the start time in the chain's status, so a restart does not rewind it."""

    description = "the trace"

    def __init__(
        self, source: TraceSource, get_config_map: GetConfigMap, clock: Clock, kind: RateKind = RateKind.BITS
    ) -> None:
        self._kind = kind
        self._source = source
        self._get_config_map = get_config_map
        self._clock = clock
        self._rates: list[Rate] | TrafficUnknown | None = None
        self._version = self._digest = ""
        self._started_at: int | None = None
        self._checked_at = 0.0

    def status(self) -> Json:
        if self._started_at is None:
            return {}
        return {"traceStartedAt": format_time(self._started_at), "traceDigest": self._digest}

    async def read(self, slot_length: Fraction, status: Json) -> Rate:
        playing = isinstance(self._rates, list)
        if not playing or self._clock.monotonic() - self._checked_at > _SECONDS_BETWEEN_CHECKS:
            try:
                await self._refresh()
            except TrafficUnknown:
                if not playing:
                    raise
        if not isinstance(self._rates, list):
            assert self._rates is not None
            raise self._rates.with_traceback(None)
        now = self._clock.epoch_ms()
        if status.get("traceDigest") == self._digest:
            self._started_at = parse_time(status.get("traceStartedAt"))
        if self._started_at is None:
            self._started_at = now
        played = slot_at(now, slot_length) - slot_at(self._started_at, slot_length)
        return self._rates[played % len(self._rates)]

    async def _refresh(self) -> None:
        source, self._checked_at = self._source, self._clock.monotonic()
        found = await self._get_config_map(source.config_map, True)
        if found and found["metadata"]["resourceVersion"] == self._version:
            return
        found = found and await self._get_config_map(source.config_map, False)
        self._version = found["metadata"]["resourceVersion"] if found else ""
        data = _content(found or {}, source.key)
        if data is None:
            lack = f"has no key {source.key}" if found else "does not exist in the chain's namespace"
            self._rates = TrafficUnknown(Reason.TRACE_NOT_FOUND, f"ConfigMap {source.config_map} {lack}")
            return
        try:
            trace, self._rates = await asyncio.to_thread(_read, data, source, self._kind)
        except TraceError as error:
            self._rates = TrafficUnknown(Reason.INVALID_TRACE, str(error))
            return
        scaled = f", scaled to {format_rate(source.peak)}" if source.peak else ""
        self.description, self.warnings = f"the trace: {trace.describe()}{scaled}", trace.warnings
        digest = hashlib.sha256(data).hexdigest()[:16]
        if digest != self._digest:
            self._digest, self._started_at = digest, None


def _read(data: bytes, source: TraceSource, kind: RateKind) -> tuple[Trace, list[Rate]]:
    options = TraceOptions(source.column, source.unit, has_flags=False, kind=kind)
    trace = read_trace(data, f"{source.config_map}/{source.key}", options)
    return trace, whole_rates([trace], source.peak)[0]


def _content(config_map: Json, key: str) -> bytes | None:
    """kubectl puts a file that is not UTF-8 under binaryData."""
    if (text := (config_map.get("data") or {}).get(key)) is not None:
        return str(text).encode()
    encoded = (config_map.get("binaryData") or {}).get(key)
    return None if encoded is None else base64.b64decode(encoded)
