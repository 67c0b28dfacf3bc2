"""Builds a profile's Service, and finds the write that brings the existing one up to date."""

from collections.abc import Iterable, Iterator

from vnfscale.api.json import Json
from vnfscale.api.names import PROFILE_LABEL, STATE_LABEL
from vnfscale.api.profile import ProfileSpec
from vnfscale.rollout import objects
from vnfscale.rollout.writes import Apply, Delete
from vnfscale.snapshot import kinds
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.metadata import RUNNING
from vnfscale.snapshot.owned import SERVICE_FIELDS_ANNOTATION, ServiceOrBudget, further_fields
from vnfscale.snapshot.profile import ManagedProfile


def inherited_by_service(profile: ManagedProfile) -> Inherited:
    general, own = objects.inherited_by(profile.resource), Inherited.wanted(profile.spec.service)
    return Inherited({**general.labels, **own.labels}, {**general.annotations, **own.annotations})


def service(profile: ManagedProfile, templates: Iterable[Json]) -> Json | None:
    """Unless the spec names ports, it has those of all these templates. None if there is to be no Service."""
    spec = profile.spec
    if not spec.has_service:
        return None
    asked: Json = spec.service.service_spec if spec.service else {"type": "ClusterIP"}
    ports = _named(asked.get("ports") or _container_ports(templates))
    # One that was asked for is sent even without ports, so that the API server's refusal tells why it fails.
    if not ports and asked == {"type": "ClusterIP"}:
        return None
    body = asked | {"selector": _selector(profile.resource.name, spec)} | ({"ports": ports} if ports else {})
    built = objects.owned(
        kinds.SERVICE, profile.resource, profile.resource.name, spec.pool, inherited_by_service(profile)
    )
    if fields := further_fields(body):
        annotations = built["metadata"].get("annotations", {})
        built["metadata"]["annotations"] = annotations | {SERVICE_FIELDS_ANNOTATION: ",".join(fields)}
    return built | {"spec": body}


def replacement(profile: ManagedProfile, found: ServiceOrBudget, wanted: Json) -> Apply | Delete:
    """None takes away what an earlier spec had set. Whatever others have set stays."""
    if found.spec.get("clusterIP") != wanted["spec"].get("clusterIP"):
        # Kubernetes cannot give a Service an address, or take it away. The next pass creates a new one.
        return Delete(kinds.SERVICE, found)
    dropped = inherited_by_service(profile).patch(found.inherited)["metadata"]
    dropped["annotations"][SERVICE_FIELDS_ANNOTATION] = None
    metadata = {part: keys | wanted["metadata"].get(part, {}) for part, keys in dropped.items()}
    spec = dict.fromkeys(found.spec) | wanted["spec"]
    return Apply(kinds.SERVICE, wanted | {"metadata": wanted["metadata"] | metadata, "spec": spec})


def _selector(name: str, spec: ProfileSpec) -> Json:
    return {PROFILE_LABEL: name} | ({} if spec.idle_serves else {STATE_LABEL: RUNNING})


def _container_ports(templates: Iterable[Json]) -> Iterator[Json]:
    """The first template's come first. They are targeted by number, since a rollout may rename a port."""
    seen = set()
    for pod in (template["spec"] for template in templates):
        sidecars = [init for init in pod.get("initContainers") or () if init.get("restartPolicy") == "Always"]
        for port in (port for each in (*pod["containers"], *sidecars) for port in each.get("ports") or ()):
            number, protocol = port["containerPort"], port.get("protocol") or "TCP"
            if (number, protocol) not in seen:
                seen.add((number, protocol))
                yield {"name": port.get("name"), "protocol": protocol, "port": number}


def _named(ports: Iterable[Json]) -> list[Json]:
    """The ports, each with a target and a name of its own."""
    named: dict[str, Json] = {}
    for port in ports:
        number = port["port"]
        candidates = (port.get("name"), f"{port['protocol'].lower()}-{number}", f"port-{number}-{len(named)}")
        name = next(candidate for candidate in candidates if candidate and candidate not in named)
        named[name] = {"targetPort": number} | port | {"name": name}
    return list(named.values())
