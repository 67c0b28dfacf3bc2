"""Reads sysstat's reports: the text of `sar`, and the output of `sadf` and `sadf -d`."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.document import Document
from vnfscale.traffic.trace.formats.table import read_table
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.rows import Row, lines
from vnfscale.traffic.trace.selection import terms

_SAR_ROW = re.compile(r"\s*(\d\d[:.]\d\d[:.]\d\d(?:\s[APap][Mm])?)(?: [A-Z]{3,4}(?= ))?\s+(\S.*)")
_SAR_START = re.compile(r"^Linux \d.*\t|^\s*\d\d[:.]\d\d[:.]\d\d\s.* IFACE\b", re.MULTILINE)
"""The banner, or a report's header."""
_SADF_HEADER = re.compile(r"^# ?hostname;interval;timestamp;", re.MULTILINE)
_SADF_FIELD_ROW = re.compile(r"^\S+\t\d\S*\t\d[^\t]+\t\S+\t[rt]x\w+/s\t\d\S*\s*$", re.MULTILINE)
_HUMAN = re.compile(r"(?<=\d)([BkMGT])$")
_NETWORK_COLUMNS = ("rxkB/s", "rxbyt/s")


def read_sar(document: Document, options: TraceOptions) -> Samples | None:
    """Rows that start with no time are the banner and the averages."""
    head = document.head
    if not (_SAR_START.search(head) and any(map(_SAR_ROW.match, head.splitlines()))):
        return None
    rows = (
        Row(number, [match[1].replace(".", ":"), *map(_with_unit, match[2].split())])
        for number, line in enumerate(lines(document.text), 1)
        if (match := _SAR_ROW.match(line))
    )
    return read_table(_section(rows, options), None, options)


def read_sadf(document: Document, options: TraceOptions) -> Samples | None:
    head = document.head.replace('"', "")
    separator = ";" if _SADF_HEADER.search(head) else "\t" if _SADF_FIELD_ROW.search(head) else None
    if separator is None:
        return None
    if "[...]" in head:
        raise TraceError("it has all interfaces in one row; export it without sadf's -h")
    # The first two cells are the host and the interval.
    split = (
        (number, line.strip().replace('"', "").split(separator))
        for number, line in enumerate(lines(document.text), 1)
    )
    rows = (
        Row(number, [cell.strip() for cell in cells[2:]])
        for number, cells in split
        if len(cells) > 4 and (cells[0].startswith("#") or cells[2].strip()[:1].isdigit())
    )
    if separator == ";":
        return read_table(_section(rows, options), None, options)
    return read_table(chain([Row(0, ["time", "IFACE", "field", "value"])], rows), None, options)


def _with_unit(cell: str) -> str:
    """`sar --human` writes 1.5M for 1.5 MiB/s."""
    return _HUMAN.sub(lambda match: " B/s" if match[1] == "B" else f" {match[1]}iB/s", cell)


def _section(rows: Iterable[Row], options: TraceOptions) -> Iterator[Row]:
    """The header and the rows of one report. A file can have several, and repeat each one's header."""
    wanted = {term.casefold() for term in (*terms(options.column or ""), *_NETWORK_COLUMNS)}
    chosen, inside = None, False
    for row in rows:
        names = row.cells[1:]
        if any("RESTART" in name for name in names[:2]):
            continue
        if any(name[:1].isdigit() for name in names):
            if inside:
                yield row
            continue
        if chosen is None and wanted & set(map(str.casefold, names)):
            chosen = names
            yield Row(row.line, ["time", *names])
        inside = names == chosen
    if chosen is None:
        raise TraceError(
            "it has no report of network interfaces; export one with sar -n DEV, or name a column"
        )
