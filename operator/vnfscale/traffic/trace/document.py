"""A trace file's content, as the readers of all formats are given it."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.api.times import parse_time
from vnfscale.traffic.answers import parse_float
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import MAX_SAMPLES, TOO_LONG, Values
from vnfscale.traffic.trace.times import epoch_divisor

NO_SERIES = "it holds no samples: the query matched no series"

_JSON = re.compile(r'\s*+(?:(?:```|//|#).*\s*+){0,20}+(?=\{\s*["}]|\[\s*[\[\]{"\d])')
_XML = re.compile(r"\s*<[?!A-Za-z][^\n>]*>")
_NEXT_ROW = re.compile(r"\]\s*+,\s*+\[")
_LONG_LIST = re.compile(r"\[[^\[\]{}]{1000}[^\[\]{}]*+")


@dataclass(frozen=True, slots=True)
class Document:
    """The text, and its value if it is JSON."""

    text: str
    json: Any = None

    @property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text[:20_000]

    @classmethod
    def of(cls, text: str) -> Self:
        if _XML.match(text):
            raise TraceError("it is XML or HTML; export CSV or JSON, as with rrdtool xport --json")
        if not (opening := _JSON.match(text)):
            return cls(text)
        # Parsing takes twenty times the text's memory, so the samples are counted first.
        if _is_too_long(text):
            raise TraceError(TOO_LONG)
        try:
            blank = "\n" * opening[0].count("\n")
            return cls("", json.loads(blank + text[opening.end() :].rstrip("` \r\n")))
        except json.JSONDecodeError as error:
            raise TraceError(
                f"line {error.lineno}, column {error.colno}: invalid JSON: {error.msg}"
            ) from None
        except (RecursionError, ValueError):
            raise TraceError("the JSON is nested too deeply, or a number in it is too long") from None


def _is_too_long(text: str) -> bool:
    """Estimates the samples from the punctuation. Each is a pair, an object or an item of a flat list."""
    commas = text.count(",")
    return commas >= MAX_SAMPLES and (
        commas > 2 * MAX_SAMPLES + 100_000
        or text.count("{") > MAX_SAMPLES
        or sum(1 for _ in _NEXT_ROW.finditer(text)) >= MAX_SAMPLES
        or any(text.count(",", *found.span()) >= MAX_SAMPLES for found in _LONG_LIST.finditer(text))
    )


def objects(value: Any, key: str) -> list[dict[str, Any]] | None:
    """The list of objects that an object has under a key. None if it has no such list."""
    found = value.get(key) if isinstance(value, dict) else None
    if found == []:
        raise TraceError(NO_SERIES)
    return found if isinstance(found, list) and all(isinstance(one, dict) for one in found) else None


def json_values(written: Iterable[Any]) -> Values:
    """NaN where a value is missing."""
    return np.fromiter((_value(one, number) for number, one in enumerate(written, 1)), np.float64)


def json_times(written: Iterable[Any]) -> Values:
    """Seconds, from RFC 3339 times or from epoch times in any unit."""
    times = np.fromiter((_time(one, number) for number, one in enumerate(written, 1)), np.float64)
    return times / (epoch_divisor(times[0]) or 1) if len(times) else times


def json_pairs(points: list[Any]) -> tuple[Values, Values]:
    """The values and the times of a list of [time, value]."""
    for number, point in enumerate(points, 1):
        if not (isinstance(point, list) and len(point) == 2):
            raise TraceError(f"sample {number}: {quote(str(point))} is not a pair of a time and a value")
    return json_values(point[1] for point in points), json_times(point[0] for point in points)


def json_columns(values: list[Any], times: list[Any]) -> tuple[Values, Values]:
    if len(values) != len(times):
        raise TraceError(f"it has {len(times):,} times but {len(values):,} values")
    return json_values(values), json_times(times)


def _time(written: Any, number: int) -> float:
    time = parse_float(written)
    if (
        time is None
        and isinstance(written, str)
        and (milliseconds := parse_time(written) or parse_time(f"{written}Z"))
    ):
        time = milliseconds / 1000
    if time is None or not 0 <= time < 1e19:
        raise TraceError(f"sample {number}: {quote(str(written))} is not an epoch time or an ISO time")
    return time


def _value(written: Any, number: int) -> float:
    value = math.nan if written in (None, "") else parse_float(written)
    if value is None or value < 0 or value > 1e100 or isinstance(written, bool):
        raise TraceError(f"sample {number}: {quote(str(written))} is not a finite number of 0 or more")
    return value
