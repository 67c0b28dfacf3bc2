"""Reads the JSON of `rrdtool xport --json`, with or without `--showtime`."""

from vnfscale.traffic.answers import parse_float
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.document import Document, json_columns
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import pick


def read(document: Document, options: TraceOptions) -> Samples | None:
    match document.json:
        case {"meta": {"legend": list(legend)} as meta, "data": list(rows)} if legend:
            names = [str(name).strip() for name in legend]
        case _:
            return None
    for number, row in enumerate(rows, 1):
        if not (isinstance(row, list) and len(row) == len(rows[0]) in (len(names), len(names) + 1)):
            raise TraceError(f"sample {number}: it does not have one value for each entry of the legend")
    chosen = pick([{"": name} for name in names], options.column)
    start, step = parse_float(meta.get("start")) or 0, parse_float(meta.get("step")) or 0
    if rows and len(rows[0]) > len(names):
        times = [row[0] for row in rows]
    elif start > 0 and step > 0:
        times = [start + step * number for number in range(len(rows))]
    else:
        raise TraceError("the start or the step in its meta is not a number above 0")
    values = [row[chosen - len(names)] for row in rows]
    # RRDtool stores rates, so "bytes" in a legend are not the bytes in each step.
    return Samples(*json_columns(values, times), name=names[chosen], hints=[Hint(names[chosen], "metric")])
