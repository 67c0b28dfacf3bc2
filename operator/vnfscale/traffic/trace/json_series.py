"""Finds the series in any JSON that has lists of records, each with a time and one or more numbers.

In `{"port": "eth0", "data": [{"ts": 1700000000, "rx": 5, "tx": 7}, ...]}` there are two series.
They are `rx` and `tx`, and both have the label `port=eth0`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from vnfscale.traffic.answers import parse_float
from vnfscale.traffic.errors import TraceError
from vnfscale.traffic.trace.json_times import TimeField, find_time, is_about_time
from vnfscale.traffic.trace.long_form import SERIES_HEADER
from vnfscale.traffic.trace.model import MAX_COLUMNS
from vnfscale.traffic.trace.numbers import is_missing

_MAX_DEPTH = 32
_HEAD = 20
"""How many items of a list are used to tell what it holds."""
_IDENTIFIER = re.compile(r".+(?:_id|Id|ID)|(?:item|host)id|port|if_?[iI]ndex")

_Role = Literal["number", "label", "other"]
_Labels = tuple[tuple[str, str], ...]


@dataclass
class Series:
    """One field of a list of records, with its times and values as they are written."""

    keys: tuple[str, ...]
    """Those that lead to it from the top of the file. The last is the field's."""
    labels: dict[str, str]
    """The texts in and around its records. The nearest comes last."""
    times: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


class _Sample(NamedTuple):
    time: Any
    value: Any
    labels: _Labels


class _RecordList(NamedTuple):
    records: list[Any]
    keys: tuple[str, ...]
    labels: _Labels


def find_series(document: Any) -> list[Series]:
    """Lists that have the same keys and labels are joined, as the pages of one answer."""
    found: dict[tuple[tuple[str, ...], _Labels], Series] = {}
    for records, keys_of_list, around in _record_lists(document, (), {}, 0):
        for path, samples in _samples_by_field(records).items():
            keys, kept = (*keys_of_list, *path.split(".")), _series_labels(samples)
            for time, value, own in samples:
                labels = around + tuple(each for each in own if each[0] in kept)
                if (series := found.get((keys, labels))) is None:
                    if len(found) == MAX_COLUMNS:
                        raise TraceError(f"it is over the limit of {MAX_COLUMNS:,} series")
                    series = found[keys, labels] = Series(keys, dict(labels))
                series.times.append(time)
                series.values.append(value)
    return list(found.values())


def _children(node: Any) -> list[tuple[str, Any]]:
    if isinstance(node, dict):
        return list(node.items())
    return [(str(number), item) for number, item in enumerate(node, 1)] if isinstance(node, list) else []


def _record_lists(
    node: Any, keys: tuple[str, ...], around: dict[str, str], depth: int
) -> Iterator[_RecordList]:
    """The innermost lists of records. What stands beside a list, or beside its parents, labels it."""
    if _is_record_list(node, depth):
        yield _RecordList(node, keys, tuple(around.items()))
    elif isinstance(node, list) and depth < _MAX_DEPTH:
        for item in node:
            yield from _record_lists(item, keys, around, depth + 1)
    elif isinstance(node, dict):
        holding = {key: child for key, child in node.items() if _holds_records(child, depth + 1)}
        beside = _fields({key: child for key, child in node.items() if key not in holding})
        labels = around | {path: str(value) for path, value in beside if _is_label(path, value)}
        for key, child in holding.items():
            yield from _record_lists(child, (*keys, key), labels, depth + 1)


def _holds_records(node: Any, depth: int) -> bool:
    if depth > _MAX_DEPTH or not isinstance(node, dict | list):
        return False
    if isinstance(node, list) and _time_of(node):
        return True
    return any(_holds_records(child, depth + 1) for _, child in _children(node))


def _is_record_list(node: Any, depth: int) -> bool:
    """An item that has a time and also records of its own only describes those, as vnstat's interfaces do."""
    if not (isinstance(node, list) and _time_of(node)):
        return False
    return not any(_holds_records(item, depth + 1) for item in node[:_HEAD])


def _time_of(records: list[Any]) -> TimeField | None:
    return find_time(
        [dict(_fields(each)) for each in records[:_HEAD] if each and isinstance(each, dict | list)]
    )


def _fields(node: Any, path: str = "", depth: int = 0, into_lists: bool = True) -> Iterator[tuple[str, Any]]:
    """Each value under its dotted path. A record that is a list has the fields 1, 2 and so on."""
    for key, child in _children(node):
        if isinstance(child, dict) and depth < _MAX_DEPTH:
            yield from _fields(child, f"{path}{key}.", depth + 1, into_lists)
        elif isinstance(child, list) and into_lists and len(child) <= _HEAD and depth < _MAX_DEPTH:
            yield from _fields(child, f"{path}{key}.", depth + 1)
        else:
            yield f"{path}{key}", None if isinstance(child, str) and is_missing(child) else child


def _is_label(path: str, value: Any) -> bool:
    if isinstance(value, bool | list | dict) or value is None:
        return False
    return isinstance(value, str) or _is_identifier(path)


def _samples_by_field(records: list[Any]) -> dict[str, list[_Sample]]:
    """The first records tell what each field holds. A text among numbers is reported later."""
    time_field, samples = _time_of(records), defaultdict(list)
    assert time_field
    head = [row for record in records[:_HEAD] for row in _rows(dict(_fields(record, into_lists=False)))]
    roles: dict[str, _Role] = {}
    for record in filter(None, records):
        fields = dict(_fields(record, into_lists=False))
        time = time_field.read(fields)
        for row in _rows(fields):
            for path, value in row.items():
                if path not in roles and value is not None:
                    roles[path] = _role(path, [value, *(each.get(path) for each in head)], time_field)
            labels = tuple((path, str(value)) for path, value in row.items() if roles.get(path) == "label")
            for path, value in row.items():
                if roles.get(path) == "number":
                    samples[path].append(_Sample(time, value, labels))
    return samples


def _role(path: str, values: list[Any], time_field: TimeField) -> _Role:
    """`values` are some of the field's, and the first of them is not missing."""
    if (
        path in time_field.paths
        or is_about_time(path, values[0])
        or isinstance(values[0], bool | list | dict)
    ):
        return "other"
    numeric = [parse_float(value) is not None for value in values if value is not None]
    return "number" if 2 * sum(numeric) >= len(numeric) and not _is_identifier(path) else "label"


def _is_identifier(path: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(path.rpartition(".")[2]))


def _rows(fields: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record's own fields, and those of each item of a list in it, such as one for each interface."""
    yield fields
    for items in (each for each in fields.values() if isinstance(each, list)):
        yield from (dict(_fields(item, into_lists=False)) for item in items if isinstance(item, dict))


def _series_labels(samples: list[_Sample]) -> set[str]:
    """The labels that say which series a sample is of. Others are remarks, such as a state."""
    texts = defaultdict(set)
    for sample in samples:
        for name, text in sample.labels:
            texts[name].add(text)
    times_repeat = len(samples) > 1.25 * len({str(each.time) for each in samples})
    recurring = (name for name, distinct in texts.items() if len(distinct) < max(2, len(samples)))
    return {name for name in recurring if len(texts[name]) == 1 or times_repeat or _names_a_series(name)}


def _names_a_series(path: str) -> bool:
    return bool(SERIES_HEADER.fullmatch(path.rpartition(".")[2])) or _is_identifier(path)
