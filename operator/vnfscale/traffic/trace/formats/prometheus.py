"""Reads the JSON of Prometheus's `query_range`, the part that `promtool` or `jq` prints, or a bare list."""

from typing import Any

from vnfscale.api.errors import quote
from vnfscale.traffic.answers import is_partial
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.document import NO_SERIES, Document, json_pairs, json_values
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import describe, pick


def read(document: Document, options: TraceOptions) -> Samples | None:
    reply = document.json if isinstance(document.json, dict) else {}
    if reply.get("status") == "error":
        raise TraceError(f"it holds an error, not samples: {quote(str(reply.get('error')))}")
    series = _series(document.json)
    labels = [_labels(one) for one in series]
    labelled = any(map(_is_series, series))
    if not (labelled or len(series) == 1):
        return None
    chosen = pick(labels, options.column) if labelled else 0
    points = series[chosen].get("values")
    if labelled and "value" in series[chosen]:
        raise TraceError("it holds one instant; ask /api/v1/query_range, not /api/v1/query")
    if not isinstance(points, list) or (points and _is_record(points[0])):
        return None
    paired = any(isinstance(point, list | dict) for point in points)
    values, times = json_pairs(points) if paired else (json_values(points), None)
    return Samples(
        values,
        times,
        name=describe(labels, chosen),
        hints=[
            Hint(labels[chosen].get("__name__", ""), "metric"),
            Hint(labels[chosen].get("unit", ""), "header"),
        ],
        warnings=["the server said that this answer may be incomplete"] if is_partial(reply) else [],
    )


def _is_series(value: dict[str, Any]) -> bool:
    return isinstance(value.get("metric"), dict) and isinstance(value.get("values", value.get("value")), list)


def _is_record(point: Any) -> bool:
    """Whether it has more to it than a time and a value in a pair."""
    return isinstance(point, dict) or (isinstance(point, list) and len(point) > 2)


def _series(value: Any) -> list[dict[str, Any]]:
    for key in ("data", "result"):
        if isinstance(value, dict):
            value = value.get(key, value)
    if value == []:
        raise TraceError(NO_SERIES)
    if isinstance(value, list):
        return value if all(isinstance(one, dict) for one in value) else [{"values": value}]
    return [value] if isinstance(value, dict) else []


def _labels(series: dict[str, Any]) -> dict[str, str]:
    metric = series.get("metric")
    return {name: str(value) for name, value in metric.items()} if isinstance(metric, dict) else {}
