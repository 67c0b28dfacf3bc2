"""Write the chart's values three ways: the reference page, values.yaml and values.schema.json."""

import json
import textwrap
from collections.abc import Iterator
from typing import get_args

import yaml
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema

from hack.chart_values import Section, Values

NOTICE = "Generated from hack/chart_values.py by `make generate`."


def render() -> str:
    lines = [
        "# Chart values",
        "",
        f"<!-- {NOTICE} -->",
        "",
        "The values of `charts/vnfscale`. Helm refuses any other. [Installing](install.md) has examples.",
        "",
        "| Value | Default | Meaning |",
        "|---|---|---|",
        *(f"| `{path}` | {_default(field)} | {field.description} |" for path, field in _leaves(Values)),
    ]
    return "\n".join(lines) + "\n"


def render_values() -> str:
    return f"# {NOTICE}\n\n" + "\n".join(_yaml(field) for field in Values.model_fields.values())


def render_schema() -> str:
    schema = Values.model_json_schema(schema_generator=_Bare, ref_template="#/definitions/{model}")
    schema["definitions"] = schema.pop("$defs")
    # A parent chart passes these to its dependencies.
    schema["properties"] |= {"global": {"type": "object"}, "enabled": {"type": "boolean"}}
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "$comment": NOTICE}
    return json.dumps(header | schema, indent=2) + "\n"


class _Bare(GenerateJsonSchema):
    """No titles and no defaults: values.yaml has the latter."""

    def field_title_should_be_set(self, schema) -> bool:
        return False

    def default_schema(self, schema):
        return self.generate_inner(schema["schema"])


def _is_section(annotation) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


def _leaves(section: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for field in section.model_fields.values():
        path = prefix + field.alias
        if _is_section(field.annotation):
            yield from _leaves(field.annotation, f"{path}.")
            continue
        yield path, field
        for entry in filter(_is_section, get_args(field.annotation)):
            yield from _leaves(entry, f"{path}.NAME.")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default is None else f"`{json.dumps(field.default)}`"


def _yaml(field: FieldInfo) -> str:
    if _is_section(field.annotation):
        inner = "".join(_yaml(child) for child in field.annotation.model_fields.values())
        return f"{field.alias}:\n{textwrap.indent(inner, '  ')}"
    return f"# {field.description}\n{yaml.safe_dump({field.alias: field.default}, sort_keys=False)}"
