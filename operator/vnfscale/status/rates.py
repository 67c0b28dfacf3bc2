"""Writes rates into a status: as text with a unit, and for bits also as whole Mbit/s."""

from collections.abc import Mapping

from vnfscale.api.json import Json
from vnfscale.api.units import format_rate
from vnfscale.core.model import MBPS, Rate, RateKind

_SIGNIFICANT_DIGITS = 4
_FINEST_COUNT = MBPS // 1000


def rounding_step(rate: Rate, kind: RateKind) -> Rate:
    """What a status rounds this rate to. Bits go by 1 Mbit/s, and counts keep four digits."""
    if kind is RateKind.BITS:
        return MBPS
    step: Rate = 10 ** max(0, len(str(rate)) - _SIGNIFICANT_DIGITS)
    return max(step, _FINEST_COUNT)


def rate_fields(rates: Mapping[str, Rate | None], kind: RateKind) -> Json:
    """Two fields for each name. The rates must be rounded to their step."""
    fields: Json = {}
    for name, rate in rates.items():
        fields[name] = None if rate is None else format_rate(rate, kind)
        fields[f"{name}Mbps"] = None if rate is None or kind is not RateKind.BITS else rate // MBPS
    return fields
