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

_MAX_DEPTH = 32
_HEAD = 20
"""How many items of a list are used to tell what it holds."""
_IDENTIFIER = re.compile(r".+(?:_id|Id|ID)|(?:item|host)id|port|if_?[iI]ndex")

_Role = Literal["number", "label", "other"]
_Labels = tuple[tuple[str, str], ...]


@dataclass
class Series:
    """One field of a list of records, with its times and values as they are written."""

    name: str
    labels: dict[str, str]
    """The texts in and around its records. The nearest comes last."""
    times: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


class _Sample(NamedTuple):
    time: Any
    value: Any
    labels: _Labels


def find_series(document: Any) -> list[Series]:
    """Lists that have the same labels are joined, as the pages of one answer."""
    found: dict[tuple[str, _Labels], Series] = {}
    for records, around in _record_lists(document, {}, 0):
        for name, samples in _samples_by_field(records).items():
            kept = _series_labels(samples)
            for time, value, labels in samples:
                own = tuple(each for each in labels if each[0] in kept)
                if (key := (name, around + own)) not in found:
                    if len(found) == MAX_COLUMNS:
                        raise TraceError(f"it is over the limit of {MAX_COLUMNS:,} series")
                    found[key] = Series(name, dict(around + own))
                found[key].times.append(time)
                found[key].values.append(value)
    return [each for each in found.values() if any(value not in (None, "") for value in each.values)]


def _children(node: Any) -> list[tuple[str, Any]]:
    if isinstance(node, dict):
        return list(node.items())
    return [(str(number), item) for number, item in enumerate(node, 1)] if isinstance(node, list) else []


def _record_lists(node: Any, around: dict[str, str], depth: int) -> Iterator[tuple[list[Any], _Labels]]:
    """The innermost lists of records. What stands beside a list, or beside its parents, labels it."""
    if _is_record_list(node, depth):
        yield node, tuple(around.items())
        return
    holding = {key: _holds_records(child, depth + 1) for key, child in _children(node)}
    beside = {key: child for key, child in _children(node) if not holding[key] and isinstance(node, dict)}
    texts = {path: str(value) for path, value in _fields(beside) if _is_label(path, value)}
    for key, child in _children(node):
        if holding[key]:
            named = {"in": key} if isinstance(node, dict) else {}
            path = {"in": f"{around['in']}.{key}"} if named and "in" in around else named
            yield from _record_lists(child, around | texts | path, depth + 1)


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
            yield f"{path}{key}", child


def _is_label(path: str, value: Any) -> bool:
    if isinstance(value, bool | list | dict) or value in (None, ""):
        return False
    return isinstance(value, str) or _is_identifier(path)


def _samples_by_field(records: list[Any]) -> dict[str, list[_Sample]]:
    """A field holds numbers if its first value is one. Any other text in it is then reported."""
    time_field, samples = _time_of(records), defaultdict(list)
    assert time_field
    roles: dict[str, _Role] = {}
    for record in filter(None, records):
        fields = dict(_fields(record, into_lists=False))
        time = time_field.read(fields)
        for row in _rows(fields):
            for path, value in row.items():
                if path not in roles and value not in (None, ""):
                    roles[path] = _role(path, value, time_field)
            labels = tuple((path, str(value)) for path, value in row.items() if roles.get(path) == "label")
            for path, value in row.items():
                if roles.get(path) == "number":
                    samples[path].append(_Sample(time, value, labels))
    return samples


def _role(path: str, first: Any, time_field: TimeField) -> _Role:
    if path in time_field.paths or is_about_time(path, first) or isinstance(first, bool | list | dict):
        return "other"
    return "label" if parse_float(first) is None or _is_identifier(path) else "number"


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
