"""Kubernetes objects as they come off the wire."""

from typing import Any

Json = dict[str, Any]
