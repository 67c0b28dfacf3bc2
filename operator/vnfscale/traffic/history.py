"""Runs chains' own queries over a past time, for a replay."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vnfscale.api.chain import Traffic
from vnfscale.api.errors import InputError, plural
from vnfscale.api.units import ALL_RATE_UNITS, format_duration, kind_of_unit
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.prometheus import Prometheus
from vnfscale.traffic.trace.model import MAX_SAMPLES, Trace, Values

_POINTS_A_REQUEST = 10_000
"""Prometheus refuses more than 11,000."""


class Span(NamedTuple):
    """So many `points` in time, `step` seconds apart."""

    start: Fraction
    step: Fraction
    points: int

    @classmethod
    def ending(cls, end: Fraction, length: Fraction, step: Fraction) -> "Span":
        """Its times are multiples of the step, as the operator's slots are."""
        count = math.ceil(length / step)
        if count > MAX_SAMPLES:
            slots = f"{count:,} slots of {format_duration(step)}"
            raise InputError(f"--since: {slots} are over the limit of {MAX_SAMPLES:,}; use a longer --slot")
        if (step * 1000).denominator != 1:
            raise InputError("--slot: Prometheus needs a whole number of milliseconds")
        return cls((end // step - count + 1) * step, step, count)


async def fetch_history(
    prometheus: Prometheus, chains: Mapping[str, Traffic], span: Span
) -> dict[str, Trace]:
    """By the chain's name, from the first time at which all have a rate. Raises InputError."""
    found = {name: await _fetch(prometheus, name, traffic, span) for name, traffic in chains.items()}
    firsts = {name: int(np.flatnonzero(~np.isnan(values))[0]) for name, values in found.items()}
    first = max(firsts.values())
    traces = {}
    for name, values in found.items():
        trace = _as_trace(name, chains[name], values, first, span)
        if first and firsts[name] == first:
            length = format_duration((span.points - first) * span.step)
            trace = replace(trace, warnings=(f"it has data only for the last {length}", *trace.warnings))
        traces[name] = trace
    return traces


async def _fetch(prometheus: Prometheus, name: str, traffic: Traffic, span: Span) -> Values:
    """NaN where the rate is unknown."""
    source, values = traffic.prometheus, np.full(span.points, np.nan)
    assert source
    for first in range(0, span.points, _POINTS_A_REQUEST):
        start, end = (
            span.start + n * span.step for n in (first, min(first + _POINTS_A_REQUEST, span.points) - 1)
        )
        try:
            points = await prometheus.query_range(source.endpoint, source.query, start, end, span.step)
        except TrafficUnknown as unknown:
            raise InputError(f"the chain {name}: {unknown.message}") from None
        positions = np.round((np.array(list(points)) - float(span.start)) / float(span.step))
        within = (positions >= 0) & (positions < span.points)
        values[positions[within].astype(np.int64)] = np.array(list(points.values()))[within]
    if np.isnan(values).all():
        length = format_duration(span.points * span.step)
        raise InputError(f"the chain {name}: its query gave no rate in those {length}; run it in Prometheus")
    return values


def _as_trace(name: str, traffic: Traffic, values: Values, first: int, span: Span) -> Trace:
    """As in the operator, an unknown rate is held at the last one, or at `fallback` if that is higher."""
    assert traffic.prometheus
    unit, unknown = traffic.prometheus.unit, np.isnan(values)
    last_known = np.maximum.accumulate(np.where(unknown, 0, np.arange(len(values))))
    rates = values[last_known] * float(ALL_RATE_UNITS[unit])
    rates[unknown] = np.maximum(rates[unknown], float(traffic.fallback or 0))
    held = int(unknown[first:].sum())
    return Trace(
        f"the query of {name}",
        rates[first:],
        step=span.step,
        start=float(span.start + first * span.step),
        warnings=(f"it gave no rate in {plural(held, 'slot')}, so the last one is held",) if held else (),
        unit=unit,
        unit_origin="from the chain",
        kind=kind_of_unit(unit),
    )
