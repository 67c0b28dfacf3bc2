"""Builds the CustomResourceDefinitions from the models."""

import json

import yaml

from vnfscale.api.json import Json
from vnfscale.api.model import Model
from vnfscale.api.names import GROUP, VERSION
from vnfscale.api.resources import ResourceDefinition

CATEGORY = "vnfscale"


def definition(resource: ResourceDefinition) -> Json:
    columns = [
        {"name": column.name, "type": column.type, "jsonPath": column.path}
        | ({"priority": 1} if column.wide else {})
        for column in resource.columns
    ]
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{resource.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced" if resource.namespaced else "Cluster",
            "names": {
                "kind": resource.kind,
                "listKind": f"{resource.kind}List",
                "plural": resource.plural,
                "singular": resource.kind.lower(),
                "shortNames": [resource.short_name],
                "categories": [CATEGORY],
            },
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": columns,
                    "schema": {"openAPIV3Schema": _object_schema(resource)},
                }
            ],
        },
    }


def to_yaml(document: Json) -> str:
    """The document is copied through JSON, so that parts that it shares do not become YAML aliases."""
    return yaml.safe_dump(json.loads(json.dumps(document)), sort_keys=False, width=110)


def structural_schema(model: type[Model]) -> Json:
    """The model's schema as Kubernetes wants it: no references, and a plain type for an optional field."""
    schema = model.model_json_schema()
    return _inline(schema, schema.pop("$defs", {}))


def _object_schema(resource: ResourceDefinition) -> Json:
    name = resource.name.schema
    schema: Json = {
        "description": resource.description,
        "type": "object",
        "properties": {
            "apiVersion": {"type": "string"},
            "kind": {"type": "string"},
            "metadata": {
                "type": "object",
                "properties": {"name": {"type": "string", "maxLength": name["maxLength"]}},
            },
            "spec": structural_schema(resource.spec) | ({} if resource.needs_spec else {"default": {}}),
            "status": structural_schema(resource.status) | {"default": {"observedGeneration": -1}},
        },
        "x-kubernetes-validations": [
            {
                "rule": f"self.metadata.name.matches('{name['pattern']}')",
                "message": f"metadata.name must be {resource.name.wanted}",
            }
        ],
    }
    return schema | ({"required": ["spec"]} if resource.needs_spec else {})


def _inline(schema: Json, definitions: Json) -> Json:
    schema = dict(schema)
    if {"type": "null"} in schema.get("anyOf", ()):
        (present,) = (choice for choice in schema.pop("anyOf") if choice != {"type": "null"})
        schema = present | schema
    if "$ref" in schema:
        schema = definitions[schema.pop("$ref").rpartition("/")[2]] | schema
    schema.pop("title", None)
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if schema.get("default") in (None, {}, []):
        schema.pop("default", None)
    if "properties" in schema:
        schema["properties"] = {
            name: _inline(field, definitions) for name, field in schema["properties"].items()
        }
    for part in schema.keys() & {"items", "additionalProperties"}:
        schema[part] = _inline(schema[part], definitions)
    return dict(sorted(schema.items(), key=lambda item: (item[0] != "description", item[0] == "properties")))
