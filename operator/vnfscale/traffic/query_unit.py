"""Tells the unit of a PromQL query or a metric from its text, where the names leave no doubt."""

import math

from vnfscale.api.units import ALL_RATE_UNITS, kind_of_unit
from vnfscale.core.model import RateKind
from vnfscale.traffic.trace.counts import find_count
from vnfscale.traffic.trace.hints import LONGEST_HINT, Hint, find_unit


def unit_of(query: str) -> str | None:
    """A unit for a chain's `traffic.prometheus`: rps for `sum(rate(http_requests_total[1m]))`."""
    text = " ".join(query.split())
    unit, kind = find_unit(Hint(text, "metric")) if len(text) <= LONGEST_HINT else None, RateKind.BITS
    if unit and unit.kind == "other" and (count := find_count(unit.name)) and count.kind:
        unit, kind = count.unit(count.kind, unit.factor), count.kind
    if unit is None or unit.kind != "rate":
        return None
    names = (name for name, scale in ALL_RATE_UNITS.items() if math.isclose(scale, unit.factor))
    return next((name for name in names if kind_of_unit(name) == kind), None)
