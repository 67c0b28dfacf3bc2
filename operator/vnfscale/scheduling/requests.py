"""What the scheduler counts for a pod, after `PodRequests` in k8s.io/component-helpers."""

from collections.abc import Callable, Iterator, Mapping

from vnfscale.api.errors import InputError, quote
from vnfscale.api.json import Json
from vnfscale.api.resource_names import ONE, PODS
from vnfscale.api.units import parse_quantity
from vnfscale.core.model import Resources
from vnfscale.scheduling.shape import check_shape

HOST_PORT_PREFIX = "hostPort:"

_Amounts = dict[str, int]


def pod_requests(pod_spec: Json, status: Json | None = None) -> dict[str, int]:
    """The resources that a pod takes, in thousandths, with its pod slot and its host ports.

    Given the status of a pod that is being resized, it is the larger of the old and the new size.
    A spec that is not a pod's raises InputError.
    """
    try:
        amounts = _container_requests(pod_spec, status or {})
        amounts.update(_pod_level_requests(pod_spec, status or {}, amounts))
        _add(amounts, parse_resources(pod_spec.get("overhead")))
        ports = dict(_host_ports(pod_spec))
    except (AttributeError, TypeError):
        # Checked only now, because every pod event passes here. If the shape is right, the fault is ours.
        check_shape({"spec": pod_spec, "status": status})
        raise
    rounded = {name: scheduler_amount(name, amount) for name, amount in amounts.items() if amount}
    return rounded | ports | {PODS: ONE}


def pod_limits(pod_spec: Json) -> dict[str, int]:
    """What a quota counts as the pod's limits, in thousandths."""

    def limits_of(holder: Json) -> _Amounts:
        return parse_resources((holder.get("resources") or {}).get("limits"))

    try:
        amounts = _aggregate(pod_spec, limits_of) | limits_of(pod_spec)
    except InputError:
        # No quota on limits admits one of 1e300 cores, and the pod's requests must still count.
        return {}
    overhead = parse_resources(pod_spec.get("overhead"))
    return {name: amount + overhead.get(name, 0) for name, amount in amounts.items() if amount}


