"""Reads a column of times: ISO, epoch, or a local form with or without a zone."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import TraceOptions, Values

DAY = 86_400
_EPOCH = datetime.fromisoformat("1970-01-01")
_SPREADSHEET_EPOCH_DAYS = 25_569
_MONTHS = {name: n for n, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}  # noqa: SIM905
_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "IST": 5.5,
    "SGT": 8, "HKT": 8, "BRT": -3,
}  # fmt: skip
_HEADER_SECONDS = {"ms": 1e-3, "min": 60, "minute": 60, "minutes": 60, "h": 3600, "hour": 3600, "hours": 3600}
_CLOCK = re.compile(
    r"(?:^|[ T_,]+|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([AP])\.?M\.?(?![A-Z]))?"
    r"(?: ?([A-Z]{1,5})?(?: ?([-+])(\d\d?):?(\d\d)?)?)(?: ?(?:\[[\w/+-]+\]|\([\w ]+\)|[A-Z]{3,5}))?( \d{4})?$"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? +")
_DAY_MONTH = re.compile(r"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[A-Z]{3})[A-Z]*\.?,?[-/ ]?(?P<year>\d\d|\d{4})")
_MONTH_DAY = re.compile(r"(?P<month>[A-Z]{3})[A-Z]*\.? +(?P<day>\d\d?),? (?P<year>\d{4})")
_PLAIN = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:T?(\d{4}|\d{6})Z?)?")
_PLACE = re.compile(r"([^+]+:\d\d(?: [AP]M)?) ([A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2})")
_NO_ZONE = re.compile(r"[ T:]\d\d?:\d\d$")
_AWAY_FROM_UTC = re.compile(r":\d\d(?:\.\d+)? ?[-+](?!00:?00)\d\d(?::?\d\d)?$")
_RANGE_END = re.compile(
    r"(?i:(?<=[\dMZ])(?: +- +| *[–—] *| +(?:to|bis) +|-(?=\d\d?:\d\d:\d\d)|/(?=\d{4}-)))(?=.*\d:\d\d).*"
)
"""What follows the start in a range such as "00:00:00 - 00:05:00"."""
_BARE_END = re.compile(r"(?<=:\d\d)-\d\d?:\d\d$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


def is_time(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both. Numbers are not."""
    if _COMPACT.fullmatch(cell):
        return "T" in cell
    return any(_written(cell, order) is not None for order in ("dmy", "mdy"))


def is_clock(cell: str) -> bool:
    return _CLOCK.match(cell.upper()) is not None and is_time(cell)


def plain_number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if len(cell) < 40 and _PLAIN.fullmatch(cell) else None


def epoch_divisor(number: float) -> float | None:
    """1 for seconds since 1970, 1e3 for milliseconds and so on, if that gives a year from 1980 to 2100."""
    return next((divisor for divisor in (1.0, 1e3, 1e6, 1e9) if 3.2e8 <= number / divisor <= 4.1e9), None)


def read_times(cells: Sequence[str], lines: Sequence[int], header: str, options: TraceOptions) -> Values:
    """Seconds. A time with no zone is read as UTC."""
    if _COMPACT.fullmatch(cells[0]) and is_time(_expand(cells[0])):
        cells = [_expand(cell) for cell in cells]
    # In "00:00-00:05" the end looks like a zone's offset, but an offset does not change with every row.
    if _BARE_END.search(cells[0]) and len({cell[-5:] for cell in cells[:10]}) > 2:
        cells = [_BARE_END.sub("", cell) for cell in cells]
    if plain_number(cells[0]) is not None:
        return _from_numbers(cells, lines, header)
    if options.date_order or not _may_swap(cells[0]):
        return _from_text(cells, lines, options.date_order or "dmy")
    readings, errors = [], []
    for order in ("dmy", "mdy"):
        try:
            readings.append(_from_text(cells, lines, order))
        except _NoTime as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.line)
    if len(readings) == 1:
        return readings[0]
    return _likelier(readings[0], readings[1], cells[0], lines[0], options)


class _NoTime(TraceError):
    def __init__(self, cell: str, line: int) -> None:
        cause = (
            f"{quote(cell)} is not a valid time in the form of the others" if cell else "the time is missing"
        )
        super().__init__(f"line {line}: {cause}; write one such as 2024-03-30T12:00:00Z")
        self.line = line


def _likelier(day_first: Values, month_first: Values, cell: str, line: int, options: TraceOptions) -> Values:
    """Choose the order with the shorter span: in the wrong one, each midnight jumps a month."""
    spans = np.ptp(day_first), np.ptp(month_first)
    if spans[0] == spans[1]:
        return month_first if cell.upper().endswith("M") else day_first
    shorter = day_first if spans[0] < spans[1] else month_first
    if np.diff(np.unique(shorter)).min(initial=DAY) < DAY:
        return shorter
    fix = "pass --date-order dmy or --date-order mdy" if options.has_flags else "write dates as 2024-03-30"
    raise TraceError(f"line {line}: {quote(cell)} may have the day or the month first; {fix}")


