"""Reads a trace that is a table: one value a line, CSV, TSV or Grafana's export."""

import re
from itertools import chain, islice

from vnfscale.api.errors import plural, quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.columns import Columns, find_columns
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.numbers import read_numbers
from vnfscale.traffic.trace.rows import HEAD_ROWS, Row, find_separator, read_rows
from vnfscale.traffic.trace.times import read_times
from vnfscale.traffic.trace.units import DEFAULT_BITS, header_bits

_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|average|avg|mean|min|max|minimum|maximum):?", re.IGNORECASE
)


def read_table(text: str, options: TraceOptions) -> Samples:
    separator = find_separator(text, options)
    rows = read_rows(text, separator)
    head = list(islice(rows, HEAD_ROWS))
    columns = find_columns(head, options.column)
    headers = [row.cells for row in columns.headers]
    start = head.index(columns.first)
    lines, values, times = [], [], []
    summaries = 0
    for row in chain(head[start:], rows):
        if row.cells in headers:  # A header repeats where exports were joined.
            continue
        if any(row.cells[columns.width :]):
            raise TraceError(
                f"line {row.line}: it has more cells than the header or the rows before; "
                "put a number with a comma in quotation marks"
            )
        if _is_summary(row, columns):
            summaries += 1
            continue
        lines.append(row.line)
        values.append(row.cell(columns.value))
        times.append(" ".join([row.cell(column) for column in columns.time]))
    if not lines:
        raise TraceError("it holds no samples")
    numbers, kind = read_numbers(values, lines, separator, options)
    seconds = read_times(times, lines, columns.header(columns.time[0]), options) if columns.time else None
    warnings = [f"passed over {plural(summaries, 'summary row')}"] if summaries else []
    if separator is None and not (headers or options.decimal) and all("," in cell for cell in values):
        warnings.append(f"read {quote(values[0])} as one number; if those are two columns, add a header")
    warnings += [
        f"took line {row.line} for a title: {quote(' '.join(row.cells))}"
        for row in head[:start][-1:]
        if re.match(r"\d" if len(row.cells) > 1 else r"\D*\d", row.cell(columns.value))
    ]
    return Samples(numbers, seconds, _bits(kind, columns.header(columns.value), options), warnings)


def _is_summary(row: Row, columns: Columns) -> bool:
    """Whether a row is a summary such as "Total,1234". A row with a time is always a sample."""
    if columns.time and row.cell(columns.time[0])[:1].isdigit():
        return False
    return any(map(_SUMMARY.fullmatch, row.cells))


def _bits(kind: str, header: str, options: TraceOptions) -> float | None:
    if kind == "rate":
        return 1.0
    return options.unit_bits or (None if kind == "other" else header_bits(header) or DEFAULT_BITS)
