"""Splits a text into rows of cells, by whichever separator it uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from vnfscale.api.errors import quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import MAX_COLUMNS, TraceOptions
from vnfscale.traffic.trace.numbers import split_number
from vnfscale.traffic.trace.times import epoch_divisor, is_time, plain_number

HEAD_ROWS = 400
"""How many rows are used to detect the separator and the columns."""

_NOTE = re.compile(r"\s*+(?:#(?![,;\t]|N/A|[A-Z/0]+[!?])|```|\"?sep=.\"?\s*$|[-=|:+ ]{5,}+$)")
_ROW = re.compile(r"[^#\d]*+\d")
_BLOCK = 2**16
_QUOTED = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    """The cells of one row, and its line in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_separator(text: str, options: TraceOptions) -> str | None:
    """None if each line is one cell."""
    head = list(islice((line for line in map(str.strip, _lines(text)) if line), HEAD_ROWS))
    data = [line for line in head if re.search(r"\d", line)]
    data = [_QUOTED.sub("q", line) for line in data[len(data) // 2 :]]
    for separator in "\t;|":
        if _most(separator in line for line in data):
            return separator
    if _most(split_number(line) for line in data):
        return _in_numbers(head, options)
    if _most(_spaced(line) for line in data):
        return " "
    if any("," in line for line in data):
        return ","
    return "\t" if "\t" in text[:10_000] else None  # Stripping the lines hid any tabs at their ends.


def read_rows(text: str, separator: str | None) -> Iterator[Row]:
    """The rows that are not empty, comments, Markdown fences or horizontal lines."""
    if separator is None or separator == " ":
        for number, line in enumerate(_lines(text), 1):
            if line := line.strip().strip("\"' "):
                yield Row(number, _split_spaces(line) if separator else [line])
        return
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line_number = 0
    try:
        for cells in reader:
            first, line_number = line_number + 1, reader.line_num
            if len(cells) > MAX_COLUMNS:
                raise TraceError(
                    f"line {first}: over the limit of {MAX_COLUMNS:,} columns; write a sample a line"
                )
            if line_number - first > 3:
                raise TraceError(f"line {first}: a quotation mark is not closed")
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(first, cells)
    except csv.Error:
        raise TraceError(
            f"line {line_number + 1}: a cell is too long, or a quotation mark is not closed"
        ) from None


def read_comments(text: str, separator: str | None) -> list[Row]:
    """The `#` comments among the first lines, without their marks."""
    found = (
        (number, line.strip().lstrip("# "))
        for number, line in enumerate(islice(lines(text), HEAD_ROWS), 1)
        if line.lstrip().startswith("#") and _NOTE.match(line)
    )
    return [
        Row(
            number,
            [
                cell.strip('" ')
                for cell in (line.split(separator.strip(" ") or None) if separator else [line])
            ],
        )
        for number, line in found
    ]


def count_rows(text: str, first_line: int) -> int:
    """How many lines from this one on hold a digit, and are no comment."""
    return sum(1 for line in islice(lines(text), first_line - 1, None) if _ROW.match(line))


def lines(text: str) -> Iterator[str]:
    """The lines with their ends. Unlike `io.StringIO`, this copies only a part of the text at a time."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _lines(text: str) -> Iterator[str]:
    """The lines, with comments left empty so that line numbers do not shift."""
    return ("\n" if _NOTE.match(line) else line for line in lines(text))


def _most(findings: Iterable[object]) -> bool:
    tally = Counter(map(bool, findings))
    return tally[True] > 0 and tally[True] >= tally[False]


def _split_spaces(line: str) -> list[str]:
    if len(line) > 200:
        return [line]
    words = line.split()
    for count in range(min(len(words) - 1, 7), 0, -1):
        time, rest = " ".join(words[:count]), " ".join(words[count:])
        if is_time(time):
            return [time, rest] if split_number(rest) else [time, *words[count:]]
    return words


def _spaced(line: str) -> bool:
    time, *values = _split_spaces(line)
    return bool(values) and (is_time(time) or time.isdigit()) and all(map(split_number, values))


def _in_numbers(head: list[str], options: TraceOptions) -> str | None:
    """Decide whether lines such as 12,5 are two cells (",") or one number (None)."""
    numbers = [line for line in head if split_number(line)]
    start = head.index(numbers[0])
    if not _most("," in line for line in numbers):
        return None
    if start and re.search(r"(?<=\S),(?! )|^,|^\w+, \w+$", _QUOTED.sub("q", head[start - 1])):
        return ","
    if options.decimal == "comma" or any("," not in line for line in numbers):
        return None
    firsts = [plain_number(line.partition(",")[0]) or 0 for line in numbers]
    steps = {after - before for before, after in pairwise(firsts)}
    if all(map(epoch_divisor, firsts)) and (max(steps, default=0) < 0 or min(steps, default=1) >= 0):
        return ","
    if start or options.decimal:
        return None
    if options.column or all(len(line.partition(",")[2]) in (10, 13) for line in numbers):
        return ","
    if len(numbers) > 3 and len(steps) == 1 and steps != {0}:
        fix = "pass --column 2 or --decimal comma" if options.has_flags else "add a header line"
        raise TraceError(f"{quote(numbers[1])} may be two columns or a number with a decimal comma; {fix}")
    return None