def _may_swap(cell: str) -> bool:
    match = _NUMERIC_DATE.search(cell)
    return match is not None and len(match[1]) <= 2 and match[2] != "."


def _expand(cell: str) -> str:
    if not (match := _COMPACT.fullmatch(cell)):
        return cell
    day, clock = match[1], (match[2] or "").ljust(6, "0")
    return f"{day[:4]}-{day[4:6]}-{day[6:]} {clock[:2]}:{clock[2:4]}:{clock[4:]}"


def _from_numbers(cells: Sequence[str], lines: Sequence[int], header: str) -> Values:
    numbers = [plain_number(cell) for cell in cells]
    if None in numbers:
        position = numbers.index(None)
        raise _NoTime(cells[position], lines[position])
    times = np.array(numbers, dtype=np.float64)
    if divisor := epoch_divisor(times[0]):
        return times / divisor
    if times.min() > _SPREADSHEET_EPOCH_DAYS and times.max() < 73_000 and 0 < np.ptp(times) < len(times) / 2:
        return np.round((times - _SPREADSHEET_EPOCH_DAYS) * DAY)
    words = set(re.findall("[a-z]+", header.lower()))
    return times * next((seconds for unit, seconds in _HEADER_SECONDS.items() if unit in words), 1)


def _from_text(cells: Sequence[str], lines: Sequence[int], order: str) -> Values:
    undated = is_clock(cells[0])
    seconds = []
    for cell, line in zip(cells, lines, strict=True):
        if (time := _written(cell, order)) is None or undated != (abs(time) < 2 * DAY and is_clock(cell)):
            raise _NoTime(cell, line)
        seconds.append(time)
    _check_zones(cells, lines)
    times = np.array(seconds)
    return np.unwrap(times, period=DAY) if undated else times


def _check_zones(cells: Sequence[str], lines: Sequence[int]) -> None:
    """Refuse a time with no zone among times such as +01:00, since it is probably not UTC."""
    bare = next((position for position, cell in enumerate(cells) if _NO_ZONE.search(cell[-9:])), None)
    if bare is not None and any(
        _AWAY_FROM_UTC.search(cell) for cell in cells if "+" in cell or "-" in cell[-6:]
    ):
        raise TraceError(f"line {lines[bare]}: {quote(cells[bare])} has no zone, though other times have one")


def _in_place(wall_clock: float | None, place: str) -> float | None:
    if wall_clock is None:
        return None
    try:
        return (_EPOCH + timedelta(seconds=wall_clock)).replace(tzinfo=ZoneInfo(place)).timestamp()
    except (KeyError, ValueError, OSError, OverflowError):
        return None


def _written(cell: str, order: str) -> float | None:
    """A range counts from its start."""
    if _ISO.match(cell) and cell[-9:-8] != "-":  # Python would take the end in "-00:05:00" for an offset.
        try:
            moment = datetime.fromisoformat(cell)
            return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
        except ValueError:
            pass
    if not cell or len(cell) > 100:
        return None
    if (end := _RANGE_END.search(cell, max(0, cell.find(":")))) and ":" in cell[: end.start()]:
        return _written(cell[: end.start()], order)
    if match := _PLACE.fullmatch(cell):
        return _in_place(_written(match[1], order), match[2])
    text = unicodedata.normalize("NFKC", cell).upper()
    if not (match := _CLOCK.search(text)):
        return _midnight(text, order)
    day = _midnight(text[: match.start()] + (match[9] or ""), order) if match.start() else 0
    clock = _clock(match)
    return None if day is None or clock is None else day + clock


def _clock(match: re.Match[str]) -> float | None:
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    half, zone, sign = match[4], match[5], match[6]
    if hour > (12 if half else 24) or minute > 59 or second >= 61 or (zone and zone not in _ZONE_HOURS):
        return None
    if half:
        hour = hour % 12 + (12 if half == "P" else 0)
    offset = _ZONE_HOURS[zone or "Z"] * 3600
    if sign:
        offset = int(sign + "1") * (int(match[7]) * 3600 + int(match[8] or 0) * 60)
    return hour * 3600 + minute * 60 + second - offset


@lru_cache(maxsize=1024)
def _midnight(text: str, order: str) -> float | None:
    text = _WEEKDAY.sub("", text.strip().removesuffix(" AT"))
    if match := _NUMERIC_DATE.fullmatch(text):
        first, month, last = int(match[1]), int(match[3]), int(match[4])
        day, year = (last, first) if len(match[1]) == 4 else (first, last)
        if len(match[1]) != 4 and len(match[4]) not in (2, 4):
            return None
        if len(match[1]) != 4 and order == "mdy":
            day, month = month, day
    elif match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        day, month, year = int(match["day"]), _MONTHS.get(match["month"].lower(), 0), int(match["year"])
    else:
        return None
    if year < 100:
        year += 2000 if year < 70 else 1900
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return None
    return (date(year, month, day).toordinal() - _EPOCH.toordinal()) * DAY
