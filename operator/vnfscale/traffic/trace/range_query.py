"""Reads the JSON of Prometheus's `query_range`, or the part of it that `promtool` or `jq` prints."""

import json
import math
from typing import Any

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.traffic.answers import parse_float
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import MAX_SAMPLES, Samples, TraceOptions
from vnfscale.traffic.trace.times import epoch_divisor
from vnfscale.traffic.trace.units import DEFAULT_BITS

_FORM = "it is JSON, but not the answer of Prometheus's /api/v1/query_range"


def read_range_query(text: str, options: TraceOptions) -> Samples:
    if text.count(",") > 2 * MAX_SAMPLES + 100_000:
        raise TraceError(f"it is over the limit of {MAX_SAMPLES:,} samples")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise TraceError(f"line {error.lineno}, column {error.colno}: invalid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise TraceError("the JSON is nested too deeply, or a number in it is too long") from None
    points = _points(document, options.column)
    bits = options.unit_bits or DEFAULT_BITS
    if not any(isinstance(point, list | dict) for point in points):
        return Samples(np.array([_value(point, n) for n, point in enumerate(points, 1)]), None, bits)
    times = np.array([_time(point, n) for n, point in enumerate(points, 1)])
    values = np.array([_value(point[1], n) for n, point in enumerate(points, 1)])
    return Samples(values, times / (epoch_divisor(times[0]) or 1), bits)


def _points(document: Any, wanted: str | None) -> list[Any]:
    if isinstance(document, dict) and document.get("status") == "error":
        raise TraceError(f"it holds an error of Prometheus, not samples: {quote(str(document.get('error')))}")
    for key in ("data", "result"):
        if isinstance(document, dict):
            document = document.get(key, document)
    if document == []:
        raise TraceError("it holds no samples: the query matched no series")
    if isinstance(document, list) and all(isinstance(series, dict) for series in document):
        document = _pick(document, wanted)
    if isinstance(document, dict) and "metric" in document and "value" in document:
        raise TraceError("it holds one instant; ask /api/v1/query_range, not /api/v1/query")
    points = document.get("values") if isinstance(document, dict) else document
    if not isinstance(points, list):
        raise TraceError(_FORM)
    return points


def _pick(series: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    metrics = [one.get("metric", {}) for one in series]
    if not all(isinstance(metric, dict) for metric in metrics) or not any("metric" in one for one in series):
        return series[0] if len(series) == 1 else {}
    labels = [[f"{name}={value}" for name, value in metric.items()] for metric in metrics]
    found = list(range(len(series)))
    if wanted:
        terms = [term.strip().replace('"', "") for term in wanted.strip("{}").split(",")]
        found = [n for n in found if all(term in labels[n] or term in metrics[n].values() for term in terms)]
        if not found and wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(series):
            found = [int(wanted) - 1]
    if len(found) == 1:
        return series[found[0]]
    shared = set(labels[0]).intersection(*labels) if len(series) > 1 else set()
    names = [quote(",".join(label for label in one if label not in shared)) for one in labels[:8]]
    listed = ", ".join(f"{n}: {name}" for n, name in enumerate(names, 1)) + (", …" if len(series) > 8 else "")
    cause = f"{quote(wanted)} matches {len(found)} of its series" if wanted else "it has several series"
    raise TraceError(f"{cause} ({listed}); pick one as the column, or sum(...) them in the query")


def _time(point: Any, number: int) -> float:
    time = parse_float(point[0]) if isinstance(point, list) and len(point) == 2 else None
    if time is None or not 0 <= time < 1e19:
        raise TraceError(f"sample {number}: {quote(str(point))} is not a pair of an epoch time and a value")
    return time


def _value(written: Any, number: int) -> float:
    value = math.nan if written in (None, "") else parse_float(written)
    if value is None or value < 0 or value > 1e100 or isinstance(written, bool):
        raise TraceError(f"sample {number}: {quote(str(written))} is not a finite number of 0 or more")
    return value
