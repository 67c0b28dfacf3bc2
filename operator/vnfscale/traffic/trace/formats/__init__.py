"""The readers, one for each format. A reader finds one series, and leaves its meaning to `interpretation`."""

from collections.abc import Callable

from vnfscale.traffic.trace.document import Document
from vnfscale.traffic.trace.formats import (
    cloudwatch,
    datadog,
    influxdb,
    prometheus,
    records,
    rrdtool,
    sysstat,
    table,
)
from vnfscale.traffic.trace.model import Samples, TraceOptions

Reader = Callable[[Document, TraceOptions], Samples | None]
"""Returns None for a document that is not in its format."""

_READERS: tuple[Reader, ...] = (
    cloudwatch.read,
    datadog.read,
    rrdtool.read,
    prometheus.read,
    records.read,
    sysstat.read_sar,
    sysstat.read_sadf,
    influxdb.read,
)
"""Tried in order. `records` takes any JSON, and any text that is left is a table."""


def read_samples(text: str, options: TraceOptions) -> Samples:
    document = Document.of(text)
    found = (reader(document, options) for reader in _READERS)
    return next(filter(None, found), None) or table.read(document, options)
