"""Reads JSON that holds records of a time and a number, as Azure, Google, Zabbix and vnstat export."""

import re
from collections.abc import Iterator

from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.counts import find_count
from vnfscale.traffic.trace.document import Document, json_columns
from vnfscale.traffic.trace.hints import Hint
from vnfscale.traffic.trace.json_series import Series, find_series
from vnfscale.traffic.trace.model import Samples, TraceOptions
from vnfscale.traffic.trace.selection import as_position, describe, pick, plain, terms

_BOOKKEEPING = re.compile(r"id|ns|nanos|num|count|sample_?count", re.IGNORECASE)
_SUM = re.compile(r"sum|total", re.IGNORECASE)
_OTHER_STATISTIC = re.compile(
    r"(?:value_)?(?:average|avg|mean|max(?:imum)?|min(?:imum)?|p\d+)", re.IGNORECASE
)
_AMOUNT = re.compile(r"(?i:.*(?:bytes|bits))|[kMG]?i?By")
_COUNTS = ("Count", "1")
_NAMING = re.compile(r"(?:^|\.)(?:name|label|metric|target|key_?)(?:\.(?:value|type))?$", re.IGNORECASE)
_SYSSTAT_RATE = re.compile(r"[rt]x(?:kB|pck)")
"""sysstat leaves the "/s" out of these names in JSON."""


def read(document: Document, options: TraceOptions) -> Samples | None:
    if document.json is None:
        return None
    series = find_series(document.json)
    if not series:
        raise TraceError("it holds no samples: the JSON has no list of records with a time and a number")
    asked = {plain(term.rpartition("=")[2]) for term in terms(options.column or "")}
    named = [each for each in series if plain(_name(each)) in asked]
    series = named or _likely(series, options.column)
    labels = [_labels(each) for each in series]
    position = pick(labels, options.column)
    chosen = series[position]
    name = describe(labels, position) if len(series) > 1 else _name(chosen)
    # No unit is assumed, since these exports are as often in bytes a step as in bits a second.
    left_open = [] if options.unit else [Hint(_name(chosen), "unclear")]
    return Samples(*json_columns(chosen.values, chosen.times), name=name, hints=[*_hints(chosen), *left_open])


def _name(series: Series) -> str:
    name = series.keys[-1]
    return f"{name}/s" if _SYSSTAT_RATE.fullmatch(name) else name


def _labels(series: Series) -> dict[str, str]:
    """What `--column` can name: the field, the labels, and each key on the way to it."""
    keys = {f"key{number}": key for number, key in enumerate(series.keys[:-1], 1)}
    return series.labels | keys | {"": _name(series)}


def _likely(series: list[Series], column: str | None) -> list[Series]:
    """Without the fields that count samples. Of the statistics of an amount, only the sum is the traffic."""
    series = [each for each in series if not _BOOKKEEPING.fullmatch(_name(each))] or series
    if column and as_position(column) is not None:
        return series
    summed = [each.labels for each in series if _SUM.fullmatch(_name(each)) and _is_amount(_unit(each))]
    return [
        each for each in series if not (_OTHER_STATISTIC.fullmatch(_name(each)) and each.labels in summed)
    ]


def _unit(series: Series) -> str:
    units = (
        text.strip(" .")
        for name, text in reversed(series.labels.items())
        if name.lower() in ("unit", "units")
    )
    return next((unit for unit in units if unit != "Unspecified"), "")


def _is_amount(unit: str) -> bool:
    return unit in _COUNTS or bool(_AMOUNT.fullmatch(unit))


def _hints(series: Series) -> Iterator[Hint]:
    """A sum of bytes is the bytes in each step. An average depends on how often the source reported."""
    unit, field, kind = _unit(series), _name(series), series.labels.get("metricKind", "")
    names = [text for name, text in reversed(series.labels.items()) if _NAMING.search(name)]
    summed = _SUM.fullmatch(field) or kind == "DELTA"
    sum_of_rates = summed and unit and not unit.startswith("Count")
    mean_of_amounts = _is_amount(unit) and _OTHER_STATISTIC.fullmatch(field)
    if summed and unit in _COUNTS:
        yield Hint(f"{next(filter(find_count, names), '')} Count per step".strip(), "header")
    elif summed and _is_amount(unit):
        yield Hint(f"{unit} per step", "header")
    elif sum_of_rates or mean_of_amounts or unit in _COUNTS:
        yield Hint(f"the {field} of {unit}", "unclear")
    elif unit:
        yield Hint(unit, "metric" if _is_amount(unit) else "header")
    else:
        yield from (Hint(text, "metric") for text in (field, *names))
    if kind == "CUMULATIVE":
        yield Hint(kind, "metric")
