"""Runs chains' own queries over a past time, for a replay."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vnfscale.api.chain import PrometheusSource, Traffic
from vnfscale.api.errors import InputError, plural
from vnfscale.api.units import ALL_RATE_UNITS, format_duration, kind_of_unit
from vnfscale.traffic.answers import QUERY_REJECTED
from vnfscale.traffic.errors import TrafficUnknown
from vnfscale.traffic.prometheus import Prometheus
from vnfscale.traffic.trace.model import MAX_SAMPLES, Trace, Values

_POINTS_A_REQUEST = 10_000
"""Prometheus refuses more than 11,000."""
_RATE_CALL = re.compile(r"\brate(?=\s*\()")
_SAME_TOTAL = 0.1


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
    sources = {name: traffic.prometheus for name, traffic in chains.items() if traffic.prometheus}
    found = {
        name: await _fetch(prometheus, name, each.endpoint, each.query, span)
        for name, each in sources.items()
    }
    firsts = {name: int(np.flatnonzero(~np.isnan(values))[0]) for name, values in found.items()}
    first = max(firsts.values())
    traces = {}
    for name, values in found.items():
        traffic = await _traffic_behind(prometheus, name, sources[name], values, span)
        trace = _as_trace(name, chains[name], values, traffic, first, span)
        if first and firsts[name] == first:
            length = format_duration((span.points - first) * span.step)
            trace = replace(trace, warnings=(f"it has data only for the last {length}", *trace.warnings))
        traces[name] = trace
    return traces


async def _fetch(prometheus: Prometheus, name: str, endpoint: str, query: str, span: Span) -> Values:
    """NaN where the rate is unknown.

    A server also rejects a request that would load too many samples, and each words that in its own way. So
    after any rejection the range is halved, down to a single point.
    """
    values, first, at_once = np.full(span.points, np.nan), 0, _POINTS_A_REQUEST
    while first < span.points:
        count = min(at_once, span.points - first)
        start, end = (span.start + n * span.step for n in (first, first + count - 1))
        try:
            points = await prometheus.query_range(endpoint, query, start, end, span.step)
        except TrafficUnknown as unknown:
            if unknown.reason != QUERY_REJECTED or count == 1:
                raise InputError(f"the chain {name}: {unknown.message}") from None
            at_once = count // 2
            continue
        first += count
        positions = np.round((np.array(list(points)) - float(span.start)) / float(span.step))
        within = (positions >= 0) & (positions < span.points)
        values[positions[within].astype(np.int64)] = np.array(list(points.values()))[within]
    if np.isnan(values).all():
        length = format_duration(span.points * span.step)
        raise InputError(f"the chain {name}: its query gave no rate in those {length}; run it in Prometheus")
    return values


async def _traffic_behind(
    prometheus: Prometheus, name: str, source: PrometheusSource, readings: Values, span: Span
) -> Values:
    """The traffic in each step, as finely as Prometheus has it. A reading shows it smoothed, and later.

    `irate` in place of `rate` gives each scrape's own rate. Where that fails, the readings are moved earlier.
    """
    query, step = source.rate_query, float(span.step)
    values, lag = readings, query.lag
    if query.range > step and (finer := _RATE_CALL.sub("irate", source.query)) != source.query:
        with contextlib.suppress(InputError):
            found = await _fetch(prometheus, name, source.endpoint, finer, span)
            if math.isclose(np.nanmean(found), np.nanmean(readings), rel_tol=_SAME_TOTAL):
                values, lag = found, query.offset + step
    return values.take(np.arange(span.points) + round(lag / step), mode="clip")


def _with_gaps_held(values: Values, steps: int, least: float) -> Values:
    """As in the operator, a gap is held at the highest of the `steps` readings before it, or at `least`."""
    held, unknown = values.copy(), np.isnan(values)
    edges = np.flatnonzero(np.diff(unknown, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        held[start:end] = held[max(0, start - steps) : start].max(initial=least)
    return held


def _as_trace(name: str, traffic: Traffic, values: Values, behind: Values, first: int, span: Span) -> Trace:
    """`values` are the query's readings, and `behind` the traffic that they show."""
    assert traffic.prometheus
    unit, unknown = traffic.prometheus.unit, np.isnan(values)
    steps = math.ceil(traffic.prometheus.rate_query.hold(span.step) / span.step) + 1
    scale, least = float(ALL_RATE_UNITS[unit]), float(traffic.fallback or 0)
    rates, readings = (_with_gaps_held(each * scale, steps, least) for each in (behind, values))
    held = int(unknown[first:].sum())
    return Trace(
        f"the query of {name}",
        rates[first:],
        step=span.step,
        start=float(span.start + first * span.step),
        warnings=(f"it gave no rate in {plural(held, 'slot')}, so the rate before is held",) if held else (),
        unit=unit,
        unit_origin="from the chain",
        kind=kind_of_unit(unit),
        readings=readings[first:],
    )
