"""Reads a table: one value a line, CSV or TSV, with a column for each series or a row for each sample."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from vnfscale.api.errors import plural, quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.columns import Columns, find_columns
from vnfscale.traffic.trace.document import Document
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.long_form import Choice, RowLabels
from vnfscale.traffic.trace.model import MAX_SAMPLES, TOO_LONG, Samples, TraceOptions
from vnfscale.traffic.trace.numbers import may_be_thousands, read_numbers
from vnfscale.traffic.trace.rows import HEAD_ROWS, Row, count_rows, find_separator, read_comments, read_rows
from vnfscale.traffic.trace.times import is_time, read_times

_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|average|avg|mean|min|max|minimum|maximum):?", re.IGNORECASE
)
_WORDS = re.compile(r"\W*[^\W\d][^:]*:?$")
_OTHER_REPORTS = {
    re.compile(r"\A[^:]*\n\d{9,10}: +\S+.*\n\d{9,10}: "): (
        "it is the output of rrdtool fetch; export it with rrdtool xport --json"
    ),
    re.compile(r"^ +\w+ +rx +\| +tx +\| +total +\|", re.MULTILINE): (
        "it is the text report of vnstat; export it with vnstat --json"
    ),
}
_UNIT_ROW = re.compile(r"\W*(?:units?|vertical label|y.?axis|einheit)\b", re.IGNORECASE)


def read(document: Document, options: TraceOptions) -> Samples:
    text = document.text
    for report, problem in _OTHER_REPORTS.items():
        if report.search(document.head):
            raise TraceError(problem)
    separator = find_separator(text, options)
    if text.count("\n") >= MAX_SAMPLES:
        # Holding the rows takes ten times the text's memory, so they are counted first.
        first = find_columns(list(islice(read_rows(text, separator), HEAD_ROWS)), options.column).first
        if count_rows(text, first.line) > MAX_SAMPLES:
            raise TraceError(TOO_LONG)
    return read_table(read_rows(text, separator), separator, options, read_comments(text, separator))


def read_table(
    rows: Iterator[Row], separator: str | None, options: TraceOptions, comments: Sequence[Row] = ()
) -> Samples:
    """The `comments` at the file's start can hold the header or a title."""
    head = list(islice(rows, HEAD_ROWS))
    columns = find_columns(head, options.column, comments)
    start = head.index(columns.first)
    start += _is_no_sample(head[start : start + 3], columns)
    cells = _Cells(RowLabels(columns))
    cells.collect(chain(head[start:], rows), columns)
    labels = cells.narrow(columns)
    numbers, cell_unit = read_numbers(cells.values, cells.lines, separator, options)
    times = None
    if columns.time:
        times = read_times(cells.times, cells.lines, columns.header(columns.time[0]), options)
    header = columns.header(columns.value)
    return Samples(
        numbers,
        times,
        name=", ".join(filter(None, [header or f"column {columns.value + 1}", labels.name])),
        hints=[Hint(header, "header"), *labels.hints, *_titles([*comments, *head[:start]], columns)],
        cell_unit=cell_unit,
        warnings=list(_guesses(cells, head[:start], columns, separator, options)),
    )


@dataclass
class _Cells:
    """The time, the value and the labels of each row of data."""

    row_labels: RowLabels
    lines: Sequence[int] = ()
    values: list[str] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    summaries: int = 0

    def collect(self, rows: Iterable[Row], columns: Columns) -> None:
        headers, lines = [row.cells for row in columns.headers], array("I")
        for row in self._without_footer(rows, columns):
            if row.cells in headers:  # A header repeats where exports were joined.
                continue
            if any(row.cells[columns.width :]):
                raise TraceError(
                    f"line {row.line}: it has more cells than the header or the rows before; "
                    "put a number with a comma in quotation marks"
                )
            if _is_summary(row, columns):
                self.summaries += 1
                continue
            if len(lines) == MAX_SAMPLES:
                raise TraceError(TOO_LONG)
            lines.append(row.line)
            self.row_labels.add(row)
            self.values.append(row.cell(columns.value))
            self.times.append(" ".join([row.cell(column) for column in columns.time]))
        if not lines:
            raise TraceError("it holds no samples")
        self.lines = lines

    def _without_footer(self, rows: Iterable[Row], columns: Columns) -> Iterator[Row]:
        """The last rows are summaries if they have words in place of a time, as "Averages (of 72 values)"."""
        held: list[Row] = []
        for row in rows:
            time = row.cell(columns.time[0]) if columns.time else ""
            if _WORDS.match(time) and not is_time(time):
                held.append(row)
            else:
                yield from (*held, row)
                held = []
        self.summaries += len(held)

    def narrow(self, columns: Columns) -> Choice:
        """Keep the rows of one series, and put a unit that has a column of its own beside each value."""
        choice = self.row_labels.choose(self.times if columns.time else None)
        if choice.rows is not None:
            self.lines = [self.lines[row] for row in choice.rows]
            self.values, self.times = (
                [cells[row] for row in choice.rows] for cells in (self.values, self.times)
            )
        if choice.units:
            self.values = [
                value and f"{value} {unit}" for value, unit in zip(self.values, choice.units, strict=True)
            ]
        return choice


def _is_no_sample(first_rows: Sequence[Row], columns: Columns) -> bool:
    """Whether the first row is narrower than the next, and has the same time. MRTG keeps its counters so."""
    if columns.headers or not columns.time or len(first_rows) < 2:
        return False
    first, *others = first_rows
    same_time = first.cell(columns.time[0]) == others[0].cell(columns.time[0])
    return same_time and all(len(first.cells) < len(row.cells) for row in others)


def _is_summary(row: Row, columns: Columns) -> bool:
    """Whether a row is a summary such as "Total,1234". A row with a time is always a sample."""
    if columns.time and row.cell(columns.time[0])[:1].isdigit():
        return False
    return any(map(_SUMMARY.fullmatch, row.cells))


def _guesses(
    cells: _Cells, above: Sequence[Row], columns: Columns, separator: str | None, options: TraceOptions
) -> Iterator[str]:
    """The warnings for what could have been read otherwise."""
    if cells.summaries:
        yield f"passed over {plural(cells.summaries, 'summary row')}"
    first = quote(cells.values[0])
    if separator is None and not (columns.headers or options.decimal) and all("," in v for v in cells.values):
        yield f"read {first} as one number; if those are two columns, add a header"
    if separator == ";" and not options.decimal and all(map(may_be_thousands, cells.values)):
        yield f"took the comma in {first} for a decimal mark"
    for row in above[-1:]:
        if re.match(r"\d" if len(row.cells) > 1 else r"\D*\d", row.cell(columns.value)):
            yield f"took line {row.line} for a title: {quote(' '.join(row.cells))}"


def _titles(rows: Sequence[Row], columns: Columns) -> list[Hint]:
    """The rows above the data that do not name columns. One such as "Vertical Label,bits" comes first."""
    stated, titles = [], []
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        text, is_header = " ".join(filled), row in columns.headers and len(filled) >= min(2, columns.width)
        if row.line >= columns.first.line:
            continue
        if (match := _UNIT_ROW.match(text)) and not (is_header and len(filled) > 2):
            stated.append(Hint(text[match.end() :].strip(" :="), "unit row"))
        elif not is_header:
            titles.append(Hint(text, "title"))
    return stated + titles
