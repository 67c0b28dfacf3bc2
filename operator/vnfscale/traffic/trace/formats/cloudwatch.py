"""Reads the JSON of `aws cloudwatch get-metric-data` and `get-metric-statistics`."""

import re
from typing import Any

from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.counts import find_count
from vnfscale.traffic.trace.document import Document, json_columns, objects
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import describe, pick

_STATISTICS = ("Sum", "Average", "Maximum", "Minimum")
_NOT_SUMMED = re.compile(r"average|maximum|minimum|\b(?:avg|max|min|p\d\d)\b", re.IGNORECASE)
_EC2_BYTES = re.compile(r"\bNetwork(In|Out)\b")


def read_data(document: Document, options: TraceOptions) -> Samples | None:
    """`get-metric-data` names neither the unit nor the statistic, so both are taken from the label."""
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


def read_statistics(document: Document, options: TraceOptions) -> Samples | None:
    points = objects(document.json, "Datapoints")
    if points is None:
        return None
    label, unit = str(document.json.get("Label", "")), str(points[0].get("Unit", "None"))
    series = [{"Label": label, "Statistic": name} for name in _STATISTICS if name in points[0]]
    if not series:
        raise TraceError(f"it has none of the statistics {', '.join(_STATISTICS)}")
    is_amount = unit.endswith(("ytes", "its"))
    summed = "Sum" if (is_amount or unit == "Count") and "Sum" in points[0] else None
    chosen = pick(series, (options.column != label and options.column) or summed)
    statistic = series[chosen]["Statistic"]
    if is_amount and statistic == "Sum":
        hint = Hint(f"{unit} per step", "header")
    elif unit == "Count" and statistic == "Sum":
        hint = Hint(f"{label if find_count(label) else ''} Count per step".strip(), "header")
    elif (
        is_amount or unit == "Count" or (statistic == "Sum" and "/" in unit and not unit.startswith("Count"))
    ):
        hint = Hint(f"the {statistic} of {unit}", "unclear")
    else:
        hint = Hint(label, "metric") if unit == "None" else Hint(unit, "header")
    values, times = ([point.get(key) for point in points] for key in (statistic, "Timestamp"))
    return Samples(*json_columns(values, times), name=f"{label} {statistic}", hints=[hint])
