"""A Prometheus query as a chain's source of rates."""

import math
import re
from fractions import Fraction

from vnfscale.api.chain import PrometheusSource
from vnfscale.api.json import Json
from vnfscale.api.units import ALL_RATE_UNITS
from vnfscale.core.model import Rate
from vnfscale.traffic.prometheus import Prometheus
from vnfscale.traffic.source import RateSource

_SHORTEST_RECOVERY = 30.0
_LONGEST_WINDOW = 3600.0
_DURATION = r"((?:[0-9]{1,9}(?:ms|[smhdwy]))+)"
_RANGE = re.compile(rf"\[\s*{_DURATION}\s*[\]:]")
_OFFSET = re.compile(rf"\boffset\s+{_DURATION}", re.IGNORECASE)
_RANGE_PART = re.compile(r"([0-9]+)(ms|[smhdwy])")
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600}


class Query(RateSource):
    """Runs the chain's query. A Prometheus that has just come back has half-empty windows, and reads low."""

    description = "Prometheus"

    def __init__(self, source: PrometheusSource, prometheus: Prometheus) -> None:
        self._source = source
        self._prometheus = prometheus

    async def read(self, slot_length: Fraction, status: Json) -> Rate:
        source = self._source
        value = await self._prometheus.query(source.endpoint, source.query, source.timeout)
        return math.ceil(value * ALL_RATE_UNITS[source.unit])

    def recovery_seconds(self, slot_length: Fraction) -> float:
        return recovery_seconds(self._source.query, slot_length)


def recovery_seconds(query: str, slot_length: Fraction) -> float:
    """The query's longest range, and at least two slots and half a minute."""
    return max(_longest(_RANGE, query), 2 * float(slot_length), _SHORTEST_RECOVERY)


def lookback_seconds(query: str) -> float:
    """How old the data in a query's answer can be, as far as its text tells: its range and its offset."""
    return _longest(_RANGE, query) + _longest(_OFFSET, query)


def _longest(pattern: re.Pattern[str], query: str) -> float:
    durations = (
        sum(int(count) * _SECONDS.get(unit, _LONGEST_WINDOW) for count, unit in _RANGE_PART.findall(found))
        for found in pattern.findall(query)
    )
    return min(max(durations, default=0), _LONGEST_WINDOW)
