"""Charts over time. The lines are SVG that stretches; the labels are HTML, which stays legible."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from html import escape
from typing import NamedTuple

import numpy as np

from vnfscale.simulation.workload import Floats

_MOST_POINTS = 700
_AREAS = ("traffic", "unserved")
_TIME_STEPS = (1, 5, 15, 60, 300, 900, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 172_800, 604_800)


class Series(NamedTuple):
    """One line or area of a chart."""

    label: str
    style: str
    """A class of the style sheet."""
    values: Floats


def slots_a_point(slots: int) -> int:
    return math.ceil(slots / _MOST_POINTS)


def time_chart(
    title: str, series: Sequence[Series], start: float | None, seconds: Floats, label: Callable[[float], str]
) -> str:
    """`seconds` are the slots' edges, and `start` is the time at second 0 if it is known."""
    ticks = _value_ticks(max(float(one.values.max()) for one in series))
    paths = "".join(
        f'<path class="{one.style}" d="{_outline(one.values, ticks[-1], closed=one.style in _AREAS)}"/>'
        for one in series
    )
    values = "".join(
        f'<span class="y" style="bottom:{tick / ticks[-1]:.2%}"><b>{escape(label(tick))}</b></span>'
        for tick in ticks
    )
    times = "".join(
        f'<span class="x" style="left:{(at - seconds[0]) / (seconds[-1] - seconds[0]):.2%}">{text}</span>'
        for at, text in _time_ticks(start, float(seconds[0]), float(seconds[-1]))
    )
    return (
        f'{legend([(one.style, one.label) for one in series])}<div class="plot">{values}'
        f'<svg viewBox="0 0 1000 1000" preserveAspectRatio="none" role="img" aria-label="{escape(title)}">'
        f"{paths}</svg>{times}</div>"
    )


def legend(entries: Sequence[tuple[str, str]]) -> str:
    keys = "".join(f'<span><i class="{style}"></i>{escape(text)}</span>' for style, text in entries)
    return f'<p class="legend">{keys}</p>'


def _outline(values: Floats, top: float, closed: bool) -> str:
    """Steps, each at the highest of its slots, so that no peak is lost."""
    starts = np.arange(0, len(values), slots_a_point(len(values)))
    heights = np.round(1000 * (1 - np.maximum.reduceat(values, starts) / top))
    ends = np.append(starts[1:], len(values)) * 1000 / len(values)
    steps = "".join(f"V{y:.0f}H{x:.1f}" for y, x in zip(heights, ends, strict=True))
    return f"M0 1000{steps}V1000Z" if closed else f"M0 {heights[0]:.0f}{steps}"


def _value_ticks(highest: float) -> list[float]:
    rough = max(highest / 5, 1)
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [float(step * n) for n in range(max(1, math.ceil(highest / step)) + 1)]


def _time_ticks(start: float | None, first: float, last: float) -> list[tuple[float, str]]:
    rough = (last - first) / 6
    step = next((step for step in _TIME_STEPS if step >= rough), None) or math.ceil(rough / 604_800) * 604_800
    if start is not None and start + last > 1e11:
        start = None
    origin = start or 0
    multiples = range(math.ceil((origin + first) / step), math.ceil((origin + last) / step))
    return [(n * step - origin, _time_label(n * step, step, dated=start is not None)) for n in multiples]


def _time_label(seconds: int, step: int, dated: bool) -> str:
    if not dated:
        length, unit = next(
            pair for pair in ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s")) if step >= pair[0]
        )
        return f"{seconds // length:,} {unit}"
    time = datetime.fromtimestamp(seconds, UTC)
    if step > 60 * 86_400:
        return f"{time:%b %Y}"
    if seconds % 86_400 == 0:
        return f"{time.day} {time:%b}"
    return f"{time:%H:%M}" if step >= 60 else f"{time:%H:%M:%S}"
