"""Writes a replay's numbers for a reader."""

import math
from collections.abc import Sequence


def amount(value: float) -> str:
    """At least four significant digits, and never an exponent."""
    return f"{value:,.{min(max(0, 3 - math.floor(math.log10(value))), 9)}f}" if value > 0 else "0"


def share(fraction: float) -> str:
    """A percentage that shows 0% only for exactly 0."""
    if not fraction:
        return "0%"
    return "<0.001%" if fraction < 1e-5 else f"{fraction:.{3 if fraction < 0.01 else 1}%}"


def period(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length, 1):,.10g} {unit}s"
    return f"{seconds:.3g} seconds"


def table_lines(table: Sequence[Sequence[str]], gap: str = "  ") -> list[str]:
    """A column of names, then columns of numbers."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [gap.join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]
