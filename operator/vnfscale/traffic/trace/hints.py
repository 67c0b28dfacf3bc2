"""Finds the unit that a header, a metric's name, a label or a title gives a series."""

import re
import unicodedata
from typing import Literal, NamedTuple

from vnfscale.traffic.trace.counts import find_count
from vnfscale.traffic.trace.units import END, PER_TIME, START, Mention, Unit, mentions

LONGEST_HINT = 500


class Hint(NamedTuple):
    """A text in the file that may name the unit."""

    text: str
    place: Literal["header", "unit row", "metric", "label", "title", "unclear"]
    """Where the text stands, which decides how it is read.

    A bare "bytes" means the bytes in each step in a header or a unit row, and is unclear in a metric's name.
    Labels and titles hold other words too, so they must spell the unit out. A reader gives `unclear` when
    it knows that the format leaves the unit open.
    """

    @property
    def is_name(self) -> bool:
        return self.place in ("header", "unit row", "metric")


_COUNTED = (
    "requests?|reqs?|rq|queries|packets?|pkts?|pck|frames|connections?|conns?|sessions|flows|hits|ops|events|"
    "messages|msgs?|transactions|errors|drops"
)
_OTHER_UNIT = (
    rf"{START}(?:rx|tx)?[kmg]?"
    rf"(?:[pqrctf]ps|rpm|percent(?:age)?|pct|(?:{_COUNTED})[ _]?(?:{PER_TIME.pattern})){END}|%"
)
_OTHER_WORD = rf"{START}(?:rx|tx)?(?:{_COUNTED}|count|utili[sz]ation|latency|ms|(?:milli)?seconds){END}"
_OTHER_IN_NAME = re.compile(f"{_OTHER_UNIT}|{_OTHER_WORD}", re.IGNORECASE)
"""A unit that is not data, such as requests, in a header or a metric's name."""
_OTHER_IN_TITLE = re.compile(rf"(?<![\d.])(?<!\d )(?:{_OTHER_UNIT})", re.IGNORECASE)
"""The same in a title or a label. After a number, as in "95%", it is no unit."""
_UNPARSED = re.compile(r"bps|bit/s|bytes", re.IGNORECASE)
"""Part of a word that we cannot split, such as "edgembps"."""
_AFTER_NUMBER = re.compile(r"(?:^|[ ,;:=(\[\t])\d[\d.,]* ?$")
_INTRODUCED = re.compile(r"(?:[(\[]|\b(?:in|units?|label)\W+)$", re.IGNORECASE)
"""What comes before a bare unit in a title, as in "Traffic in GB" or "Traffic (GB)"."""
_ARITHMETIC = re.compile(r"[*×÷] ?\d|\bx ?10{2,}|/ ?\d{3,}\b(?! ?[a-z])|thousands|millions", re.IGNORECASE)
_SPEED = re.compile(rf"{START}(?:speed|throughput|bandwidth){END}", re.IGNORECASE)
_RATE = re.compile(rf"{START}(?:i?rate\d*[smh]?|per[ _]?sec(?:ond)?){END}", re.IGNORECASE)
_COUNTER = re.compile(r"_total\b|if(?:HC)?(?:In|Out)Octets|(?i:cumulative|counter)")
_FUNCTION = re.compile(r"\b(i?rate|increase)\s*\(")
_NUMBER = r"\d+(?:\.\d+)?(?:e\d\d?)?"
_FACTOR = re.compile(rf"([*/])\s*({_NUMBER})(?![\w.^])|(?<![\w.])({_NUMBER})\s*\*")
_OBSERVED = re.compile(r"_(?:duration|latency|time|size)(?:_[a-z]+)?_count$")
_COUNT_OF_BYTES = re.compile(r"(?<!_size)_(?:bytes|bits)_(?:count|bucket)(?![a-z])")
"""Prometheus counts a histogram's observations under such a name, and Google Cloud counts the bytes."""
_BIT_RATES = {1.0: "bps", 1e3: "kbps", 1e6: "Mbps", 1e9: "Gbps"}


