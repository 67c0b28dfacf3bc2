"""One chain's rate: its last reading, or what it is held at while readings cannot be trusted."""

import asyncio
import math
import re
import time
from collections import Counter
from collections.abc import Callable
from fractions import Fraction

from vnfscale.api.chain import ChainSpec, Traffic
from vnfscale.api.json import Json
from vnfscale.api.units import MAX_RATE, RATE_UNITS, format_rate
from vnfscale.cluster.client import Client
from vnfscale.cluster.resources import Resource
from vnfscale.controller.observe.playback import Playback
from vnfscale.controller.reasons import TRAFFIC_AVAILABLE, Reason, Verdict, fault
from vnfscale.core.model import MBPS, Rate
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.prometheus import Prometheus

_SHORTEST_RECOVERY = 30.0
_LONGEST_WINDOW = 3600.0
_FIRST_PAUSE = 1.0
_RANGE = re.compile(r"\[\s*((?:[0-9]{1,9}(?:ms|[smhdwy]))+)\s*[\]:]")
_RANGE_PART = re.compile(r"([0-9]+)(ms|[smhdwy])")
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600}


class Feed:
    def __init__(
        self,
        chain: Resource[ChainSpec],
        client: Client,
        prometheus: Prometheus,
        wake_in: Callable[[float], None],
    ) -> None:
        self.rate: Rate = chain.status.get("rateMbps", 0) * MBPS
        self.verdict: Verdict | None = None
        """TrafficAvailable; None until the source has been asked."""
        self.errors: Counter[str] = Counter()
        self.reading: asyncio.Task[None] | None = None
        self._client = client
        self._prometheus = prometheus
        self._wake_in = wake_in
        self._traffic: Traffic | None = None
        self._playback: Playback | None = None
        self._last_good = self.rate
        self._slot: int | None = None
        self._pause = self._retry_at = 0.0
        before = chain.condition(TRAFFIC_AVAILABLE)
        troubled = before.get("status") == "False" or before.get("reason") == Reason.RECOVERING
        self._shaken = troubled and before.get("observedGeneration") == chain.generation
        self._good_since: float | None = None
        self.accounted_for = self._shaken and not self.rate
        """Whether its share of the running instances is known: from a trusted reading, or as none."""

    @property
    def holding(self) -> bool:
        return self.verdict is None or self._shaken

    @property
    def status(self) -> Json:
        return self._playback.status if self._playback else {"traceStartedAt": None, "traceDigest": None}

    def poll(self, chain: Resource[ChainSpec], slot: int, slot_length: Fraction) -> None:
        """Start a reading, if the slot or the source is new, or it is time to try a failed one again."""
        if chain.spec is None:
            return
        traffic = chain.spec.traffic
        if traffic != self._traffic:
            self._switch(traffic, chain.namespace)
        if traffic.static is not None:
            self._accept(traffic, traffic.static, slot_length)
        elif self.reading is None and (slot != self._slot or 0 < self._retry_at <= time.monotonic()):
            self._slot = slot
            self.reading = asyncio.create_task(self._read(traffic, slot_length, chain.status))
        elif self.reading is None and self._retry_at:
            self._wake_in(self._retry_at - time.monotonic())

    def close(self) -> None:
        if self.reading:
            self.reading.cancel()
        self.reading = None

    def _switch(self, traffic: Traffic, namespace: str) -> None:
        self.close()
        old = self._traffic
        if old and (old.prometheus, old.trace) != (traffic.prometheus, traffic.trace):
            self._shaken = False
        if not old or old.trace != traffic.trace:
            self._playback = Playback(self._client, namespace, traffic.trace) if traffic.trace else None
        self._traffic, self._slot, self.verdict = traffic, None, None

    async def _read(self, traffic: Traffic, slot_length: Fraction, status: Json) -> None:
        try:
            if source := traffic.prometheus:
                value = await self._prometheus.query(source.endpoint, source.query, source.timeout)
                rate = math.ceil(value * RATE_UNITS[source.unit])
            else:
                assert self._playback is not None
                rate = await self._playback.rate(slot_length, status)
        except TrafficUnknown as unknown:
            self._fail(traffic, unknown)
        else:
            self._accept(traffic, min(rate, MAX_RATE), slot_length)
        finally:
            if self.reading is asyncio.current_task():
                self.reading = None
        self._wake_in(0)

    def _fail(self, traffic: Traffic, unknown: TrafficUnknown) -> None:
        self.errors[unknown.reason] += 1
        self.rate = max(self._last_good, traffic.fallback or 0)
        self._shaken, self._good_since = True, None
        self.verdict = fault(unknown.reason, f"{unknown.message}. Holding at {format_rate(self.rate)}")
        self._pause = 2 * self._pause or _FIRST_PAUSE
        self._retry_at = time.monotonic() + self._pause
        self._pause = min(self._pause, _LONGEST_WINDOW)

    def _accept(self, traffic: Traffic, rate: Rate, slot_length: Fraction) -> None:
        now = time.monotonic()
        self._pause = self._retry_at = 0.0
        if self._shaken and self.rate and traffic.prometheus:
            # A Prometheus that has just come back has half-empty windows, and reads low.
            self._good_since = self._good_since or now
            seconds = recovery_seconds(traffic.prometheus.query, slot_length)
            if now - self._good_since < seconds:
                self.rate = self._last_good = max(self.rate, rate)
                message = (
                    f"Readings are back. The rate is not lowered until they have been good for {seconds:.0f}s"
                )
                self.verdict = Verdict(True, Reason.RECOVERING, message)
                return
        self.rate = self._last_good = rate
        self._shaken, self._good_since, self.accounted_for = False, None, True
        source = "Prometheus" if traffic.prometheus else "the trace" if traffic.trace else "the spec"
        warnings = self._playback.warnings if self._playback else ()
        self.verdict = Verdict(True, Reason.READING, ". ".join([f"The rate comes from {source}", *warnings]))


def recovery_seconds(query: str, slot_length: Fraction) -> float:
    """The query's longest range, and at least two slots and half a minute."""
    ranges = (
        sum(int(count) * _SECONDS.get(unit, _LONGEST_WINDOW) for count, unit in _RANGE_PART.findall(found))
        for found in _RANGE.findall(query)
    )
    return max(min(max(ranges, default=0), _LONGEST_WINDOW), 2 * float(slot_length), _SHORTEST_RECOVERY)
