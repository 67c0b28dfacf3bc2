"""The kinds of value that fields take. Each states its parser and its schema together, so that they agree."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, NoReturn

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from vnfscale.api.errors import InputError, quote
from vnfscale.api.json import Json
from vnfscale.api.units import parse_duration, parse_quantity, parse_rate
from vnfscale.core.model import Rate

INT32 = 2**31 - 1
INT64 = 2**63 - 1

_INT_OR_STRING = {"x-kubernetes-int-or-string": True, "anyOf": [{"type": "integer"}, {"type": "string"}]}
_SMALLEST_DECIMAL = 0.000001
_HIGHEST_MBPS = 10**18

_RATE = r"^[0-9]{1,12}(\.[0-9]{1,9})? ?[kKmMgGtT]?(bps|Bps|bit/s)$"
_DURATION = r"^(0|([0-9]{1,9}(\.[0-9]{1,9})?(ns|us|\xb5s|ms|s|m|h)){1,6})$"
_QUANTITY = r"^[0-9]{1,18}(\.[0-9]{1,9})?([KMGTPE]i|[mkMGTPE])?$"
_PERCENT = r"^([1-9][0-9]?|100)%$"


@dataclass(frozen=True, slots=True, eq=False)
class FieldType:
    """Annotates a field with the function that reads it and the OpenAPI schema that guards it."""

    parse: Callable[[Any], object]
    schema: Json

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, core: CoreSchema, handler: GetJsonSchemaHandler) -> Json:
        return dict(self.schema)


def whole(lowest: int, highest: int) -> FieldType:
    def parse(value: object) -> int:
        number = _as_whole(value)
        if number is None or not lowest <= number <= highest:
            _refuse(f"must be a whole number from {lowest:,} to {highest:,}", value)
        return number

    schema: Json = {"type": "integer", "format": "int32" if highest <= INT32 else "int64"}
    # A schema's bounds are floats, which cannot hold the ends of int64; the format implies those.
    return FieldType(parse, schema if highest == INT64 else schema | {"minimum": lowest, "maximum": highest})


def decimal(highest: int, *, zero: bool) -> FieldType:
    """A number taken as the decimal that was written: 0.9 is nine tenths."""
    wanted = f"must be {'0 or ' if zero else ''}a number from {_SMALLEST_DECIMAL:f} to {highest:,}"

    def parse(value: object) -> Fraction:
        if isinstance(value, bool) or not isinstance(value, int | float):
            _refuse(wanted, value)
        if not (_SMALLEST_DECIMAL <= value <= highest or (zero and value == 0)):
            _refuse(wanted, value)
        return Fraction(str(value))

    # Against a whole value the API server truncates `minimum`, so only a rule keeps 0 out.
    rule = _rule(f"{'self <= 0.0 || ' if zero else ''}self >= {_SMALLEST_DECIMAL:f}", wanted)
    return FieldType(
        parse, {"type": "number", "minimum": 0 if zero else _SMALLEST_DECIMAL, "maximum": highest} | rule
    )


def rate(*, zero: bool) -> FieldType:
    above = "" if zero else " above zero"
    wanted = f"must be a rate{above}: a whole number of Mbit/s, or as in 900Mbps or 2.5Gbps"
    lowest = 0 if zero else 1

    def parse(value: object) -> Rate:
        parsed = parse_rate(_whole_or_matching(value, lowest, _HIGHEST_MBPS, _RATE, wanted))
        return parsed if parsed >= lowest else _refuse(wanted, value)

    # The pattern is exact. The rule adds a readable message, and stays cheap enough for any API server.
    text_is_rate = "(self.endsWith('ps') || self.endsWith('bit/s'))" + (
        "" if zero else " && self.matches('[1-9]')"
    )
    bounds = {"minimum": lowest, "maximum": _HIGHEST_MBPS, "pattern": _RATE, "maxLength": 32}
    return FieldType(parse, _INT_OR_STRING | bounds | _rule(f"type(self) == int || {text_is_rate}", wanted))


def duration(shortest: str, longest: str) -> FieldType:
    """A Go duration, read as seconds."""
    wanted = f"must be a duration from {shortest} to {longest}, as in 15s, 5m or 1h30m"

    def parse(value: object) -> Fraction:
        if not isinstance(value, str) or len(value) > 64 or not re.fullmatch(_DURATION, value):
            _refuse(wanted, value)
        seconds = parse_duration(value)
        return (
            seconds
            if parse_duration(shortest) <= seconds <= parse_duration(longest)
            else _refuse(wanted, value)
        )

    within = f"duration(self) >= duration('{shortest}') && duration(self) <= duration('{longest}')"
    rule = _rule(f"self.matches(r'{_DURATION}') && {within}", wanted)
    return FieldType(parse, {"type": "string", "maxLength": 64} | rule)


def text(pattern: str, longest: int, wanted: str) -> FieldType:
    def parse(value: object) -> str:
        if not isinstance(value, str) or len(value) > longest or not re.fullmatch(pattern, value):
            _refuse(f"must be {wanted}", value)
        return value

    return FieldType(parse, {"type": "string", "maxLength": longest, "pattern": pattern})


def _parse_quantity(value: object) -> int:
    wanted = "must be a whole number, or a quantity as in 500m or 2Gi"
    return parse_quantity(_whole_or_matching(value, 0, 10**18, _QUANTITY, wanted))


def _parse_count_or_percent(value: object) -> int | str:
    return _whole_or_matching(value, 1, INT32, _PERCENT, "must be at least 1, or from 1% to 100%")


def _parse_name_or_position(value: object) -> str:
    return str(_whole_or_matching(value, 1, INT32, r"^.{1,253}$", "must be a name, or a position from 1"))


def _whole_or_matching(value: object, lowest: int, highest: int, pattern: str, wanted: str) -> int | str:
    if isinstance(value, str) and re.fullmatch(pattern, value):
        return value
    number = _as_whole(value)
    return number if number is not None and lowest <= number <= highest else _refuse(wanted, value)


def _as_whole(value: object) -> int | None:
    """kubectl sends 2.0 as 2."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if type(value) is int else None


