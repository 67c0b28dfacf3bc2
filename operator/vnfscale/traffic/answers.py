"""Reads the values from a reply of Prometheus's query API. No error message quotes the reply."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction
from http import HTTPStatus
from typing import Any

from vnfscale.api.json import Json
from vnfscale.traffic.errors import TrafficUnknown

QUERY_REJECTED = "QueryRejected"


def refusal(status: int, endpoint: str) -> TrafficUnknown:
    """The error for a reply whose HTTP status is not 200."""
    server = f"Prometheus endpoint {endpoint}"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return TrafficUnknown("Unauthorized", f"{server} refused the operator's credentials")
    if status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY):
        return TrafficUnknown(QUERY_REJECTED, f"{server} rejected the query; run it there to see why")
    if status // 100 == 3:
        return TrafficUnknown("Redirected", f"{server} redirects, which is not followed; give its final URL")
    if status == HTTPStatus.TOO_MANY_REQUESTS or status // 100 == 5:
        return unavailable(endpoint)
    return TrafficUnknown("InvalidReply", f"{server} answered with HTTP status {status}; check its URL")


def unavailable(endpoint: str) -> TrafficUnknown:
    """The error for a refused or reset connection or a 5xx. A failing server alternates between them."""
    return TrafficUnknown("SourceUnavailable", f"Prometheus endpoint {endpoint} is down or cannot be reached")


def read_answer(body: bytes, endpoint: str) -> Fraction:
    """The one finite, non-negative number in a reply."""
    value = parse_float(_sample(_data(body, endpoint)))
    if value is None:
        raise _not_an_answer(endpoint)
    if not _is_valid(value):
        raise TrafficUnknown("InvalidValue", "The query gave NaN, an infinite or a negative number")
    return Fraction(repr(value))


def read_pod_values(body: bytes, endpoint: str, namespace: str) -> dict[str, float]:
    """The value of each pod that may be in the namespace. Of several series for a pod, the highest counts.

    A pod with a value that is not a finite, non-negative number is given NaN.
    """
    values: dict[str, float] = {}
    for each in _series(_data(body, endpoint), endpoint):
        match each:
            case {"metric": {"pod": str(pod)} as labels, "value": [_, written]}:
                # Prometheus renames a scraped label that clashes with one of its target's.
                if namespace in (labels.get("namespace", namespace), labels.get("exported_namespace")):
                    value, other = parse_float(written), values.get(pod, 0.0)
                    valid = value is not None and _is_valid(value) and _is_valid(other)
                    values[pod] = max(value or 0.0, other) if valid else math.nan
    return values


def read_range(body: bytes, endpoint: str) -> dict[float, float]:
    """The value at each time that has a finite, non-negative one."""
    match _data(body, endpoint):
        case {"resultType": "matrix", "result": list() | None as series}:
            found = [point for each in series or () for point in _points(each, endpoint)]
        case _:
            raise _not_an_answer(endpoint)
    # Series that follow each other, as when a label changes, are one series to the operator too.
    if len(dict(found)) < len(found):
        raise _many_series()
    return {time: value for time, value in found if _is_valid(value)}


def _points(series: object, endpoint: str) -> Iterator[tuple[float, float]]:
    points = series.get("values") if isinstance(series, dict) else None
    for point in points if isinstance(points, list) else [None]:
        time, value = map(parse_float, point) if isinstance(point, list) and len(point) == 2 else (None, None)
        if time is None or value is None or not math.isfinite(time):
            raise _not_an_answer(endpoint)
        yield time, value


def _many_series() -> TrafficUnknown:
    return TrafficUnknown("ManySeries", "The query gave several series; wrap it in sum(...)")


def _series(data: object, endpoint: str) -> list[object]:
    match data:
        case {"resultType": "vector", "result": None}:
            return []
        case {"resultType": "vector", "result": list(series)}:
            return series
        case {"resultType": "scalar" | "matrix" | "string"}:
            raise TrafficUnknown(
                "WrongResultType", "The query must give a number for each pod, as sum by (pod) (...) does"
            )
    raise _not_an_answer(endpoint)


def _is_valid(value: float) -> bool:
    return math.isfinite(value) and value >= 0


def _not_an_answer(endpoint: str) -> TrafficUnknown:
    return TrafficUnknown(
        "InvalidReply", f"The reply of endpoint {endpoint} is not a Prometheus answer; check its URL"
    )


def _data(body: bytes, endpoint: str) -> object:
    """The result in a reply that is complete and reports success."""
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    reply = reply if isinstance(reply, dict) else {}
    if reply.get("status", "success") != "success":
        raise refusal(HTTPStatus.BAD_REQUEST, endpoint)
    # This comes first, because a partial answer may also be empty.
    if is_partial(reply):
        raise TrafficUnknown(
            "PartialAnswer", f"Prometheus endpoint {endpoint} warns that its answer may be incomplete"
        )
    return reply.get("data") if "status" in reply else None


def is_partial(reply: Json) -> bool:
    """Whether the server says that it could not reach all its data, so that a sum may be too low.

    VictoriaMetrics sets `isPartial`. Thanos, Cortex, M3 and Prometheus's remote read add a warning. A warning
    that starts with "PromQL" is only advice on the query.
    """
    warnings = reply.get("warnings") or []
    return bool(reply.get("isPartial")) or not (
        isinstance(warnings, list) and all(str(warning).startswith("PromQL ") for warning in warnings)
    )


def parse_float(written: Any) -> float | None:
    """A number of Prometheus's JSON, which may be in quotes. None for anything else."""
    try:
        return float(written)
    except (TypeError, ValueError, OverflowError):
        return None


def _sample(data: object) -> object:
    """The result's one value as it is written. None if the data is not a query's result."""
    match data:
        case {"resultType": "vector", "result": [] | None}:
            raise TrafficUnknown(
                "NoData", "The query matched no series; check its labels and the scrape target"
            )
        case {"resultType": "vector", "result": [_, _, *_]}:
            raise _many_series()
        case {"resultType": "matrix" | "string"} | {"result": [{"histogram": _}]}:
            raise TrafficUnknown(
                "WrongResultType",
                "The query must give a number, as sum(rate(...[1m])) does, not a range or text",
            )
        case {"resultType": "scalar" | "vector", "result": [_, value] | [{"value": [_, value]}]}:
            return value
    return None
