"""Reads a column of numbers with any decimal mark, thousands separator and unit."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from vnfscale.api.errors import quote
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.model import TraceOptions, Values
from vnfscale.traffic.trace.units import Kind, Unit, cell_unit

_MISSING = re.compile(r"[-–—]*|-?nan|n/?a|null|none|no data|undefined|#(?:n/a|[a-z/0]+[!?])", re.IGNORECASE)
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?<![' ])(?:[eE][-+]?\d+)?) *(\D*)")
_PLAIN = re.compile(r"[0-9]{1,50}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_EITHER = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}")
# A number's pattern for each decimal mark. Digits may be grouped as in 1,234,567 or India's 12,34,567.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:\d*|\d{{1,3}}([{group}' ])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_LARGEST = 1e100
_TYPOGRAPHY = str.maketrans("−\u2019", "-'")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str] | None:
    """A cell's digits and its unit, if it is a number."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    match = _NUMBER.fullmatch(cell) if len(cell) < 100 else None
    if match and cell_unit(match[2]) and any(form.fullmatch(match[1]) for form in _WRITTEN_WITH.values()):
        return match[1], match[2]
    return None


def may_be_thousands(cell: str) -> bool:
    """Whether a cell's comma could separate thousands as well as decimals."""
    return "," in cell and _EITHER.fullmatch(cell) is not None


def read_numbers(
    cells: Sequence[str], lines: Sequence[int], separator: str | None, options: TraceOptions
) -> tuple[Values, Unit | None]:
    """The values, with the cells' units applied, and the unit that they then have, if any."""
    if options.decimal != "comma" and (values := _plain_column(cells)) is not None:
        return values, None
    first_line = dict(zip(reversed(cells), reversed(lines), strict=True))
    parts = {}
    for cell in dict.fromkeys(cells):
        if is_missing(cell):
            continue
        if not (part := (cell, "") if _PLAIN.fullmatch(cell) else split_number(cell)):
            raise TraceError(f"line {first_line[cell]}: {quote(cell)} {_why_not(cell)}")
        parts[cell] = part
    mark = _decimal_mark(parts, first_line, separator, options)
    units = _units({unit for _, unit in parts.values()})
    numbers = {}
    for cell, (digits, unit) in parts.items():
        try:
            numbers[cell] = _value(digits, mark, bool(options.decimal)) * units[unit].factor
        except TraceError as error:
            raise TraceError(f"line {first_line[cell]}: {quote(cell)} {error}") from None
    kinds = {cell: units[unit].kind for cell, (_, unit) in parts.items() if numbers[cell]}
    kind = _common_kind(kinds, numbers, first_line, options)
    names = ", ".join(sorted(name for name, unit in units.items() if unit.kind == kind)[:4])
    values = np.fromiter((numbers.get(cell, math.nan) for cell in cells), np.float64)
    return values, None if kind == "multiple" else Unit(1, kind, names)


def _plain_column(cells: Sequence[str]) -> Values | None:
    """The fast path for bare numbers with unambiguous decimal points. None for any other column."""
    if not all(map(_PLAIN.fullmatch, cells)):
        return None
    pointed = [cell for cell in cells if "." in cell]
    if pointed and all(map(_EITHER.fullmatch, pointed)):
        return None
    values = np.fromiter(map(float, cells), np.float64)
    return values if values.max() <= _LARGEST else None


def _why_not(cell: str) -> str:
    if cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "is not a finite number; leave the cell empty if the rate is unknown"
    match = _NUMBER.fullmatch(cell[:100])
    if match and match[2] and not cell_unit(match[2]):
        return "has an unknown or ambiguous unit; write one such as Mbps, Gbit/s or MB/s"
    return "is not a number"


def _value(digits: str, mark: str, strict: bool) -> float:
    if not _WRITTEN_WITH[mark].fullmatch(digits):
        if strict:
            raise TraceError(f"is not a number with the decimal mark {mark!r}")
        mark = _other(mark)
    value = float(digits.replace(_other(mark), "").replace(" ", "").replace("'", "").replace(",", "."))
    if value < 0:
        raise TraceError("is negative; a rate is 0 or more")
    if value > _LARGEST:
        raise TraceError("is too large to be a rate")
    return value


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _decimal_mark(
    parts: dict[str, tuple[str, str]],
    first_line: dict[str, int],
    separator: str | None,
    options: TraceOptions,
) -> str:
    """The column's decimal mark. 1,234 and 1.234 are ambiguous, so the other cells decide."""
    if options.decimal:
        return "." if options.decimal == "point" else ","
    doubtful = next((cell for cell, (digits, _) in parts.items() if _EITHER.fullmatch(digits)), None)
    if doubtful is None:
        return "."
    all_digits = [digits for digits, _ in parts.values()]
    # A mark is surely decimal if a number is invalid with the other, or starts as 0.125 does.
    shown = {
        mark
        for mark in ".,"
        for digits in all_digits
        if not _WRITTEN_WITH[_other(mark)].fullmatch(digits) or digits.startswith("0" + mark)
    }
    if len(shown) == 1:
        return shown.pop()
    seen = {match[1] for digits in all_digits if (match := _EITHER.fullmatch(digits))}
    # A number such as 950 in the same column suggests that 1.234 means 1234.
    own_unit = parts[doubtful][1]
    hundreds = any(
        len(digits) == 3 and digits.isdigit() and unit == own_unit for digits, unit in parts.values()
    )
    usual = "," if separator == ";" else "."
    grouped = seen == {_other(usual)} and separator in (",", ";")
    round_thousands = all(digits.endswith(",000") for digits in all_digits)
    if not shown and not round_thousands and (grouped if hundreds else seen == {usual}):
        return usual
    fix = "pass --decimal point or --decimal comma" if options.has_flags else "write it as 1234 or 1.2340"
    raise TraceError(
        f"line {first_line[doubtful]}: {quote(doubtful)} may have decimals or a thousands separator; {fix}"
    )


def _units(names: set[str]) -> dict[str, Unit]:
    units = {name: unit for name in names if (unit := cell_unit(name))}
    # Grafana writes tiny rates in millibits. Beside Mb/s or b/s, mb/s means that and not megabits.
    if "mb/s" in units and names & {"b/s", "Mb/s", "Gb/s"}:
        units["mb/s"] = Unit(1e-3, "rate")
    if "mB/s" in units and names & {"B/s", "MB/s", "GB/s"}:
        units["mB/s"] = Unit(8e-3, "rate")
    return units


def _common_kind(
    kinds: dict[str, Kind], numbers: dict[str, float], first_line: dict[str, int], options: TraceOptions
) -> Kind:
    """The kind of unit that the cells share. Bare numbers among rates are converted in `numbers`."""
    present = set(kinds.values())
    if "rate" not in present:
        return "other" if "other" in present else "amount" if "amount" in present else "multiple"
    for cell, kind in kinds.items():
        if kind == "multiple" and options.unit_bits:
            numbers[cell] *= options.unit_bits
        elif kind != "rate":
            raise TraceError(
                f"line {first_line[cell]}: {quote(cell)} has no unit of bit rate, unlike other cells"
            )
    return "rate"
