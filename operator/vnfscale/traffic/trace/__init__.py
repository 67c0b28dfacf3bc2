"""Reads recorded traffic, for the simulator and from ConfigMaps.

A reader in `formats` finds one series. `grid` puts it on even steps, and `interpretation` gives it a unit.
"""

from pathlib import Path

from vnfscale.api.errors import InputError, quote
from vnfscale.files.reading import read_bytes, refuse_packed, source_name
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.decoding import decode
from vnfscale.traffic.trace.formats import read_samples
from vnfscale.traffic.trace.grid import even_out, resample, whole_rates
from vnfscale.traffic.trace.interpretation import given_unit, interpret
from vnfscale.traffic.trace.model import MAX_BYTES, Trace, TraceOptions

__all__ = [
    "Trace",
    "TraceError",
    "TraceOptions",
    "load_trace",
    "read_trace",
    "resample",
    "whole_rates",
]


def load_trace(path: Path | str, options: TraceOptions | None = None) -> Trace:
    """Read a file, or standard input for `-`."""
    return read_trace(read_bytes(path, MAX_BYTES), source_name(path), options)


def read_trace(data: bytes, source: str, options: TraceOptions | None = None) -> Trace:
    """One series at an even step. `source` names the file in errors."""
    options = options or TraceOptions()
    if options.unit and not given_unit(options.unit):
        raise TraceError(
            f"{source}: {quote(options.unit)} is no unit of rate, such as Mbps, Gbps, Bps or rps, "
            "and not B/step for the bytes in each step"
        )
    try:
        refuse_packed(data, source)
    except InputError as error:
        raise TraceError(str(error)) from None
    try:
        samples = read_samples(decode(data), options)
        return interpret(even_out(samples, source), samples, options)
    except TraceError as error:
        raise TraceError(f"{source}: {error}") from None
