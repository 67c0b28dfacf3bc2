"""The labels and annotations that a profile's objects inherit from its `inheritedMetadata`."""

import json
from collections.abc import Mapping
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.metadata import InheritedMetadata
from vnfscale.api.names import GROUP
from vnfscale.scheduling.spread import HASH_LABEL
from vnfscale.snapshot.metadata import COST_ANNOTATION, INHERITED_ANNOTATION, MANAGED_BY

_PARTS = ("labels", "annotations")
_RESERVED_KEYS = {*MANAGED_BY, HASH_LABEL, COST_ANNOTATION}
_RESERVED_PREFIXES = (f"{GROUP}/", "deployment.kubernetes.io/")


class Inherited(NamedTuple):
    """An annotation on each object lists these keys, so that one that is dropped can be removed."""

    labels: Mapping[str, str]
    annotations: Mapping[str, str]

    @classmethod
    def wanted(cls, asked: InheritedMetadata | None, own: Json | None = None) -> Self:
        """Leave out the keys that we or Kubernetes set, and those of a pod template's `own` metadata."""

        def inheritable(part: str) -> dict[str, str]:
            taken = _RESERVED_KEYS.union((own or {}).get(part) or ())
            pairs = getattr(asked, part).items() if asked else ()
            return {k: v for k, v in pairs if k not in taken and not k.startswith(_RESERVED_PREFIXES)}

        return cls(*map(inheritable, _PARTS))

    @staticmethod
    def read(metadata: Json) -> "Inherited":
        listing = (metadata.get("annotations") or {}).get(INHERITED_ANNOTATION)
        if not listing:
            return NOTHING_INHERITED
        try:
            keys = json.loads(listing)
            found = ((metadata.get(part) or {}, keys[part]) for part in _PARTS)
            return Inherited(*({key: has[key] for key in listed if key in has} for has, listed in found))
        except (ValueError, LookupError, TypeError, RecursionError):
            return NOTHING_INHERITED

    def added_to(self, metadata: Json) -> Json:
        if self == NOTHING_INHERITED:
            return metadata
        return metadata | {
            part: values | (metadata.get(part) or {}) for part, values in self._parts().items()
        }

    def removed_from(self, metadata: Json) -> Json:
        """The inverse of `added_to`."""
        if self == NOTHING_INHERITED:
            return metadata
        left = {
            part: {key: value for key, value in (metadata.get(part) or {}).items() if key not in values}
            for part, values in self._parts().items()
        }
        return {part: value for part, value in (metadata | left).items() if value or part not in _PARTS}

    def patch(self, before: "Inherited") -> Json:
        """A merge patch from `before` to these."""
        old, new = before._parts(), self._parts()
        return {"metadata": {part: dict.fromkeys(old[part]) | new[part] for part in _PARTS}}

    def _parts(self) -> dict[str, Json]:
        listing = json.dumps({part: sorted(values) for part, values in self._asdict().items()})
        listed = {INHERITED_ANNOTATION: listing} if any(self) else {}
        return {"labels": dict(self.labels), "annotations": {**self.annotations, **listed}}


NOTHING_INHERITED = Inherited({}, {})
