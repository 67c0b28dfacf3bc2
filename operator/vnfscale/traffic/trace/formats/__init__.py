"""The readers, one for each format. A reader finds one series, and leaves its meaning to `interpretation`."""

from collections.abc import Callable

from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.document import Document
from vnfscale.traffic.trace.formats import cloudwatch, datadog, influxdb, prometheus, rrdtool, sysstat, table
from vnfscale.traffic.trace.model import Samples, TraceOptions

Reader = Callable[[Document, TraceOptions], Samples | None]
"""Returns None for a document that is not in its format."""

_READERS: tuple[Reader, ...] = (
    cloudwatch.read_data,
    cloudwatch.read_statistics,
    datadog.read,
    rrdtool.read,
    sysstat.read_json,
    prometheus.read,
    sysstat.read_sar,
    sysstat.read_sadf,
    influxdb.read,
    table.read,
)
"""Tried in order. `prometheus` takes most JSON and `table` any text, so each comes last of its kind."""


def read_samples(text: str, options: TraceOptions) -> Samples:
    document = Document.of(text)
    for reader in _READERS:
        if (samples := reader(document, options)) is not None:
            return samples
    raise TraceError(
        "it is JSON, but not the answer of Prometheus's /api/v1/query_range, nor an export of CloudWatch, "
        "Datadog, rrdtool or sadf"
    )
