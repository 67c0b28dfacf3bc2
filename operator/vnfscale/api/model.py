"""The base class of the models, which validates a file as the API server would validate the object."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic.alias_generators import to_camel

from vnfscale.api.errors import FieldError, unknown_field
from vnfscale.api.json import Json


@dataclass(frozen=True, slots=True)
class Rule:
    """A condition across fields, in CEL for the API server and in Python for files."""

    cel: str
    holds: Callable[[Any], bool]
    message: str
    field: str | None = None

    def schema(self) -> Json:
        return {"rule": self.cel, "message": self.message} | (
            {"fieldPath": f".{self.field}"} if self.field else {}
        )


def _add_rules(schema: Json, model: type[Any]) -> None:
    if model.rules:
        schema["x-kubernetes-validations"] = [rule.schema() for rule in model.rules]


class Model(BaseModel):
    """An immutable part of a resource, with camelCase fields and rules across them."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        frozen=True,
        validate_default=True,
        defer_build=True,
        json_schema_extra=_add_rules,
    )

    rules: ClassVar[tuple[Rule, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _prune(cls, data: object) -> object:
        """Drop nulls and refuse unknown fields. This comes first, since a typo causes other errors too."""
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name in data:
            if name not in known and "extra" not in cls.model_config:
                raise unknown_field(name, known)
        return without_nulls(data)

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        for rule in self.rules:
            if not rule.holds(self):
                raise FieldError((rule.field,) if rule.field else (), rule.message)
        return self


def without_nulls(data: object) -> object:
    return (
        {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data
    )