def _refuse(wanted: str, value: object) -> NoReturn:
    raise InputError(f"{wanted}, not {quote(value)}")


def _rule(cel: str, message: str) -> Json:
    return {"x-kubernetes-validations": [{"rule": cel, "message": message}]}


_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"
_LABEL_VALUE = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"

DNS_LABEL_TEXT = "up to 63 lower-case letters, digits and inner hyphens"
SERVICE_NAME_TEXT = f"{DNS_LABEL_TEXT}, starting with a letter"
DNS_LABEL = text(f"^{_LABEL}$", 63, DNS_LABEL_TEXT)
SERVICE_NAME = text("^[a-z]([-a-z0-9]*[a-z0-9])?$", 63, SERVICE_NAME_TEXT)

DnsLabel = Annotated[str, DNS_LABEL]
ServiceName = Annotated[str, SERVICE_NAME]
ObjectName = Annotated[str, text(rf"^{_LABEL}(\.{_LABEL})*$", 253, "the name of a Kubernetes object")]
LabelKey = Annotated[str, text(rf"^({_LABEL}(\.{_LABEL})*/)?{_LABEL_VALUE}$", 317, "a label's key")]
OptionalLabelKey = Annotated[
    str, text(rf"^(({_LABEL}(\.{_LABEL})*/)?{_LABEL_VALUE})?$", 317, "a label's key")
]
LabelValue = Annotated[
    str, text(f"^({_LABEL_VALUE})?$", 63, "a label's value, in quotes if it is not a word")
]

Int64 = Annotated[int, whole(-INT64 - 1, INT64)]
PositiveRate = Annotated[Rate, rate(zero=False)]
AnyRate = Annotated[Rate, rate(zero=True)]
Quantity = Annotated[
    int, FieldType(_parse_quantity, _INT_OR_STRING | {"minimum": 0, "maximum": 10**18, "pattern": _QUANTITY})
]
CountOrPercent = Annotated[
    int | str,
    FieldType(
        _parse_count_or_percent, _INT_OR_STRING | {"minimum": 1, "maximum": INT32, "pattern": _PERCENT}
    ),
]
NameOrPosition = Annotated[
    str,
    FieldType(
        _parse_name_or_position, _INT_OR_STRING | {"minimum": 1, "maximum": INT32, "pattern": "^.{1,253}$"}
    ),
]
