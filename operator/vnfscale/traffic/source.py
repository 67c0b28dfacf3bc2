"""The interface of a chain's source of rates, and the source with a fixed rate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

from vnfscale.api.json import Json
from vnfscale.core.model import Rate


class RateSource(ABC):
    """Gives one chain's rate. It is read once in each slot, and again after a failure."""

    description: str
    """Completes the sentence "The rate comes from ..."."""
    warnings: Sequence[str] = ()

    @abstractmethod
    async def read(self, slot_length: Fraction, status: Json) -> Rate:
        """The rate now, given the chain's stored status. Raises TrafficUnknown if there is none."""

    def hold_seconds(self, slot_length: Fraction) -> float:
        """For how long a change of its readings must last before it is believed."""
        return 0

    def recovery_seconds(self, slot_length: Fraction) -> float:
        """For how long after a failure its readings may be too low."""
        return 0

    def status(self) -> Json:
        """The fields to keep in the chain's status. By default, those of an earlier trace are removed."""
        return {"traceStartedAt": None, "traceDigest": None}


class StaticRate(RateSource):
    """The rate that the spec states."""

    description = "the spec"

    def __init__(self, rate: Rate) -> None:
        self._rate = rate

    async def read(self, slot_length: Fraction, status: Json) -> Rate:
        return self._rate