def scheduler_amount(name: str, thousandths: int) -> int:
    """The scheduler counts CPU in thousandths, and rounds all else up to whole units."""
    return thousandths if name == "cpu" else -(-thousandths // ONE) * ONE


def has_requests(size: Resources) -> bool:
    """Whether an instance asks for more than a pod slot and host ports."""
    return any(name != PODS and not name.startswith(HOST_PORT_PREFIX) for name in size)


def has_finished(pod: Json) -> bool:
    return (pod.get("status") or {}).get("phase") in ("Succeeded", "Failed")


def _container_requests(spec: Json, status: Json) -> _Amounts:
    asked = _aggregate(spec, _asked)
    reports = {
        report.get("name"): report
        for kind in ("initContainerStatuses", "containerStatuses")
        for report in status.get(kind) or ()
        if "allocatedResources" in report or report.get("resources")
    }
    allocated, actuated = status.get("allocatedResources"), _requests_of(status)
    infeasible = _resize_is_infeasible(status)
    if allocated and actuated:
        return _largest({} if infeasible else asked, parse_resources(allocated), parse_resources(actuated))
    if not reports and not infeasible:
        return asked

    def allocated_to(container: Json) -> _Amounts:
        reported = reports.get(container.get("name"), {}).get("allocatedResources")
        return parse_resources(reported) if reported or infeasible else _asked(container)

    def actuated_in(container: Json) -> _Amounts:
        return parse_resources(_requests_of(reports.get(container.get("name"), {}))) or allocated_to(
            container
        )

    return _largest(
        {} if infeasible else asked, _aggregate(spec, allocated_to), _aggregate(spec, actuated_in)
    )


def _aggregate(spec: Json, size_of: Callable[[Json], _Amounts]) -> _Amounts:
    """The larger of all that runs together, and of each init container with the sidecars before it."""
    running: _Amounts = {}
    starting: _Amounts = {}
    for container in spec.get("initContainers") or ():
        if _is_sidecar(container):
            _add(running, size_of(container))
        else:
            starting = _largest(starting, _add(dict(running), size_of(container)))
    for container in spec.get("containers") or ():
        _add(running, size_of(container))
    return _largest(running, starting) if starting else running


def _asked(container: Json) -> _Amounts:
    """Admission makes a lone limit the request; a template has not been through it."""
    resources = container.get("resources") or {}
    return parse_resources({**(resources.get("limits") or {}), **(resources.get("requests") or {})})


def _pod_level_requests(spec: Json, status: Json, of_containers: _Amounts) -> _Amounts:
    resources = spec.get("resources")
    if not resources:
        return {}
    # A lone pod-level limit gives way to the containers' requests, except for hugepages.
    limits = parse_resources(resources.get("limits"))
    amounts = {
        name: limit for name, limit in limits.items() if name not in of_containers or _is_hugepages(name)
    }
    amounts |= parse_resources(resources.get("requests"))
    if any(map(_is_pod_level, amounts)) and status.get("resources") is not None:
        asked = {} if _resize_is_infeasible(status) else amounts
        amounts = _largest(
            asked, parse_resources(_requests_of(status)), parse_resources(status.get("allocatedResources"))
        )
    return {name: amount for name, amount in amounts.items() if _is_pod_level(name)}


def _host_ports(spec: Json) -> Iterator[tuple[str, int]]:
    """Each host port as a resource that a node has once.

    A port on one address takes that address's port, and a thousandth of the port on all addresses. So it
    clashes with a pod that listens everywhere, but not with one that listens on another address.
    """
    taken: set[tuple[str, str]] = set()
    for container in (
        *filter(_is_sidecar, spec.get("initContainers") or ()),
        *(spec.get("containers") or ()),
    ):
        for port in container.get("ports") or ():
            number = port.get("hostPort") or (spec.get("hostNetwork") and port.get("containerPort"))
            if number:
                name = f"{HOST_PORT_PREFIX}{number}/{port.get('protocol') or 'TCP'}"
                taken.add((name, port.get("hostIP") or "0.0.0.0"))
    for name, address in sorted(taken):
        if (name, "0.0.0.0") in taken:
            yield name, ONE
        else:
            yield from ((name, 1), (f"{name}@{address}", ONE))


def _resize_is_infeasible(status: Json) -> bool:
    return any(
        condition.get("type") == "PodResizePending" and condition.get("reason") == "Infeasible"
        for condition in status.get("conditions") or ()
    )


def _is_sidecar(container: Json) -> bool:
    return container.get("restartPolicy") == "Always"


def _is_hugepages(name: str) -> bool:
    return name.startswith("hugepages-")


def _is_pod_level(name: str) -> bool:
    return name in ("cpu", "memory") or _is_hugepages(name)


def _requests_of(holder: Json) -> Json | None:
    requests: Json | None = (holder.get("resources") or {}).get("requests")
    return requests


def parse_resources(quantities: Json | None) -> _Amounts:
    """A ResourceList in thousandths."""
    found = (quantities or {}).items()
    if wrong := [name for name, value in found if isinstance(value, list | dict)]:
        raise InputError(f"the value of {quote(wrong[0])} is not a quantity")
    return {name: parse_quantity(0 if value is None else value) for name, value in found}


def _add(total: _Amounts, more: Mapping[str, int]) -> _Amounts:
    for name, amount in more.items():
        total[name] = total.get(name, 0) + amount
    return total


def _largest(*sizes: _Amounts) -> _Amounts:
    largest: _Amounts = {}
    for size in sizes:
        for name, amount in size.items():
            largest[name] = max(amount, largest.get(name, 0))
    return largest
