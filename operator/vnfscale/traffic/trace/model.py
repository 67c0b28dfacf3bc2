"""The trace reader's options, results and limits."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vnfscale.traffic.trace.units import find_unit

MAX_BYTES = 128 * 2**20
MAX_SAMPLES = 3_000_000
"""A year of 15-second samples is 2.1 million."""
MAX_COLUMNS = 2_000
MAX_RATE = 10**18

Values = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class TraceOptions:
    """How to read a file where it is ambiguous."""

    column: str | None = None
    """A header, a series' label, or a position from 1."""
    unit: str | None = None
    """The unit of the numbers that are written without one."""
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    has_flags: bool = True
    """Whether the user can set `decimal` and `date_order`, so that a message may suggest them."""

    @property
    def unit_bits(self) -> float | None:
        """The bit/s in one `unit`; None unless it is a unit of rate."""
        unit = find_unit(self.unit) if self.unit else None
        return unit.factor if unit and unit.kind == "rate" else None


@dataclass(frozen=True, slots=True)
class Samples:
    """One series in the order and the unit of the file."""

    values: Values
    """NaN where a value is missing."""
    times: Values | None
    """Seconds, in the file's order."""
    bits_per_unit: float | None
    """None if the values are not bit rates. They must then be scaled to a peak."""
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
