"""The type of a Kubernetes object that has been parsed from JSON or YAML."""

from typing import Any

Json = dict[str, Any]
