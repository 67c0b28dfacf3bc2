"""Reads the JSON of Datadog's `/api/v1/query` and `/api/v2/query/timeseries`."""

from typing import Any

from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.document import Document, json_columns, json_pairs, objects
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import describe, pick


def read(document: Document, options: TraceOptions) -> Samples | None:
    match document.json:
        case {"data": {"attributes": {"times": list(times), "values": list(columns)} as reply}}:
            pass
        case {"series": list()} as reply if reply.get("status") != "error":
            times = columns = []
        case _:
            return None
    series = objects(reply, "series") or []
    labels = [_labels(one) for one in series]
    if not (series and (columns or "pointlist" in series[0])):
        return None
    chosen = pick(labels, options.column)
    points = columns[chosen] if chosen < len(columns) else series[chosen].get("pointlist")
    if not isinstance(points, list):
        raise TraceError(f"series {chosen + 1} has no list of points")
    return Samples(
        *(json_columns(points, times) if columns else json_pairs(points)),
        name=describe(labels, chosen),
        hints=[_hint(series[chosen])],
    )


def _labels(series: dict[str, Any]) -> dict[str, str]:
    """Tags such as `device:eth0`, and the metric."""
    tags = series.get("tag_set") or series.get("group_tags") or str(series.get("scope", "")).split(",")
    pairs = (str(tag).partition(":") for tag in tags) if isinstance(tags, list) else ()
    named = {key: str(series[key]) for key in ("metric", "query_index") if key in series}
    return named | {name: value for name, _, value in pairs if value}


def _hint(series: dict[str, Any]) -> Hint:
    """Datadog gives a unit as a pair, such as byte and second. `as_count()` makes it a sum for each step."""
    expression = str(series.get("expression", ""))
    match series.get("unit"):
        case [{"name": str(unit)}, {"name": str(per)}]:
            pass
        case [{"name": str(unit)}, *_]:
            per = ""
        case _:
            unit, per = str(series.get("metric", "")), ""
    if "as_count()" in expression:
        per = "step"
    elif "as_rate()" in expression or "per_second(" in expression:
        per = "second"
    # Arithmetic in a query changes the values, but not the unit that is stated with them.
    computed = any(f" {sign} " in expression for sign in "*/")
    return Hint(expression, "unclear") if computed else Hint(f"{unit} per {per}" if per else unit, "metric")
