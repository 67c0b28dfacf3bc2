"""Recognises a unit of data, as dashboards and people write it: `Gbit/s`, `rxkB/s`, `BytesPerSecond`."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["rate", "amount", "multiple", "other", "unclear"]
"""A `rate` is in bit/s, and an `amount` is the bits in one step. A `multiple` is a bare prefix such as K.
`other` counts packets or the like. `unclear` could be several of these."""


class Unit(NamedTuple):
    """What to multiply a number by, and what the result is."""

    factor: float
    kind: Kind
    name: str = ""

    @property
    def meaning(self) -> tuple[float, Kind]:
        """What two spellings of one unit have in common."""
        return self.factor, self.kind


MBPS = Unit(1e6, "rate", "Mbps")
BYTES_IN_A_STEP = Unit(8, "amount", "B/step")

# A word starts and ends at anything but a letter, and at a capital within camelCase.
START = r"(?-i:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]))"
END = r"(?-i:(?![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]))"

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunde", "seconde"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("step", "sample", "interval", "period", "row", "slot"), 0),
}
PER_TIME = re.compile(
    rf"(?:/|{START}(?:per|pro|par|each|every)[ _-]?) ?(?:([1-9]\d{{0,4}})[ _-]?)?({'|'.join(_SECONDS)}){END}",
    re.IGNORECASE,
)
"""As in "/s", "PerSec" or "per 5 minutes", anywhere after the unit."""
THEN_PER_SECOND = re.compile(
    rf"(?:[ _.-]?(?:in|out|rx|tx|sent|recv|rcvd|received))?[ _.·-]?(?:per)?(?:s|secs?|seconds?|rate){END}",
    re.IGNORECASE,
)
"""As in "_sec", "_in_s" or "_rate", right after the unit."""
_THEN_PER_ITEM = re.compile(
    r" ?(?:/|[ _-]?per[ _-]?) ?(?:req|p[a]?c?k|flow|conn|op|session|call|me?ss?a?g)", re.IGNORECASE
)
"""As in "/req" or " per packet": a size, and no traffic."""

_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4, "p": 5, "thousand": 1, "million": 2, "billion": 3}
_GLUED = (
    "rx|tx|r|w|input|output|inbound|outbound|ingress|egress|in|out|sent|recv|received|upload|download|up|down|"
    "total|avg|max|min|mean|sum|peak|net|link|rate|speed|bw|bandwidth|traffic|throughput"
)
"""Words that people join to a unit in lower case, as in `rxkB/s` or `avgmbps`."""
_DATA = re.compile(
    rf"{START}(?P<glued>(?:{_GLUED}){{0,3}}?)(?P<unit>"
    r"(?:(?P<words>thousand|million|billion)s?[ _](?:of[ _])?"
    r"|(?P<prefix>kilo|mega|giga|tera|[kmgt][ei]bi|[kmgtp]i?)(?:(?<=(?-i:[kKMG])) )?)?"
    r"(?P<base>bits?|bytes?|byt|octets?|(?-i:By)|b|(?<=[kmgi])o(?=/s))(?P<ps>ps)?)"
    rf"(?:{END}|(?<=[s])(?=(?:in|out|sent|recv|rcvd|received|(?:per)?sec(?:ond)?){END}))",
    re.IGNORECASE,
)
"""Bits or bytes with their prefix, as in "Mbit", "kilobytes" or "GBps"."""
_SYSSTAT = re.compile(r"(?i:[rt]xk ?b/s)|(?:[rt]x|r|w)[kKM]B/s")
"""In the headers of sysstat and the tools like it, a kB is 1,024 bytes."""
_SHORT = {"": 1.0, "k": 1e3, "m": 1e6, "mil": 1e6, "b": 1e9, "g": 1e9, "bil": 1e9, "tri": 1e12}
_NOT_A_RATE = re.compile(
    r"(?:(mil|bil|tri|[kmgt])(i)?)? ?(b|bytes|%|[prqc]ps|rpm|"
    r"(?:p|c|pkts?|packets|req|requests|conns?|connections|ops|io|evt|msg)/(?:s|m|min))",
    re.IGNORECASE,
)
"""What Grafana writes after a number that is no rate of data, as in "1.2 K req/s" or "5 MiB"."""


class Mention(NamedTuple):
    """A unit of data in a text, and its place there."""

    unit: Unit
    start: int
    end: int
    timed: bool
    """Whether the text says per what time. If not, bits are taken for a rate, and bytes for an amount."""


def seconds_in(per_time: re.Match[str]) -> int:
    """The time that a match of `PER_TIME` names. 0 stands for each step."""
    return int(per_time[1] or 1) * _SECONDS[per_time[2].lower()]


def mentions(text: str) -> Iterator[Mention]:
    for match in _DATA.finditer(text):
        rest = text[match.end() :]
        adjacent, later = THEN_PER_SECOND.match(rest), PER_TIME.search(text, match.end())
        if match["ps"]:
            seconds, end = 1, match.end()
        elif adjacent:
            seconds, end = 1, match.end() + adjacent.end()
        elif later:
            seconds, end = seconds_in(later), later.end()
        else:
            seconds, end = None, match.end()
        if not match["ps"] and _THEN_PER_ITEM.match(rest):
            yield Mention(Unit(1, "other", text[match.start() :]), match.start("unit"), len(text), True)
        elif not _is_plain_word(match, text[match.end() : end]):
            yield Mention(
                _unit(match, text[match.start("unit") : end], seconds),
                match.start("unit"),
                end,
                seconds is not None,
            )


def _is_plain_word(match: re.Match[str], per: str) -> bool:
    """Whether it is no unit after all, as in "site B", "By port" or "bit rate"."""
    if match["unit"].lower() == "bit":
        return per.lower().endswith("rate")
    if match["unit"].lower() not in ("b", "by"):
        return False
    bracketed = match.string[: match.start()].endswith(("(", "[")) or match.string == match["unit"]
    return not (bracketed or re.match(r" ?/|[ _]?per", per, re.IGNORECASE))


def _unit(match: re.Match[str], written: str, seconds: int | None) -> Unit:
    """`seconds` is 0 for "in each step", and None if no time is named."""
    base, prefix = match["base"], (match["words"] or match["prefix"] or "").lower()
    sysstat = _SYSSTAT.fullmatch(match["glued"] + written) is not None
    in_bytes = sysstat or not (
        base.lower().startswith("bi") or base == "b" or (match["ps"] and written.isupper())
    )
    if len(base) == 1 and not (match["ps"] or sysstat) and _case_is_lost(written, bool(prefix), seconds):
        return Unit(1, "unclear", written)
    binary = sysstat or prefix.endswith("i")
    power = _POWERS.get(prefix) or _POWERS.get(prefix[:1], 0)
    bits = (1024 if binary else 1000) ** power * (8 if in_bytes else 1)
    scale = (("", "Ki", "Mi", "Gi", "Ti", "Pi") if binary else ("", "k", "M", "G", "T", "P"))[power]
    name = scale + ("B" if in_bytes else "bit")
    if seconds == 0 or (seconds is None and in_bytes):
        return Unit(bits, "amount", f"{name}/step")
    if seconds in (None, 1):
        return Unit(bits, "rate", f"{name}/s" if in_bytes else f"{scale}bps")
    return Unit(bits / (seconds or 1), "rate", f"{name} in {seconds:,} s")


def _case_is_lost(written: str, prefixed: bool, seconds: int | None) -> bool:
    """Whether a b may be bits or bytes, because the text is all in one case: MB/S, mb, mb_per_sec."""
    if written.isupper():
        return seconds is not None
    return written.islower() and prefixed and (seconds is None or "_" in written)


def whole_unit(text: str) -> Unit | None:
    """The unit of data that the whole text is, if it is one."""
    found = next(mentions(text[:100]), None)
    return found.unit if found and (found.start, found.end) == (0, len(text)) else None


@lru_cache(maxsize=256)
def cell_unit(text: str) -> Unit | None:
    """The unit after a number. An amount's factor gives bytes, since a dashboard may have left out "/s"."""
    if match := _NOT_A_RATE.fullmatch(text):
        prefix, scale = (match[1] or "").lower(), 1024 if match[2] else 1000
        factor = float(scale ** _POWERS[prefix]) if prefix in _POWERS else _SHORT[prefix]
        if match[1] == "m" and "/" in match[3]:
            factor = 1e-3  # Grafana writes half a packet a second as 500 mp/s.
        return Unit(factor, "amount" if match[3] in ("B", "bytes") else "other", text)
    if (unit := whole_unit(text)) and unit.kind == "rate":
        return unit
    factor_of_word = _SHORT.get(text.lower())
    return None if factor_of_word is None else Unit(factor_of_word, "multiple")
