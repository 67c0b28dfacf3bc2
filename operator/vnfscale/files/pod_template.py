"""Finds the misspelt or mistyped field that the API server would find in a pod template."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from vnfscale.api.errors import FieldError, FieldPath, InputError, quote, suggestion, unknown_field
from vnfscale.api.resource_names import RESOURCE_NAMES_TEXT, STANDARD_RESOURCES, is_resource_name
from vnfscale.api.units import parse_quantity

_SCALARS = {
    "string": (str, "text, in quotes if it could be read as something else"),
    "integer": (int, "a whole number"),
    "boolean": (bool, "true or false"),
}


@cache
def _types() -> dict[str, dict[str, str]]:
    return dict(json.loads((files(__package__) / "pod_fields.json").read_bytes()))


def check_fields(value: Any, kind: str, path: FieldPath) -> None:
    """`kind` names a type of the Kubernetes API, such as PodTemplateSpec."""
    if value is None or kind == "any":
        return
    if kind in _SCALARS:
        _require(value, *_SCALARS[kind], path)
    elif kind == "quantity":
        try:
            parse_quantity(str(value) if isinstance(value, str | int | float) else quote(value))
        except InputError as error:
            raise FieldError(path, str(error)) from None
    elif kind.startswith("[]"):
        _require(value, list, "a list", path)
        for index, item in enumerate(value):
            if item is None:
                raise FieldError((*path, index), "is empty")
            check_fields(item, kind[2:], (*path, index))
    else:
        _require(value, dict, "a mapping", path)
        for name, item in value.items():
            check_fields(item, _kind_of_field(kind, name, path), (*path, name))


def _kind_of_field(kind: str, name: str, path: FieldPath) -> str:
    # An ephemeral volume's claim requests `storage`, which is not a resource of nodes.
    if kind == "{}quantity" and not is_resource_name(name) and name != "storage":
        advice = suggestion(name, STANDARD_RESOURCES) or f"; use {RESOURCE_NAMES_TEXT}"
        raise FieldError((*path, name), f"unknown resource{advice}")
    if kind.startswith("{}"):
        return kind[2:]
    fields = _types()[kind]
    if name not in fields:
        raise unknown_field(name, fields).under(*path)
    return fields[name]


def _require(value: object, wanted: type, description: str, path: FieldPath) -> None:
    whole = wanted is int and isinstance(value, float) and value.is_integer()
    if type(value) is not wanted and not whole:
        raise FieldError(path, f"must be {description}, not {quote(value)}")
