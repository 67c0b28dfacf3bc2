"""Parses and formats rates, durations and resource quantities exactly. Bad text raises InputError."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from vnfscale.api.errors import InputError, quote
from vnfscale.core.model import MBPS, Rate, RateKind

_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}

RATE_UNITS: dict[str, int] = {
    prefix + unit: scale * bits
    for unit, bits in (("bps", 1), ("Bps", 8))
    for prefix, scale in _PREFIXES.items()
}
"""Bits per second in each unit. A capital B means bytes."""

_COUNT_UNITS = {
    prefix + kind: _PREFIXES[prefix] * MBPS
    for kind in RateKind
    if kind is not RateKind.BITS
    for prefix in ("", "k", "M", "G")
}
ALL_RATE_UNITS: dict[str, Rate] = RATE_UNITS | _COUNT_UNITS

MAX_RATE: Rate = 8 * 10**24
"""The highest rate whose Mbit/s still fit a 64-bit status field."""

_NUMBER = r"[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30}"
_RATE = re.compile(rf"({_NUMBER})\s*(?:([kKmMgGtT]?)(bps|Bps|bit/s)|([kKMG]?)([rpc]ps))?")

_NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "µs": 10**3,
    "ms": 10**6,  # before "m", since the pattern below takes the first unit that fits
    "s": 10**9,
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}
_DURATION_PART = re.compile(rf"({_NUMBER})({'|'.join(_NANOSECONDS)})")
_DURATION = re.compile(rf"0|(?:{_DURATION_PART.pattern}){{1,8}}")

_SUFFIXES = {
    **{suffix: Fraction(1000) ** power for power, suffix in enumerate(("n", "u", "m", "", *"kMGTPE"), -3)},
    **{f"{prefix}i": Fraction(1024) ** power for power, prefix in enumerate("KMGTPE", 1)},
}
_QUANTITY = re.compile(rf"\+?({_NUMBER})(?:[eE]([+-]?[0-9]{{1,2}})|([KMGTPE]i|[numkMGTPE]?))")
_MAX_QUANTITY = 2**63 - 1


class _Count(int):
    """A rate that counts something other than bits, and remembers what. Read that with `kind_of`."""

    kind: RateKind


def kind_of(rate: Rate) -> RateKind:
    """What a rate from `parse_rate` counts. The result of arithmetic on it no longer knows."""
    return rate.kind if isinstance(rate, _Count) else RateKind.BITS


def kind_of_unit(unit: str) -> RateKind:
    return RateKind(unit[-3:]) if unit in _COUNT_UNITS else RateKind.BITS


def parse_rate(value: int | str) -> Rate:
    """Read a rate, rounded up to a whole `Rate`. A number without a unit is in Mbit/s."""
    match = _RATE.fullmatch(str(value).strip())
    if not match:
        raise InputError(
            f"{quote(value)} is not a rate; write Mbit/s as a number, or as in 900Mbps, 2.5Gbps or 500rps"
        )
    prefix, symbol = match[2] or match[4] or "", match[3] or match[5]
    unit = prefix.upper().replace("K", "k") + symbol.replace("bit/s", "bps") if symbol else "Mbps"
    rate, kind = math.ceil(Fraction(match[1]) * ALL_RATE_UNITS[unit]), kind_of_unit(unit)
    if rate > MAX_RATE:
        raise InputError(f"{quote(value)} is past the highest rate, {format_rate(MAX_RATE, kind)}")
    if kind is RateKind.BITS:
        return rate
    count = _Count(rate)
    count.kind = kind
    return count


def stored_rate(text: str | None) -> Rate | None:
    """A rate from a status. None if it is missing, 0 or no rate."""
    try:
        return parse_rate(text or "") or None
    except InputError:
        return None


def format_rate(rate: Rate, kind: RateKind | None = None, decimals: int = 3) -> str:
    """Write a rate in its largest unit: 886.5Gbps. Without a `kind`, it is `kind_of` the rate."""
    kind = kind or kind_of(rate)
    units = [prefix + kind for prefix in _PREFIXES if prefix + kind in ALL_RATE_UNITS]
    unit = next((unit for unit in reversed(units) if rate >= ALL_RATE_UNITS[unit]), units[0])
    return f"{_decimals(Fraction(rate, ALL_RATE_UNITS[unit]), decimals)}{unit}"


def parse_duration(text: str) -> Fraction:
    """Read a Go duration, in seconds. As in Go, a part of a nanosecond is dropped."""
    if not _DURATION.fullmatch(text.strip()):
        raise InputError(f"{quote(text)} is not a duration; write it as in 15s, 5m or 1h30m")
    parts = _DURATION_PART.findall(text)
    return Fraction(sum(int(Fraction(number) * _NANOSECONDS[unit]) for number, unit in parts), 10**9)


def format_duration(seconds: Fraction) -> str:
    """Write a Go duration without its empty parts: 1h30m."""
    if 0 < seconds < 1:
        return f"{_decimals(seconds * 1000, 6)}ms"
    parts = {"h": Fraction(seconds // 3600), "m": Fraction(seconds % 3600 // 60), "s": seconds % 60}
    return "".join(f"{_decimals(part, 9)}{unit}" for unit, part in parts.items() if part) or "0s"


@lru_cache(maxsize=4096, typed=True)
def parse_quantity(value: str | float) -> int:
    """Read a Kubernetes quantity in thousandths, rounded up as the API server does."""
    match = _QUANTITY.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{quote(value)} is not a quantity; write it as in 4, 500m or 64Gi")
    number, exponent, suffix = match.groups()
    amount = Fraction(number) * (Fraction(10) ** int(exponent) if exponent else _SUFFIXES[suffix])
    return math.ceil(min(amount, Fraction(_MAX_QUANTITY)) * 1000)


def format_quantity(thousandths: int) -> str:
    """Write a quantity exactly, with a binary suffix where one divides it: 15.5, 64Gi."""
    for suffix in ("Ti", "Gi", "Mi"):
        if thousandths and thousandths % (_SUFFIXES[suffix] * 1000) == 0:
            return f"{thousandths // (_SUFFIXES[suffix] * 1000)}{suffix}"
    return _decimals(Fraction(thousandths, 1000), 3)


def _decimals(number: Fraction, places: int) -> str:
    return f"{Decimal(f'{round(number * 10**places)}e-{places}'):f}".rstrip("0").rstrip(".")
