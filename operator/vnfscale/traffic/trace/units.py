"""Recognises the unit after a number or in a header, as dashboards and people write it."""

import re
from functools import lru_cache
from typing import NamedTuple

DEFAULT_BITS = 1e6

_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4, "p": 5}
_SHORT = {"": 1.0, "k": 1e3, "m": 1e6, "mil": 1e6, "b": 1e9, "g": 1e9, "bil": 1e9, "tri": 1e12}
_RATE = re.compile(r"(?:([kmgtp])(i)?)? ?(bits?|bytes?|b)(?:ps|/s|/sec|/second| per second)", re.IGNORECASE)
_BITS = re.compile(r"(?:([kmgt])(i)?)(bits?)", re.IGNORECASE)
_AMOUNT = re.compile(
    r"(?:(mil|bil|tri|[kmgt])(i)?)? ?(?:b|bytes|%|pps|rps|qps|(?:p|c|pkts?|packets|req|ops|io|evt|msg)/[sm])",
    re.IGNORECASE,
)
_IN_HEADER = re.compile(r"[^\W\d_]+(?:/[a-z]+)?", re.IGNORECASE)


class Unit(NamedTuple):
    """What to multiply a number by, and what the result is."""

    factor: float
    kind: str
    """`rate` for bit/s, `multiple` for a bare prefix such as K, and `other` for packets and the like."""


@lru_cache(maxsize=256)
def find_unit(text: str) -> Unit | None:
    if match := _RATE.fullmatch(text) or _BITS.fullmatch(text):
        prefix, binary, base = match.groups()
        if text.isupper() and base == "B" and "/" in text:
            return None  # MB/S may have been Mb/s or MB/s.
        in_bytes = base.lower().startswith("byte") or (base == "B" and not text.isupper())
        scale = (1024 if binary else 1000) ** _POWERS[(prefix or "").lower()]
        return Unit(float(scale * (8 if in_bytes else 1)), "rate")
    if match := _AMOUNT.fullmatch(text):
        prefix, binary = (match[1] or "").lower(), match[2]
        scale = 1024 if binary else 1000
        return Unit(float(scale ** _POWERS[prefix]) if prefix in _POWERS else _SHORT[prefix], "other")
    # A lone B is bytes, and was taken above.
    factor = _SHORT.get(text.lower())
    return None if factor is None else Unit(factor, "multiple")


def header_bits(header: str) -> float | None:
    """The unit in a header such as `in (Gbit/s)` or `rate_mbps`."""
    units = {find_unit(word) for word in _IN_HEADER.findall(header)}
    factors = {unit.factor for unit in units if unit and unit.kind == "rate"}
    return factors.pop() if len(factors) == 1 else None
