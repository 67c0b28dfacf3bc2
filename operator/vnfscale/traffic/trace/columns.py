"""Finds a table's header rows, its time column and its value column."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from vnfscale.api.errors import first_few, quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.numbers import is_missing, split_number
from vnfscale.traffic.trace.rows import Row
from vnfscale.traffic.trace.selection import as_position, terms
from vnfscale.traffic.trace.times import epoch_divisor, is_clock, is_time, plain_number

_TIME_HEADER = re.compile(
    r"_?(?:time ?stamp|date.?time|time|date|ts|t|ds|epoch|unix|elapsed|seconds?|minutes?|hours?|zeit|datum)"
    r"(?:[\W_].*)?",
    re.IGNORECASE,
)
_TIME_LIKE = re.compile(r"(?<![\w:.])\d\d?:\d\d\b|\b\d{4}-\d\d-\d\d")
_INDEX_HEADER = re.compile(r"#|n|no\.?|nr\.?|i|id|idx|index|row|slot|step|sample|", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Columns:
    """Where a table has its headers, times and values."""

    headers: list[Row]
    first: Row
    """The first row of data."""
    time: tuple[int, ...]
    """No column, one column, or a date column and a time-of-day column."""
    value: int
    width: int
    """The most cells that a row may have. A wider row has a separator inside a number."""
    labels: tuple[int, ...]
    """The columns of text, which may say which series a row belongs to."""
    wanted_labels: str | None
    """The labels in the user's choice, such as `eth0` of `eth0,rxkB/s`."""

    def header(self, column: int) -> str:
        return " ".join(filter(None, (row.cell(column) for row in self.headers)))


def find_columns(head: Sequence[Row], wanted: str | None, comments: Sequence[Row] = ()) -> Columns:
    """If no row above the data names the columns, a comment just above it may."""
    start = _first_data(head)
    data = head[start:]
    widths = [len(row.cells) for row in data]
    width = max(widths)
    headers = _headers(head[:start], data)
    if not any(row.cells[1:] for row in headers):
        headers = [
            row for row in comments if row.line + 1 == data[0].line and len(row.cells) == width > 1
        ] or headers
    if (named := max((len(row.cells) for row in headers), default=0)) > 1 and named == width - 1:
        # One cell more than the header is not a series. `read_table` reports it unless it is empty.
        width = named
    names = [[row.cell(column) for row in headers if row.cell(column)] for column in range(width)]
    cells = [[row.cell(column) for row in data] for column in range(width)]
    time = _time_columns(cells, names)
    others = [column for column in range(width) if column not in time]
    value, labels, wanted_labels = _value_and_labels(cells, names, others, wanted, data[0])
    usual = named if named > 1 else max(set(widths), key=widths.count)
    return Columns(headers, data[0], time, value, max(usual, value + 1), labels, wanted_labels)


def _value_and_labels(
    cells: list[list[str]], names: list[list[str]], others: list[int], wanted: str | None, first: Row
) -> tuple[int, tuple[int, ...], str | None]:
    """Among the columns that are not the time: the one of values, those of labels, and the wanted labels."""
    labels = [column for column in others if _holds_labels(cells[column])]
    value, wanted_labels = _choice(wanted, names, others, labels)
    # A column of numbers, such as a port's, is a label if the user picks one of its values.
    asked = {term.partition("=")[0].casefold() for term in terms(wanted_labels or "") if "=" in term}
    labels += [c for c in others if c not in labels and " ".join(names[c]).casefold() in asked]
    numeric = [column for column in others if column not in labels]
    if wanted_labels and (not labels or (value is None and len(_series(cells, names, numeric)) > 1)):
        offered = _listed(numeric or others, names) or "none"
        raise TraceError(f"it has no column of values {quote(wanted)}; it has {offered}")
    if value is None:
        value = _only_values(cells, names, numeric if wanted_labels else others, first)
    return value, tuple(column for column in labels if column != value), wanted_labels


