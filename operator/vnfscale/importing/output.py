"""Writes the imported objects as YAML that kubectl reads back as they are."""

import re
from collections.abc import Iterable

import yaml

from vnfscale.api.json import Json

_NOT_TEXT_TO_KUBECTL = re.compile(r"[yYnN]|[-+.]?[0-9][-+._0-9a-fA-FoOxX]*")
"""PyYAML would leave a name such as y or 1e3 bare, and kubectl would take it for a boolean or a number."""


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = '"' if _NOT_TEXT_TO_KUBECTL.fullmatch(data) or not data.isprintable() else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def to_yaml(objects: Iterable[Json]) -> str:
    """No line is folded, so that a query can be copied."""
    return yaml.dump_all(objects, Dumper=_Dumper, sort_keys=False, width=2**20).rstrip("\n")
