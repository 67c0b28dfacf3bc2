"""The trace reader's options, results and limits."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vnfscale.api.errors import plural, quote
from vnfscale.api.units import format_duration, format_rate
from vnfscale.core.model import RateKind
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.units import Unit, whole_unit

MAX_BYTES = 128 * 2**20
MAX_SAMPLES = 3_000_000
"""A year of 15-second samples is 2.1 million."""
TOO_LONG = f"it is over the limit of {MAX_SAMPLES:,} samples"
MAX_COLUMNS = 2_000
MAX_RATE = 10**18

Values = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class TraceOptions:
    """How to read a file where it is ambiguous."""

    column: str | None = None
    """A header, a label or a position from 1. Several are joined by commas, as in `eth0,rxkB/s`."""
    unit: str | None = None
    """The unit of the numbers that are written without one."""
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    has_flags: bool = True
    """Whether the user can set `decimal` and `date_order`, so that a message may suggest them."""
    step: Fraction | None = None
    """How long a sample is in a file with no times. Only an amount in each step needs it."""
    kind: RateKind | None = None
    """What the rates must count. By default, what `unit` counts, or else bits."""

    @property
    def unit_bits(self) -> float | None:
        """The bit/s in one `unit`; None unless it is a unit of rate."""
        unit = whole_unit(self.unit) if self.unit else None
        return unit.factor if unit and unit.kind == "rate" else None


@dataclass(frozen=True, slots=True)
class Samples:
    """One series in the order and the unit of the file."""

    values: Values
    """NaN where a value is missing."""
    times: Values | None
    """Seconds, in the file's order."""
    name: str
    """Which of the file's series this is."""
    hints: list[Hint]
    """The texts that may name its unit, the surest first."""
    cell_unit: Unit | None = None
    """The kind of unit that is written beside the numbers. The values already have its prefix applied."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Trace:
    """One series at an even step, with no gap."""

    source: str
    values: Values
    """Unless there is a `unit_problem`, each is a `Rate` of `kind`."""
    step: Fraction | None = None
    """Seconds; None if the file has no times."""
    start: float | None = None
    """Seconds since 1970; None if the file has no dates."""
    warnings: tuple[str, ...] = ()
    column: str = ""
    unit: str = ""
    """The unit that the file's numbers were taken to have."""
    unit_origin: str = ""
    """Where that unit was found, or "assumed"."""
    unit_problem: str = ""
    """Why its values are no rates, so that it can be played only if scaled to a peak."""
    kind: RateKind = RateKind.BITS
    readings: Values | None = None
    """What a chain's own query gave in each step, where the trace comes from running it."""

    @property
    def peak(self) -> float:
        return float(self.values.max())

    def describe(self) -> str:
        """How the file was read, in one line."""
        step = f"of {format_duration(self.step)}" if self.step else "with no times"
        peak = f"{self.peak:,.10g}" if self.unit_problem else format_rate(round(self.peak), self.kind)
        column = f"column {quote(self.column)}, " if self.column else ""
        steps = plural(len(self.values), "step")
        return f"{column}unit {self.unit} ({self.unit_origin}), {steps} {step}, peak {peak}"