def _first_data(head: Sequence[Row]) -> int:
    """The index of the first row of data, which is the first that looks like the rows further down."""
    typical = next((row for row in reversed(head) if _holds_data(row)), None)
    if typical is None:
        raise TraceError("it holds no samples; write one number a line, or a time and a number")
    later = [row for row in head[len(head) // 2 :] if _holds_data(row)] or [typical]
    typical = later[len(later) // 2]
    dated = next((column for column, cell in enumerate(typical.cells) if is_time(cell)), None)
    numeric = [column for column, cell in enumerate(typical.cells) if split_number(cell)]

    def is_data(row: Row) -> bool:
        if dated is None:
            return bool(split_number(row.cell(numeric[0]))) or (
                len(row.cells) == 1 and is_missing(row.cell(0))
            )
        timed = is_time(row.cell(dated))
        if not numeric:
            return timed
        # A row with a damaged time counts as data, so that it is reported and not skipped as a title.
        return any(split_number(row.cell(c)) for c in numeric) and (timed or row.cell(dated)[:1].isdigit())

    def lacks_only_its_value(row: Row) -> bool:
        if dated is None:
            return row.cell(numeric[0]).lower().lstrip("+-") in ("inf", "infinity", "nan")
        return is_time(row.cell(dated)) and len(row.cells) == len(typical.cells)

    start = next(position for position, row in enumerate(head) if row is typical or is_data(row))
    while start and lacks_only_its_value(head[start - 1]):
        start -= 1
    return start


def _holds_data(row: Row) -> bool:
    return any(split_number(cell) or is_time(cell) for cell in row.cells)


def _headers(above: Sequence[Row], data: Sequence[Row]) -> list[Row]:
    """The adjacent rows just above the data that name its columns: groups, names, units."""
    headers: list[Row] = []
    for row in reversed(above[-3:]):
        if any(map(is_time, row.cells)) or (headers and row.line + 1 < headers[0].line):
            break
        if any(row.cells[1:]) or len(data[0].cells) == 1 or not headers:
            headers.insert(0, row)
    return headers


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)][:25]
    return bool(filled) and 2 * sum(bool(test(cell)) for cell in filled) >= len(filled)


def _time_columns(cells: list[list[str]], names: list[list[str]]) -> tuple[int, ...]:
    written = [column for column in range(len(cells)) if _mostly(is_time, cells[column])]
    clocks = [column for column in written if _mostly(is_clock, cells[column])]
    dates = [column for column in written if column not in clocks]
    if dates and clocks and ":" not in cells[dates[0]][0]:
        return dates[0], clocks[0]
    if written:
        return ((dates or clocks)[0],)
    numeric = [column for column in range(len(cells)) if _mostly(split_number, cells[column])]
    named = [column for column in numeric if any(map(_TIME_HEADER.fullmatch, names[column]))]
    # A rate in bit/s can be as large as an epoch time, so the column that varies least is the time.
    spreads = {column: _epoch_spread(cells[column]) for column in numeric}
    epochs = sorted((column for column in numeric if spreads[column] < 1.1), key=spreads.__getitem__)
    if named or (epochs and len(numeric) > 1):
        return (([column for column in named if column in epochs] or named or epochs)[0],)
    # Take times in an unknown form too, so that they are reported. Skipping them would hide gaps.
    return tuple(column for column in range(len(cells)) if _mostly(_TIME_LIKE.search, cells[column]))[:1]


def _epoch_spread(cells: Sequence[str]) -> float:
    """The largest number divided by the smallest; infinite if they cannot be epoch times."""
    numbers = [number for cell in cells if (number := plain_number(cell)) is not None]
    if len(set(numbers)) < min(len(numbers), 2) or not numbers or not all(map(epoch_divisor, numbers)):
        return math.inf
    return max(numbers) / min(numbers)


def _is_index(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a column only numbers the rows, or repeats the time."""
    if any(map(_TIME_HEADER.fullmatch, names)):
        return True
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    counts = len(whole) > 1 and all(after == before + 1 for before, after in pairwise(whole))
    return counts and bool(_INDEX_HEADER.fullmatch(" ".join(names)))


def _series(cells: list[list[str]], names: list[list[str]], others: list[int]) -> list[int]:
    numeric = [column for column in others if _mostly(split_number, cells[column])]
    return [column for column in numeric if not _is_index(cells[column], names[column])] or numeric


def _only_values(cells: list[list[str]], names: list[list[str]], others: list[int], first: Row) -> int:
    series = _series(cells, names, others)
    # If no column has numbers, take any that is not empty, so that reading it names the bad cell.
    series = series or [column for column in others if names[column] or any(cells[column])]
    if not series:
        raise TraceError(f"line {first.line}: there is a time but no column of values")
    if len(series) > 1:
        raise TraceError(f"it has several series ({_listed(series, names)}); pick one as the column")
    return series[0]


def _holds_labels(cells: Sequence[str]) -> bool:
    has_text = any(not is_missing(cell) for cell in cells)
    return has_text and not _mostly(lambda cell: split_number(cell) or is_time(cell), cells)


def _choice(
    wanted: str | None, names: list[list[str]], others: list[int], labels: list[int]
) -> tuple[int | None, str | None]:
    """Split a choice such as `eth0,rxkB/s` into the column that it names and the labels that are left."""
    if not wanted:
        return None, None
    if (column := _named(wanted, names, others)) is not None:
        return column, None
    parts, values = terms(wanted), [column for column in others if column not in labels]
    for position, part in enumerate(parts):
        if (column := _named(part, names, values)) is not None:
            return column, ",".join(parts[:position] + parts[position + 1 :]) or None
    return None, wanted


def _named(wanted: str, names: list[list[str]], others: list[int]) -> int | None:
    def plain(name: str) -> str:
        return re.sub(r"\s*[(\[].*[)\]]$", "", name).casefold().strip()

    for same in (str, str.casefold, plain):
        key = same(wanted.strip())
        found = [c for c in others if key in map(same, [*names[c], " ".join(names[c])])]
        if len(found) == 1:
            return found[0]
        if found:
            raise TraceError(
                f"several columns are named {quote(wanted)}: {_listed(found, names)}; give a number"
            )
    position = as_position(wanted)
    return position if position in others else None


def _listed(columns: Sequence[int], names: list[list[str]]) -> str:
    return first_few(
        f"{c + 1}: {quote(' '.join(names[c]))}" if names[c] else f"column {c + 1}" for c in columns
    )
