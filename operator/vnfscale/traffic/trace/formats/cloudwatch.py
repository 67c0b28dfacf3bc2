"""Reads the JSON of `aws cloudwatch get-metric-data`, which has its times and values in two lists."""

import re
from typing import Any

from vnfscale.traffic.trace.document import Document, json_columns, objects
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import describe, pick

_NOT_SUMMED = re.compile(r"average|maximum|minimum|\b(?:avg|max|min|p\d\d)\b", re.IGNORECASE)
_EC2_BYTES = re.compile(r"\bNetwork(In|Out)\b")


def read(document: Document, options: TraceOptions) -> Samples | None:
    """It names neither the unit nor the statistic, so both are taken from the label."""
    results = objects(document.json, "MetricDataResults")
    if results is None:
        return None
    # A long answer comes in pages, each with a part of every series.
    pages: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for result in results:
        pages.setdefault((str(result.get("Id", "")), str(result.get("Label", ""))), []).append(result)
    series = [{"Id": key, "Label": label} for key, label in pages]
    chosen = pick(series, options.column)
    parts, label = list(pages.values())[chosen], series[chosen]["Label"]
    values, times = (
        [item for part in parts if isinstance(part.get(key), list) for item in part[key]]
        for key in ("Values", "Timestamps")
    )
    # A sum of bytes is the bytes in each step. An average depends on how often the source reported.
    hint = Hint(
        _EC2_BYTES.sub(r"Network\1 bytes", label), "metric" if _NOT_SUMMED.search(label) else "header"
    )
    complete = parts[-1].get("StatusCode", "Complete") == "Complete"
    warnings = [] if complete else ["CloudWatch said that this series is incomplete"]
    return Samples(
        *json_columns(values, times), name=describe(series, chosen), hints=[hint], warnings=warnings
    )
