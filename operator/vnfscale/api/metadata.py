"""Labels and annotations that a user asks for on a profile's objects."""

import re
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from vnfscale.api.fields import LABEL_KEY_PATTERN, LabelValue
from vnfscale.api.model import Model, Rule, without_nulls


def _valid_keys(field: str) -> Rule:
    return Rule(
        f"!has(self.{field}) || self.{field}.all(key, key.matches(r'{LABEL_KEY_PATTERN}'))",
        lambda metadata: all(re.fullmatch(LABEL_KEY_PATTERN, key) for key in getattr(metadata, field)),
        "each key must be a name of up to 63 characters, with an optional DNS prefix and a slash",
        field=field,
    )


class InheritedMetadata(Model):
    """Labels and annotations for a profile's objects."""

    labels: Annotated[dict[str, LabelValue], Field(max_length=64), BeforeValidator(without_nulls)] = Field(
        default={}, description="Labels to add."
    )
    annotations: Annotated[
        dict[str, Annotated[str, Field(max_length=4096)]],
        Field(max_length=32),
        BeforeValidator(without_nulls),
    ] = Field(default={}, description="Annotations to add.")

    rules: ClassVar[tuple[Rule, ...]] = (_valid_keys("labels"), _valid_keys("annotations"))
