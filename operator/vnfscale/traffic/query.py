"""A Prometheus query as a chain's source of rates."""

import math
from fractions import Fraction

from vnfscale.api.chain import PrometheusSource
from vnfscale.api.json import Json
from vnfscale.api.units import ALL_RATE_UNITS
from vnfscale.core.model import Rate
from vnfscale.traffic.prometheus import Prometheus
from vnfscale.traffic.source import RateSource

_SHORTEST_RECOVERY = 30.0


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

    def hold_seconds(self, slot_length: Fraction) -> float:
        return self._source.rate_query.hold(slot_length)

    def recovery_seconds(self, slot_length: Fraction) -> float:
        return max(self.hold_seconds(slot_length), _SHORTEST_RECOVERY)
