"""Checks the parts of a pod or template that vnfscale reads before the API server has validated them."""

from typing import Any

from vnfscale.api.errors import FieldError, FieldPath
from vnfscale.api.json import Json

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"

_RESOURCES: Json = {"requests": {}, "limits": {}}
_CONTAINERS = [{"name": "", "resources": _RESOURCES, "ports": [{"protocol": "", "hostIP": ""}]}]
_EXPRESSIONS: list[Json] = [{"values": []}]
_NODE_TERM = {"matchExpressions": _EXPRESSIONS, "matchFields": [{"values": [""]}]}
_POD_TERM = {
    "labelSelector": {"matchLabels": {}, "matchExpressions": _EXPRESSIONS},
    "namespaces": [""],
    "namespaceSelector": {},
    "matchLabelKeys": [""],
    "mismatchLabelKeys": [""],
}
_POD_AFFINITY = {REQUIRED: [_POD_TERM], PREFERRED: [{"podAffinityTerm": _POD_TERM}]}
_STATUSES = [{"name": "", "resources": _RESOURCES, "allocatedResources": {}}]
_POD = {
    "metadata": {"labels": {}, "annotations": {}},
    "spec": {
        "containers": _CONTAINERS,
        "initContainers": _CONTAINERS,
        "resources": _RESOURCES,
        "overhead": {},
        "nodeSelector": {},
        "tolerations": [{}],
        "affinity": {
            "nodeAffinity": {REQUIRED: {"nodeSelectorTerms": [_NODE_TERM]}},
            "podAffinity": _POD_AFFINITY,
            "podAntiAffinity": _POD_AFFINITY,
        },
        "topologySpreadConstraints": [_POD_TERM | {"maxSkew": 0, "minDomains": 0}],
        "priority": 0,
        "priorityClassName": "",
    },
    "status": {
        "containerStatuses": _STATUSES,
        "initContainerStatuses": _STATUSES,
        "resources": _RESOURCES,
        "allocatedResources": {},
        "conditions": [{}],
    },
}
_WORDS: dict[type, str] = {
    dict: "a mapping",
    list: "a list",
    str: "text",
    int: "a whole number",
    bool: "true or false",
}


def check_shape(value: Any, shape: Any = _POD, path: FieldPath = ()) -> None:
    """Raise FieldError for the first field whose type is not that of the same field in `shape`."""
    if not isinstance(value, type(shape)):
        raise FieldError(path, f"has the wrong shape; it must be {_WORDS[type(shape)]}")
    if isinstance(shape, dict):
        for name in shape:
            if value.get(name) is not None:
                check_shape(value[name], shape[name], (*path, name))
    elif isinstance(shape, list) and shape:
        for index, item in enumerate(value):
            check_shape(item, shape[0], (*path, index))