def find_unit(hint: Hint) -> Unit | None:
    text, naming = unicodedata.normalize("NFKC", hint.text[:LONGEST_HINT]), hint.is_name
    if hint.place == "unclear" or (naming and _COUNT_OF_BYTES.search(text)):
        return Unit(1, "unclear", text)
    if naming and (function := _FUNCTION.search(text)):
        return _of_query(text, function[1])
    everything = list(mentions(text))
    # "10 Gbps uplink" gives a link's speed, not the unit.
    found = [one for one in everything if not _AFTER_NUMBER.search(text[: one.start])]
    timed = [one for one in found if one.timed]
    bare = [_untimed(one, text, hint) for one in found if naming or _INTRODUCED.search(text[: one.start])]
    if timed and _ARITHMETIC.search(text, timed[-1].end):
        return Unit(1, "unclear", text)
    if units := [one.unit for one in timed] or bare:
        return units[0] if len({unit.meaning for unit in units}) == 1 else Unit(1, "unclear", text)
    if other := (_OTHER_IN_NAME if naming else _OTHER_IN_TITLE).search(text):
        return Unit(1, "other", text if naming else other[0])
    # In "port 1 Mbps" the number may be the port's, or the link's speed.
    ends_in_one = any(not text[one.end :].strip(")] ") for one in everything)
    unparsed = not everything and _UNPARSED.search(text)
    return Unit(1, "unclear", text) if naming and (ends_in_one or unparsed) else None


def names_a_counter(hint: Hint) -> bool:
    return hint.is_name and bool(_COUNTER.search(hint.text)) and not _FUNCTION.search(hint.text)


def names_a_step(hint: Hint) -> bool:
    """Whether the text says that the values are amounts in each step, as "bytes per interval" does."""
    text = hint.text[:LONGEST_HINT]
    if (count := find_count(text)) and count.seconds == 0:
        return True
    return any(one.timed and one.unit.kind == "amount" for one in mentions(text))


def _untimed(mention: Mention, text: str, hint: Hint) -> Unit:
    """The unit for a mention such as "bytes", which names no time."""
    unit = mention.unit
    if unit.kind == "amount" and _RATE.search(text):
        return Unit(unit.factor, "rate", unit.name.replace("/step", "/s"))
    doubtful = names_a_counter(hint) or (
        unit.kind == "amount" and (hint.place == "metric" or _SPEED.search(text))
    )
    return Unit(1, "unclear", text) if doubtful or _ARITHMETIC.search(text, mention.end) else unit


def _of_query(query: str, function: str) -> Unit | None:
    """Grafana names a column after its PromQL query, such as `rate(received_bytes_total[5m]) * 8`."""
    text = re.sub(r"\{[^}]*\}|\b(?:by|without)\s*\([^)]*\)", "", query)
    window = re.search(r"\[(\d+[smhd])\]", text)
    per = "s" if function != "increase" else window and window[1]
    metric = re.search(r"\(\s*([A-Za-z_:][\w:]*)\s*\[", text)
    data = next(mentions(_OBSERVED.sub("", metric[1])), None) if metric else None
    if metric and data:
        unit = next(mentions(f"{metric[1][data.start : data.end]} per {per or 'step'}")).unit
    elif metric and _OTHER_IN_NAME.search(metric[1]):
        # A histogram's count is that of the requests whose duration or size it observes.
        counted = _OBSERVED.sub("", metric[1])
        unit = Unit(1, "other", f"{counted} per {per or 'step'}")
    else:
        return None
    factors = _FACTOR.findall(text)
    unread = re.search(r"[*/^]", _FACTOR.sub("", text)) or (factors and len(_FUNCTION.findall(text)) > 1)
    scale = 1.0
    for sign, after, before in factors:
        scale = scale / (float(after) or 1) if sign == "/" else scale * float(after or before)
    if unread or not 1e-20 < scale < 1e20:
        return Unit(1, "unclear", query)
    factor = unit.factor / scale
    if unit.kind == "rate" and round(factor, 3) in _BIT_RATES:
        return Unit(factor, "rate", _BIT_RATES[round(factor, 3)])
    return Unit(
        factor, unit.kind, unit.name if scale == 1 or unit.kind == "other" else f"{1 / scale:.7g} {unit.name}"
    )
