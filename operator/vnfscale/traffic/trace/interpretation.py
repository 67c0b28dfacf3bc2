"""Decides what a series' numbers are: their unit, where that was found, and that they are no counter."""

from dataclasses import replace

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.core.model import RateKind
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace import counters
from vnfscale.traffic.trace.counts import Count, count_in_cell, find_count
from vnfscale.traffic.trace.hints import Hint, find_unit, names_a_counter, names_a_step
from vnfscale.traffic.trace.model import Samples, Trace, TraceOptions, Values
from vnfscale.traffic.trace.units import BYTES_IN_A_STEP, MBPS, Unit, whole_unit

_HIGHEST_ASSUMED = 1e15
"""In bit/s. A trace with no unit that would peak above this is not in Mbps."""


def given_unit(text: str) -> Unit | None:
    """The unit that a user names. One that counts things is `other`, as in a file."""
    if unit := whole_unit(text):
        return unit if unit.kind in ("rate", "amount") else None
    count = find_count(text[:100])
    return Unit(1, "other", text) if count and count.kind and count.seconds is not None else None


def interpret(trace: Trace, samples: Samples, options: TraceOptions) -> Trace:
    """The trace as rates, if its numbers can be converted. `trace` has them as they were written."""
    count = find_count(options.unit[:100]) if options.unit else None
    kind = options.kind or (count and count.kind) or RateKind.BITS
    written, origin = _unit_in_file(samples)
    in_file = written and _as_kind(written, kind, samples)
    cells_are_rates = in_file and in_file.kind == "rate" and written is samples.cell_unit
    given = given_unit(options.unit) if options.unit and not cells_are_rates else None
    given = given and _as_kind(given, kind)
    unit = given or in_file or (MBPS if kind is RateKind.BITS else Count(kind, 1, 1).unit(kind))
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
        kind=kind,
    )
    if kind is RateKind.BITS and not (given or in_file) and trace.peak * MBPS.factor > _HIGHEST_ASSUMED:
        problem = "it names no unit, and is too high for Mbps; give one such as bps, Bps or B/step, or a peak"
        return replace(trace, unit_problem=problem)
    step = trace.step or options.step
    if unit.kind == "rate":
        return replace(trace, values=trace.values * unit.factor)
    if unit.kind == "amount" and step:
        return replace(trace, values=trace.values * unit.factor / float(step))
    return replace(trace, unit_problem=_problem(unit, samples, kind))


def _as_kind(unit: Unit, kind: RateKind, samples: Samples | None = None) -> Unit:
    """The unit as it is for rates of this kind. Units are found as for bits, where a count is `other`."""
    if kind is RateKind.BITS or unit.kind == "unclear":
        return unit
    in_cells = samples is not None and unit is samples.cell_unit
    counts = set(map(count_in_cell, unit.name.split(", "))) if in_cells else {find_count(unit.name)}
    count = counts.pop() if unit.kind == "other" else None
    if count is None or count.kind not in (None, kind):
        return unit._replace(kind="other")
    # Without a time, connections may be the open ones, and a metric may be anything.
    is_metric = samples is not None and Hint(unit.name, "metric") in samples.hints
    if counts or (count.seconds is None and (kind is RateKind.CONNECTIONS or is_metric)):
        return unit._replace(kind="unclear")
    return count.unit(kind, unit.factor)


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


def _problem(unit: Unit, samples: Samples, kind: RateKind) -> str:
    things, rate, examples = kind.noun, f"rate of {kind.noun}", f"{kind} or {kind.noun}/step"
    if kind is RateKind.BITS:
        things, rate, examples = "bytes", "bit rate", "Mbps, MB/s or B/step"
    if unit.kind == "amount":
        return f"its values are the {things} in each step, but it has no step; add times, or give a peak"
    if unit.kind == "other":
        advice = (
            f"give a peak to scale it to, or a unit such as {examples}, since the chain counts {kind.noun}"
        )
        return f"its unit, {quote(unit.name)}, is no {rate}; {advice}"
    problem = f"{quote(unit.name)} leaves the unit open; give one such as {examples}, or a peak"
    if any(map(names_a_counter, samples.hints)):
        return f"{problem}. If it is a counter, {counters.ADVICE}"
    return problem
