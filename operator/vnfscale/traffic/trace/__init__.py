"""Reads recorded traffic from CSV, plain text or Prometheus JSON, for the simulator and ConfigMaps."""

import re
from pathlib import Path

from vnfscale.api.errors import InputError, quote
from vnfscale.api.text import decode, read_bytes, source_name
from vnfscale.core.model import Rate
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.grid import even_out, resample, whole_rates
from vnfscale.traffic.trace.model import MAX_BYTES, MAX_SAMPLES, Trace, TraceOptions
from vnfscale.traffic.trace.range_query import read_range_query
from vnfscale.traffic.trace.table import read_table

__all__ = [
    "Trace",
    "TraceError",
    "TraceOptions",
    "load_trace",
    "read_rates",
    "read_trace",
    "resample",
    "whole_rates",
]

_JSON = re.compile(r'\s*+(?:(?:```|//|#).*\s*+){0,20}+(?=\{\s*["}]|\[\s*[\[\]{"\d])')


def load_trace(path: Path | str, options: TraceOptions | None = None) -> Trace:
    """Read a file, or standard input for `-`."""
    return read_trace(read_bytes(path, MAX_BYTES), source_name(path), options)


def read_trace(data: bytes, source: str, options: TraceOptions | None = None) -> Trace:
    """One series at an even step. `source` names the file in errors."""
    options = options or TraceOptions()
    if options.unit and options.unit_bits is None:
        raise TraceError(
            f"{source}: {quote(options.unit)} is no unit of rate, such as Mbps, Gbps, bps or Bps"
        )
    try:
        text = decode(data, source)
    except InputError as error:
        raise TraceError(str(error)) from None
    try:
        if opening := _JSON.match(text):
            blank = "\n" * opening[0].count("\n")
            return even_out(read_range_query(blank + text[opening.end() :].rstrip("` \r\n"), options), source)
        if text.count("\n") > MAX_SAMPLES + 100:
            raise TraceError(f"it is over the limit of {MAX_SAMPLES:,} samples")
        return even_out(read_table(text, options), source)
    except TraceError as error:
        raise TraceError(f"{source}: {error}") from None


def read_rates(
    data: bytes,
    *,
    source: str,
    column: str | None = None,
    unit: str | None = None,
    peak: Rate | None = None,
) -> tuple[list[Rate], list[str]]:
    """The rates of a trace to play one sample a slot, whatever its step, and the reader's warnings."""
    trace = read_trace(data, source, TraceOptions(column, unit, has_flags=False))
    return whole_rates([trace], peak)[0], list(trace.warnings)
