"""Decides what a series' numbers are: their unit, where that was found, and that they are no counter."""

from dataclasses import replace

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace import counters
from vnfscale.traffic.trace.hints import find_unit, names_a_counter, names_a_step
from vnfscale.traffic.trace.model import Samples, Trace, TraceOptions, Values
from vnfscale.traffic.trace.units import BYTES_IN_A_STEP, MBPS, Unit, whole_unit

_HIGHEST_ASSUMED = 1e15
"""In bit/s. A trace with no unit that would peak above this is not in Mbps."""


def interpret(trace: Trace, samples: Samples, options: TraceOptions) -> Trace:
    """The trace in bit/s, if its numbers can be converted. `trace` has them as they were written."""
    in_file, origin = _unit_in_file(samples)
    cells_are_rates = samples.cell_unit is not None and samples.cell_unit.kind == "rate"
    given = whole_unit(options.unit) if options.unit and not cells_are_rates else None
    unit = given or in_file or MBPS
    per_step = any(map(names_a_step, samples.hints))
    warnings = list(trace.warnings)
    if not (per_step or (in_file and in_file.kind == "rate")):
        warnings += _check_for_counter(samples, in_file, given)
    if given and in_file and in_file.kind in ("rate", "other") and in_file.meaning != given.meaning:
        warnings.append(f"read as {given.name} as asked, although the file says {quote(in_file.name)}")
    if not given and unit.kind == "amount" and not per_step:
        rate = unit.name.replace("/step", "/s")
        warnings.append(
            f"took the values for the amount in each step; if they are a rate, give the unit {rate}"
        )
    trace = replace(
        trace,
        column=samples.name,
        unit=unit.name if unit.kind in ("rate", "amount") else quote(unit.name),
        unit_origin="as given" if given else origin,
        warnings=tuple(warnings),
    )
    if not (given or in_file) and trace.peak * MBPS.factor > _HIGHEST_ASSUMED:
        problem = "it names no unit, and is too high for Mbps; give one such as bps, Bps or B/step, or a peak"
        return replace(trace, is_rate=False, unit_problem=problem)
    step = trace.step or options.step
    if unit.kind == "rate":
        return replace(trace, values=trace.values * unit.factor)
    if unit.kind == "amount" and step:
        return replace(trace, values=trace.values * unit.factor / float(step))
    return replace(trace, is_rate=False, unit_problem=_problem(unit, samples))


def _unit_in_file(samples: Samples) -> tuple[Unit | None, str]:
    """The unit that the file names, and where. The cells come first, then the hints in their order."""
    cells = samples.cell_unit
    if cells and cells.kind in ("rate", "other"):
        return cells, "from the cells"
    for place in dict.fromkeys(hint.place for hint in samples.hints):
        units = {unit: hint for hint in samples.hints if hint.place == place and (unit := find_unit(hint))}
        usable = [unit for unit in units if unit.kind == "rate"] or list(units)
        if cells and cells.kind == "amount":
            # Cells such as "5 MB" have their own prefix, so only a plain "bytes a second" adds to them.
            usable = [unit for unit in usable if unit.meaning == (8, "rate")]
        if usable:
            both = Unit(1, "unclear", " and ".join(unit.name for unit in usable[:2]))
            agreed = len({unit.meaning for unit in usable}) == 1
            return usable[0] if agreed else both, f"from {quote(units[usable[0]].text)}"
    return (BYTES_IN_A_STEP, "from the cells") if cells and cells.kind == "amount" else (None, "assumed")


def _in_order(samples: Samples) -> Values:
    values = (
        samples.values if samples.times is None else samples.values[np.argsort(samples.times, kind="stable")]
    )
    return values[~np.isnan(values)]


def _check_for_counter(samples: Samples, in_file: Unit | None, given: Unit | None) -> list[str]:
    """Raises TraceError for a counter, and returns a warning if it may be one."""
    values = _in_order(samples)
    refusal = f"is a counter, not a rate; {counters.ADVICE}"
    if (name := next(filter(names_a_counter, samples.hints), None)) and counters.mostly_rises(values):
        raise TraceError(f"{quote(name.text)} {refusal}")
    in_bytes = in_file and in_file.kind in ("amount", "unclear") and not (given and given.kind == "amount")
    if counters.is_surely_a_counter(values) or (in_bytes and counters.only_rises(values, fewest=3)):
        escape = "If it is a rate, name its unit in the header, as in bytes/s"
        raise TraceError(f"its values only rise, so it {refusal}. {escape}")
    if counters.might_be_a_counter(values):
        return [f"its values only rise; if it is a counter, {counters.ADVICE}"]
    return []


def _problem(unit: Unit, samples: Samples) -> str:
    if unit.kind == "amount":
        return "its values are the bytes in each step, but it has no step; add times, or give a peak"
    if unit.kind == "other":
        return f"its unit, {quote(unit.name)}, is no bit rate; give a peak to scale it to, or a unit"
    problem = f"{quote(unit.name)} leaves the unit open; give one such as Mbps, MB/s or B/step, or a peak"
    if any(map(names_a_counter, samples.hints)):
        return f"{problem}. If it is a counter, {counters.ADVICE}"
    return problem
