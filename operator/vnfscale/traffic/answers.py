"""The rate in a reply of Prometheus's query API. Nothing of the reply reaches a message."""

import json
import math
from fractions import Fraction
from http import HTTPStatus
from typing import Any

from vnfscale.traffic.errors import TrafficUnknown


def refusal(status: int, endpoint: str) -> TrafficUnknown:
    """Why a reply with this status, which is not 200, holds no rate."""
    server = f"Prometheus endpoint {endpoint}"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return TrafficUnknown("Unauthorized", f"{server} refused the operator's credentials")
    if status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY):
        return TrafficUnknown("QueryRejected", f"{server} rejected the query; run it there to see why")
    if status // 100 == 3:
        return TrafficUnknown("Redirected", f"{server} redirects, which is not followed; give its final URL")
    if status == HTTPStatus.TOO_MANY_REQUESTS or status // 100 == 5:
        return unavailable(endpoint)
    return TrafficUnknown("InvalidReply", f"{server} answered with HTTP status {status}; check its URL")


def unavailable(endpoint: str) -> TrafficUnknown:
    """One text for refusals, resets and 5xx alike: a server in trouble alternates between them."""
    return TrafficUnknown("SourceUnavailable", f"Prometheus endpoint {endpoint} is down or cannot be reached")


def read_answer(body: bytes, endpoint: str) -> Fraction:
    """The one finite, non-negative number in a reply."""
    try:
        reply = json.loads(body)
        if reply["status"] != "success":
            raise refusal(HTTPStatus.BAD_REQUEST, endpoint)
        # Thanos and remote reads report a missing store as a warning, beside a sum that is too low.
        if any(not warning.startswith("PromQL ") for warning in reply.get("warnings") or ()):
            _sample(reply["data"])
            raise TrafficUnknown(
                "PartialAnswer", f"Prometheus endpoint {endpoint} warns that its answer may be incomplete"
            )
        value = _sample(reply["data"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise TrafficUnknown(
            "InvalidReply", f"The reply of endpoint {endpoint} is not a Prometheus answer; check its URL"
        ) from None
    if not math.isfinite(value) or value < 0:
        raise TrafficUnknown("InvalidValue", "The query gave NaN, an infinite or a negative number")
    return Fraction(repr(value))


def _sample(data: Any) -> float:
    kind, result = data["resultType"], data["result"]
    if kind == "scalar":
        _, text = result
        return float(text)
    if kind == "vector" and not result:
        raise TrafficUnknown(
            "NoData", "The query matched no series; append 'or vector(0)' if that means no traffic"
        )
    if kind == "vector" and len(result) > 1:
        raise TrafficUnknown("ManySeries", "The query gave several series; wrap it in sum(...)")
    if kind != "vector" or "histogram" in result[0]:
        raise TrafficUnknown(
            "WrongResultType", "The query must give a number, as sum(rate(...[1m])) does, not a range or text"
        )
    _, text = result[0]["value"]
    return float(text)
