"""Gives a profile the capacity and the margin with which it runs as many pods as its autoscaler did."""

import math
from fractions import Fraction
from typing import NamedTuple

from vnfscale.api.json import Json
from vnfscale.api.measure import HIGHEST_TARGET, LOWEST_TARGET
from vnfscale.api.units import format_rate, kind_of
from vnfscale.core.model import Rate
from vnfscale.core.retention.adaptive.margin import HPA_TARGET

EXACT_DECIMALS = 9
"""The decimals that a rate in a manifest may have."""
_MOST_HEADROOM_PERCENT = 1000


class CpuTarget(NamedTuple):
    """An autoscaler's target for CPU."""

    share: Fraction
    """Of the request, at most 1."""
    container: str | None


def sizing_fields(stated: Rate | None, threshold: Rate | None, cpu: CpuTarget | None) -> Json:
    """`stated` is the user's --capacity, and `threshold` the rate at which the autoscaler keeps each pod."""
    fields: Json = {}
    target = Fraction(1)
    if cpu:
        written = Fraction(math.floor(1000 * max(cpu.share, LOWEST_TARGET)), 1000)
        container = {"container": cpu.container} if cpu.container else {}
        fields["measure"] = {"utilization": {"resource": "cpu", **container, "target": float(written)}}
        target = min(written, HIGHEST_TARGET)
    if stated is None:
        # A threshold has its margin. A CPU target would add a second, so the capacity makes up for it.
        assert threshold
        capacity = format_rate(math.ceil(threshold / target), kind_of(threshold), EXACT_DECIMALS)
        return {"capacity": capacity, **(fields or {"headroomPercent": 0})}
    ours = stated * (target if cpu else Fraction(str(HPA_TARGET)))
    theirs = min(filter(None, [threshold, cpu and stated * cpu.share]), default=ours)
    if theirs < ours:
        hundredths = math.ceil(10_000 * (stated * target / theirs - 1))
        fields["headroomPercent"] = min(hundredths / 100, _MOST_HEADROOM_PERCENT)
    return {"capacity": format_rate(stated, decimals=EXACT_DECIMALS), **fields}
