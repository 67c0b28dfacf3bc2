"""Keeps a learner's latest record, so that it is written again only after something was learned."""

from typing import Protocol

from vnfscale.core.retention.adaptive import record as records
from vnfscale.core.retention.adaptive.forecast import Forecast


class Part(Protocol):
    """A part of a learner that has numbers to store."""

    def memory(self) -> records.Memory: ...


class RecordKeeper:
    """A record holds the forecast, and then the learner's other parts in the order given."""

    def __init__(self, header: records.Header) -> None:
        self._header = header
        self._record: str | None = None
        self.stale = False
        """Set it when the parts have learned enough to be worth a write."""

    def record(self, forecast: Forecast, *parts: Part) -> str | None:
        if self.stale:
            self._record, self.stale = records.write(self._header, _memories(forecast, *parts)), False
        return self._record

    def restore(self, record: str, forecast: Forecast, *parts: Part) -> bool:
        """Fill blank parts from the record. After False they are partly filled, and must not be used."""
        try:
            records.read(record, self._header, _memories(forecast, *parts))
            forecast.check()
        except ValueError:
            return False
        self._record, self.stale = record, False
        return True


def _memories(*parts: Part) -> list[records.Memory]:
    return [part.memory() for part in parts]
