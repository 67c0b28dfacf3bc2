"""Finds one series in a long-form table, where each row has one sample and labels that say whose it is."""

import re
from array import array
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from vnfscale.traffic.trace.columns import Columns
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.rows import Row
from vnfscale.traffic.trace.selection import describe, pick, plain, terms

_UNIT_HEADER = re.compile(r"_?(?:units?|uom|einheit)", re.IGNORECASE)
_METRIC_HEADER = re.compile(
    r"_*(?:series|metric|field|variable|measure|item|key)?[ _]?(?:name)?_*", re.IGNORECASE
)
SERIES_HEADER = re.compile(
    rf"{_METRIC_HEADER.pattern}|iface|interface|if_?name|device|port|host(?:name)?|instance|pod|node|dir(?:ection)?",
    re.IGNORECASE,
)


class Choice(NamedTuple):
    """One series of a table."""

    rows: list[int] | None
    """Its rows' positions. None if it has all rows."""
    name: str
    hints: list[Hint]
    units: list[str]
    """Each row's unit, if they differ."""


class RowLabels:
    """Records the labels of each row."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._names = [columns.header(column) for column in columns.labels]
        self._known: dict[tuple[str, ...], int] = {}
        self._spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
        """The first spelling of each row's labels, by their plain form."""
        self._of_row = array("I")

    def add(self, row: Row) -> None:
        if self._names:
            key = tuple([row.cell(column) for column in self._columns.labels])
            if key not in self._known:
                # The case of a unit matters: Mb/s is not MB/s.
                cells = zip(self._names, key, strict=True)
                form = tuple(cell if _UNIT_HEADER.fullmatch(name) else plain(cell) for name, cell in cells)
                key = self._spellings.setdefault(form, key)
            self._of_row.append(self._known.setdefault(key, len(self._known)))

    def choose(self, times: Sequence[str] | None) -> Choice:
        """The series that the user asked for, or the only one."""
        if not self._names:
            return Choice(None, "", [], [])
        keys, wanted = list(self._known), self._columns.wanted_labels
        identifying = self._identifying(keys, times)
        of_key = [tuple(key[label] for label in identifying) for key in keys]
        distinct = list(dict.fromkeys(of_key))
        series = [
            {self._names[label] or f"{label + 1}": cell for label, cell in zip(identifying, one, strict=True)}
            for one in distinct
        ]
        position = pick(series, wanted)
        own = {number: key for number, key in enumerate(keys) if of_key[number] == distinct[position]}
        rows = [row for row, key in enumerate(self._of_row) if key in own] if len(series) > 1 else None

        hints, units = [], []
        for label, name in enumerate(self._names):
            cells = {key[label] for key in own.values()}
            if len(cells) == 1:
                naming = _UNIT_HEADER.fullmatch(name) or (name and _METRIC_HEADER.fullmatch(name))
                hints.append(Hint(cells.pop(), "header" if naming else "label"))
            elif _UNIT_HEADER.fullmatch(name):
                units = [own[key][label] for key in self._of_row if key in own]
        return Choice(rows, describe(series, position) if rows or wanted else "", hints, units)

    def _identifying(self, keys: list[tuple[str, ...]], times: Sequence[str] | None) -> list[int]:
        """The labels that say which series a row is of. Others are remarks, such as a weekday."""
        wanted = plain(self._columns.wanted_labels or "")
        asked = {wanted, *(term.rpartition("=")[2] for term in terms(wanted))} - {""}
        identifying = []
        for label, name in enumerate(self._names):
            cells = {plain(key[label]) for key in keys}
            if _UNIT_HEADER.fullmatch(name):
                continue
            if (
                len(cells) == 1
                or cells & asked
                or self._separates_series(name, [keys[key][label] for key in self._of_row], times)
            ):
                identifying.append(label)
        return identifying

    @staticmethod
    def _separates_series(name: str, cells: list[str], times: Sequence[str] | None) -> bool:
        """Whether rows with different values of a label overlap in time. If not, one series was renamed."""
        if name and SERIES_HEADER.fullmatch(name):
            alternates = sum(before != after for before, after in pairwise(cells)) >= len(set(cells))
            if times is None or alternates:
                return True
        return times is not None and len(set(zip(times, cells, strict=True))) > 1.25 * len(set(times))
