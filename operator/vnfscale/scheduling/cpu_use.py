"""A pod's CPU use as a share of its request, worked out as an HPA does."""

from collections.abc import Mapping

from vnfscale.api.json import Json
from vnfscale.api.units import parse_quantity
from vnfscale.scheduling.requests import pod_requests

_WHOLE_POD = ""


def cpu_requests(pod_spec: Json) -> dict[str, int]:
    """In millicores, by the name of each container that keeps running. The pod's own request has no name."""
    holders = {each["name"]: each for each in _running_containers(pod_spec)} | {_WHOLE_POD: pod_spec}
    requests = {name: (each.get("resources") or {}).get("requests") or {} for name, each in holders.items()}
    return {name: parse_quantity(amounts["cpu"]) for name, amounts in requests.items() if "cpu" in amounts}


def requested_cpu(template_spec: Json, container: str | None) -> int:
    """The millicores that an HPA would compare with, for a pod of the template or for one container of it."""
    counted = [each for each in _running_containers(template_spec) if container in (None, each.get("name"))]
    of_pod = {"resources": template_spec.get("resources")} if container is None else {}
    return pod_requests({"containers": counted, **of_pod}).get("cpu", 0)


def _running_containers(pod_spec: Json) -> list[Json]:
    sidecars = (
        each for each in pod_spec.get("initContainers") or () if each.get("restartPolicy") == "Always"
    )
    return [*pod_spec["containers"], *sidecars]


def cpu_share(pod_metrics: Json, requests: Mapping[str, int], container: str | None) -> float | None:
    """Of the named container, or of the whole pod. None if its use or its request is not known."""
    used = {
        each["name"]: parse_quantity(each["usage"]["cpu"])
        for each in pod_metrics.get("containers") or ()
        if "cpu" in (each.get("usage") or ()) and container in (None, each["name"])
    }
    if container is None and requests.get(_WHOLE_POD):
        return sum(used.values()) / requests[_WHOLE_POD] if used else None
    # A container without a request has no share to be measured against, so it is left out.
    counted = [name for name in used if requests.get(name)]
    return sum(used[name] for name in counted) / sum(requests[name] for name in counted) if counted else None
