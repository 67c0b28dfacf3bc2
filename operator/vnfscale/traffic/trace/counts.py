"""Recognises a unit that counts requests, packets or connections: `krps`, `rxpck/s`, `hits per hour`."""

import re
from typing import NamedTuple

from vnfscale.core.model import MBPS, RateKind
from vnfscale.traffic.trace.units import END, PER_TIME, START, THEN_PER_SECOND, Unit, seconds_in

_NOUNS = {
    RateKind.REQUESTS: "requests?|reqs?|rq|queries|hits|transactions",
    RateKind.PACKETS: "packets?|pkts?|pck|frames|p(?=/)",
    RateKind.CONNECTIONS: "connections?|conns?|sessions|flows",
}
_ANYTHING = "count|ops|events|messages|msgs?|c(?=/)"
_SYMBOLS = {**dict.fromkeys("rqt", RateKind.REQUESTS), "p": RateKind.PACKETS, "c": RateKind.CONNECTIONS}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_PREFIX = rf"{START}(?:rx|tx)?(?P<prefix>(?-i:[kKMG]) ?|[mg](?=[a-z]ps))?"
_SYMBOL = re.compile(rf"{_PREFIX}(?P<what>[{''.join(_SYMBOLS)}])p(?P<per>s|(?<=rp)m){END}", re.IGNORECASE)
_WORDS = {
    kind: re.compile(rf"{_PREFIX}(?:{words}){END}", re.IGNORECASE)
    for kind, words in (*_NOUNS.items(), (None, _ANYTHING))
}
_RATE = re.compile(rf"{START}i?rate\d*[smh]?{END}", re.IGNORECASE)
_NO_COUNT = re.compile(
    rf"%|{START}(?:percent\w*|pct|ratio|duration|latency|time|size|length|bytes|active|open|current){END}",
    re.IGNORECASE,
)


class Count(NamedTuple):
    """A count that a text names."""

    kind: RateKind | None
    """None for a word such as "events", which could be any."""
    scale: int
    seconds: int | None
    """Per what time: 0 for each step, and None if the text does not say."""

    def unit(self, kind: RateKind, factor: float = 1) -> Unit:
        """A count without a time is taken for the amount in each step. `factor` multiplies the numbers."""
        prefix = {1: "", 10**3: "k", 10**6: "M", 10**9: "G"}[self.scale]
        things = f"{prefix} {kind.noun}".strip()
        if not self.seconds:
            return Unit(factor * self.scale * MBPS, "amount", f"{things}/step")
        name = f"{prefix}{kind}" if self.seconds == 1 else f"{things} in {self.seconds:,} s"
        return Unit(
            factor * self.scale * MBPS / self.seconds, "rate", name if factor == 1 else f"{factor:.7g} {name}"
        )


def count_in_cell(unit: str) -> Count | None:
    """The unit after a number, whose prefix has been applied to that number."""
    count = find_count(unit) or find_count(unit[1:])
    return count and count._replace(scale=1)


def find_count(text: str) -> Count | None:
    if _NO_COUNT.search(text):
        return None
    if symbol := _SYMBOL.search(text):
        seconds = 1 if symbol["per"].lower() == "s" else 60
        return Count(_SYMBOLS[symbol["what"].lower()], _scale(symbol), seconds)
    found = [(match, kind) for kind, words in _WORDS.items() if (match := words.search(text))]
    named = [each for each in found if each[1]]
    if len(named) > 1 or not found:
        return None
    match, kind = found[0]
    if per := PER_TIME.search(text, match.end()):
        return Count(kind, _scale(match), seconds_in(per))
    each_second = THEN_PER_SECOND.match(text[match.end() :]) or _RATE.search(text)
    return Count(kind, _scale(match), 1 if each_second else None)


def _scale(match: re.Match[str]) -> int:
    return _PREFIXES[(match["prefix"] or "").strip().lower()]
