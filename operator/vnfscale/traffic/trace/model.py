"""What the trace reader is told, what it finds, and its limits."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 128 * 2**20
MAX_SAMPLES = 3_000_000
"""A year of 15-second samples is 2.1 million."""
MAX_COLUMNS = 2_000
MAX_RATE = 10**18

Values = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class TraceOptions:
    """Settles what a file leaves open."""

    column: str | None = None
    """A header, a series' label, or a position from 1."""
    unit: str | None = None
    """Of the numbers that carry none."""
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    has_flags: bool = True
    """Whether the user can set `decimal` and `date_order`, so that a message may suggest them."""


@dataclass(frozen=True, slots=True)
class Samples:
    """One series as the file has it."""

    values: Values
    """NaN where a value is missing."""
    times: Values | None
    """Seconds, in the file's order."""
    bits_per_unit: float | None
    """None if the values are no bit rates, so that only their shape is of use."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Trace:
    """One series at an even step, with no gap."""

    source: str
    values: Values
    """In bit/s if `is_rate`."""
    is_rate: bool = True
    step: Fraction | None = None
    """Seconds; None if the file has no times."""
    start: float | None = None
    """Seconds since 1970; None if the file has no dates."""
    warnings: tuple[str, ...] = ()


def quoted(text: str) -> str:
    """A piece of the file, fit for a one-line message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
