"""Reads InfluxDB's CSV, annotated or not: tables one below the other, each under a header of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from vnfscale.traffic.trace.document import Document
from vnfscale.traffic.trace.formats.table import read_table
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.rows import Row, find_separator, read_rows

_BOOKKEEPING = ("", "result", "table", "_start", "_stop")


def read(document: Document, options: TraceOptions) -> Samples | None:
    head = document.head.lower()
    if not ("_time" in head and "table" in head):
        return None
    separator = find_separator(document.text, options)
    rows = read_rows(document.text, separator)
    header = next(filter(_is_header, rows), None)
    if header is None:
        return None
    if "_value" in _names(header) and "_value" not in (options.column or "").lower():
        options = replace(options, column=f"{options.column or ''},_value")
    return read_table(_as_one_table(header, rows), separator, options)


def _names(row: Row) -> list[str]:
    return [cell.lower() for cell in row.cells]


def _is_header(row: Row) -> bool:
    return "table" in (names := _names(row)) and "_time" in names


def _as_one_table(header: Row, rows: Iterable[Row]) -> Iterator[Row]:
    """All rows under the first header's columns, in its order."""
    names = _names(header)
    kept = [name for name in names if name not in _BOOKKEEPING]
    yield Row(header.line, kept)
    for row in rows:
        if "_time" in row.cells and _is_header(row):
            names = _names(row)
        elif not row.cells[0].startswith("#"):
            cells = dict(zip(names, row.cells, strict=False))
            yield Row(row.line, [cells.get(name, "") for name in kept] + row.cells[len(names) :])
