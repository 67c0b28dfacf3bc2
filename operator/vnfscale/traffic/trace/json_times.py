"""Finds which fields of some JSON records hold their time."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from vnfscale.api.times import parse_time
from vnfscale.traffic.answers import parse_float
from vnfscale.traffic.trace.times import epoch_divisor, is_clock

_Record = Mapping[str, Any]
"""Values by their dotted paths."""

_TIME_NAME = re.compile(
    r"(?:time|timestamp|date|clock|epoch)(?:[._]?(?:[mun]?s|sec|seconds|millis|utc|unix))?$"
    r"|(?:^|\.)(?:start|end|from|to|ts?|key|x)$|_at$",
    re.IGNORECASE,
)
_ELAPSED = ("t", "ts", "time", "timestamp")
"""These may hold the seconds since the first record."""
_IN_A_TIME = re.compile(r"(?:^|\.)(?:date|time|timestamp)\.", re.IGNORECASE)
_PARTS = ("year", "month", "day", "hour", "minute")


class TimeField(NamedTuple):
    """One field, a date and a time of day, or the parts from the year on."""

    paths: tuple[str, ...]
    in_parts: bool = False

    def read(self, record: _Record) -> Any:
        """As an epoch time or an ISO time, unless the record is damaged."""
        values = [record.get(path) for path in self.paths]
        if not self.in_parts:
            return values[0] if len(values) == 1 else "T".join(map(str, values))
        year, month, day, hour, minute = (*map(str, values), *("1", "1", "0", "0")[len(values) - 1 :])
        return f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute:0>2}:00"


def find_time(records: Sequence[_Record]) -> TimeField | None:
    """Of several fields, the one that differs most often. An interval's start may be the same in all."""
    if not records:
        return None
    first = records[0]
    by_name = {path.rpartition(".")[2].lower(): path for path in reversed(list(first))}
    date, clock = by_name.get("date"), by_name.get("time")
    if date and clock and isinstance(first[date], str) and is_clock(str(first[clock])):
        return TimeField((date, clock))
    if whole := [path for path, value in first.items() if _is_time(path, value)]:
        return TimeField((min(whole, key=lambda path: _rank([each.get(path) for each in records])),))
    if "year" in by_name:
        parts = [by_name.get(part) for part in _PARTS]
        return TimeField(tuple(filter(None, parts[: [*parts, None].index(None)])), in_parts=True)
    elapsed = (path for path in first if path.lower() in _ELAPSED and parse_float(first[path]) is not None)
    return next((TimeField((path,)) for path in elapsed), None)


def is_about_time(path: str, value: Any) -> bool:
    """Whether a field is a time, or a part of one. A list's item may be a rate that only looks like one."""
    return bool(_IN_A_TIME.search(path)) or (not path.isdecimal() and _is_time(path, value))


def _is_time(path: str, value: Any) -> bool:
    """A rate in bit/s can be as large as an epoch time, so a number needs a fitting name, or none at all."""
    if (number := parse_float(value)) is not None:
        return bool(epoch_divisor(number) and (path.isdecimal() or _TIME_NAME.search(path)))
    return isinstance(value, str) and bool(parse_time(value) or parse_time(f"{value}Z"))


def _rank(values: list[Any]) -> tuple[int, float]:
    """Times differ in every record, and by less than rates do."""
    numbers = [number for number in map(parse_float, values) if number and number > 0]
    return -len(set(map(str, values))), max(numbers) / min(numbers) if numbers else 1.0
