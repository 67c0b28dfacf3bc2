"""Lists the fields of a pod template, so that the manifest reader can spot a misspelt one without a cluster.

They come from the Kubernetes client's models, which are too slow to import on every run.
"""

import json
import re

from kubernetes import client

SCALARS = {"str": "string", "datetime": "string", "int": "integer", "bool": "boolean", "object": "any"}

# The client calls quantities strings, but a manifest may write them as numbers.
QUANTITIES = {"limits", "requests", "overhead", "sizeLimit", "divisor"}


def render() -> str:
    types: dict[str, dict[str, str]] = {}
    describe("V1PodTemplateSpec", types, quantity=False)
    lines = (f"{json.dumps(name)}: {json.dumps(fields)}" for name, fields in sorted(types.items()))
    return "{\n" + ",\n".join(lines) + "\n}\n"


def describe(annotation: str, types: dict[str, dict[str, str]], *, quantity: bool) -> str:
    """Spell a type as `[]item`, `{}value`, a scalar or a key of `types`, to which its models are added."""
    if match := re.fullmatch(r"List\[(.+)\]", annotation):
        return "[]" + describe(match[1], types, quantity=quantity)
    if match := re.fullmatch(r"Dict\[str, (.+)\]", annotation):
        return "{}" + describe(match[1], types, quantity=quantity)
    if annotation in SCALARS:
        return "quantity" if quantity else SCALARS[annotation]
    name = annotation.replace("V1", "")
    if name not in types:
        model = getattr(client, annotation)
        fields = types[name] = {}
        for attribute, field in model.attribute_map.items():
            fields[field] = describe(model.openapi_types[attribute], types, quantity=field in QUANTITIES)
    return name
