"""The types of the models' fields. Each defines its parser and its schema together, so that they agree."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, NoReturn

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler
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

_DECIMALS = r"(\.[0-9]{1,9})?"
_RATE = (
    rf"^([0-9]{{1,12}}{_DECIMALS} ?([kKmMgGtT]?(bps|Bps|bit/s)|[kKM]?[rpc]ps)"
    rf"|[0-9]{{1,9}}{_DECIMALS} ?G[rpc]ps)$"
)
_DURATION = r"^(0|([0-9]{1,9}(\.[0-9]{1,9})?(ns|us|\xb5s|ms|s|m|h)){1,6})$"
_QUANTITY = r"^[0-9]{1,18}(\.[0-9]{1,9})?([KMGTPE]i|[mkMGTPE])?$"
_PERCENT = r"^([1-9]?[0-9]|100)%$"
_SHARE = r"^[0-9]{1,2}(\.[0-9]{1,6})?%$"
_SHARE_WANTED = "must be a percentage above 0% and below 100%, as in 0.1%"


@dataclass(frozen=True, slots=True, eq=False)
class FieldType:
    """Annotates a field with the function that reads it and the OpenAPI schema that guards it."""

    parse: Callable[[Any], object]
    schema: Json
    wanted: str = ""
    """For text, the form in words."""

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, core: CoreSchema, handler: GetJsonSchemaHandler) -> Json:
        return dict(self.schema)


def whole(lowest: int, highest: int) -> FieldType:
    wanted = f"must be a whole number from {lowest:,} to {highest:,}"
    schema: Json = {"type": "integer", "format": "int32" if highest <= INT32 else "int64"}
    # int64 gets no bounds: a schema stores them as floats, which cannot hold its limits exactly.
    bounds = {} if highest == INT64 else {"minimum": lowest, "maximum": highest}
    return FieldType(lambda value: _whole(value, lowest, highest, wanted), schema | bounds)


def decimal(highest: int, *, zero: bool) -> FieldType:
    """A number taken as the decimal that was written: 0.9 is nine tenths."""
    wanted = f"must be {'0 or ' if zero else ''}a number from {_SMALLEST_DECIMAL:f} to {highest:,}"

    def parse(value: object) -> Fraction:
        if isinstance(value, bool) or not isinstance(value, int | float):
            _refuse(wanted, value)
        if not (_SMALLEST_DECIMAL <= value <= highest or (zero and value == 0)):
            _refuse(wanted, value)
        return Fraction(str(value))

    # A rule checks the lower bound too: for a whole value, the API server truncates `minimum` to 0.
    rule = _rule(f"{'self <= 0.0 || ' if zero else ''}self >= {_SMALLEST_DECIMAL:f}", wanted)
    return FieldType(
        parse, {"type": "number", "minimum": 0 if zero else _SMALLEST_DECIMAL, "maximum": highest} | rule
    )


def rate(*, zero: bool) -> FieldType:
    above = "" if zero else " above zero"
    wanted = f"must be a rate{above}: a whole number of Mbit/s, or as in 900Mbps, 500rps, 2Mpps or 10kcps"
    written = _int_or_string(parse_rate, 0 if zero else 1, _HIGHEST_MBPS, _RATE, wanted)

    def parse(value: object) -> object:
        parsed = written.parse(value)
        return parsed if parsed or zero else _refuse(wanted, value)

    # The pattern does the exact check. The rule adds a readable message, within CEL's cost limit.
    not_zero = "" if zero else " && self.matches('[1-9]')"
    rule = _rule(f"type(self) == int || (self.endsWith('ps') || self.endsWith('bit/s')){not_zero}", wanted)
    return FieldType(parse, written.schema | {"maxLength": 32} | rule)


def duration(shortest: str, longest: str) -> FieldType:
    """A Go duration, read as seconds."""
    wanted = f"must be a duration from {shortest} to {longest}, as in 15s, 5m or 1h30m"
    lowest, highest = parse_duration(shortest), parse_duration(longest)

    def parse(value: object) -> Fraction:
        if not isinstance(value, str) or len(value) > 64 or not re.fullmatch(_DURATION, value):
            _refuse(wanted, value)
        seconds = parse_duration(value)
        return seconds if lowest <= seconds <= highest else _refuse(wanted, value)

    within = f"duration(self) >= duration('{shortest}') && duration(self) <= duration('{longest}')"
    rule = _rule(f"self.matches(r'{_DURATION}') && {within}", wanted)
    return FieldType(parse, {"type": "string", "maxLength": 64} | rule)


def _parse_share(value: object) -> Fraction:
    if not isinstance(value, str) or not re.fullmatch(_SHARE, value) or not Fraction(value[:-1]):
        _refuse(_SHARE_WANTED, value)
    return Fraction(value[:-1]) / 100


def text(pattern: str, longest: int, wanted: str) -> FieldType:
    def parse(value: object) -> str:
        if not isinstance(value, str) or len(value) > longest or not re.fullmatch(pattern, value):
            _refuse(f"must be {wanted}", value)
        return value

    return FieldType(parse, {"type": "string", "maxLength": longest, "pattern": pattern}, wanted)


def _int_or_string(
    convert: Callable[[Any], object], lowest: int, highest: int, pattern: str, wanted: str
) -> FieldType:
    """A whole number within the bounds, or text that matches the pattern."""

    def parse(value: object) -> object:
        if isinstance(value, str) and re.fullmatch(pattern, value):
            return convert(value)
        return convert(_whole(value, lowest, highest, wanted))

    return FieldType(parse, _INT_OR_STRING | {"minimum": lowest, "maximum": highest, "pattern": pattern})


def _whole(value: object, lowest: int, highest: int, wanted: str) -> int:
    """2.0 counts as whole, because kubectl sends it as 2."""
    number = int(value) if isinstance(value, float) and value.is_integer() else value
    return number if type(number) is int and lowest <= number <= highest else _refuse(wanted, value)


def _refuse(wanted: str, value: object) -> NoReturn:
    raise InputError(f"{wanted}, not {quote(value)}")


def _rule(cel: str, message: str) -> Json:
    return {"x-kubernetes-validations": [{"rule": cel, "message": message}]}


_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"
_LABEL_VALUE = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
_LABEL_KEY = rf"({_LABEL}(\.{_LABEL})*/)?{_LABEL_VALUE}"

LABEL_KEY_PATTERN = f"^{_LABEL_KEY}$"
DNS_LABEL = text(f"^{_LABEL}$", 63, "up to 63 lower-case letters, digits and inner hyphens")
SERVICE_NAME = text("^[a-z]([-a-z0-9]*[a-z0-9])?$", 63, f"{DNS_LABEL.wanted}, starting with a letter")
OBJECT_NAME = text(rf"^{_LABEL}(\.{_LABEL})*$", 253, "the name of a Kubernetes object")

DnsLabel = Annotated[str, DNS_LABEL]
ServiceName = Annotated[str, SERVICE_NAME]
ObjectName = Annotated[str, OBJECT_NAME]
LabelKey = Annotated[str, text(LABEL_KEY_PATTERN, 317, "a label's key")]
OptionalLabelKey = Annotated[str, text(f"^({_LABEL_KEY})?$", 317, "a label's key")]
LabelValue = Annotated[
    str, text(f"^({_LABEL_VALUE})?$", 63, "a label's value, in quotes if it is not a word")
]
Key = Annotated[str, text("^[-._a-zA-Z0-9]+$", 253, "letters, digits, '-', '_' and '.'")]
EndpointName = Annotated[
    Key, Field(description="One of the Prometheus endpoints that the administrator has named.")
]
QueryTimeout = Annotated[
    Annotated[Fraction, duration("10ms", "10m")] | None,
    Field(description="How long to wait for an answer, if less than the endpoint's own time-out."),
]
Share = Annotated[
    Fraction,
    FieldType(
        _parse_share,
        {"type": "string", "maxLength": 16}
        | _rule(f"self.matches(r'{_SHARE}') && self.matches('[1-9]')", _SHARE_WANTED),
    ),
]
Int64 = Annotated[int, whole(-INT64 - 1, INT64)]
PositiveRate = Annotated[Rate, rate(zero=False)]
AnyRate = Annotated[Rate, rate(zero=True)]
Quantity = Annotated[
    int,
    _int_or_string(
        parse_quantity, 0, 10**18, _QUANTITY, "must be a whole number, or a quantity as in 500m or 2Gi"
    ),
]
CountOrPercent = Annotated[
    int | str, _int_or_string(lambda same: same, 0, INT32, _PERCENT, "must be a count, or from 0% to 100%")
]
NameOrPosition = Annotated[
    str, _int_or_string(str, 1, INT32, "^.{1,253}$", "must be a name, or a position from 1")
]
PortNameOrNumber = Annotated[
    int | str,
    _int_or_string(
        lambda same: same,
        1,
        65535,
        "^[-a-z0-9]{0,14}[a-z][-a-z0-9]{0,14}$",
        "must be a port's number or name",
    ),
]
