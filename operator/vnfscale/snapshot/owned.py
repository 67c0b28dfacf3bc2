"""Records of the Deployments and Services that carry a profile's label, and of all disruption budgets."""

import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from weakref import WeakValueDictionary

from vnfscale.api.json import Json
from vnfscale.api.names import GROUP, POOL_LABEL, PROFILE_LABEL, REVISION_LABEL
from vnfscale.api.times import parse_time
from vnfscale.core.model import Resources
from vnfscale.scheduling.pinning import pinned_node, unpin
from vnfscale.scheduling.pods import controller_of
from vnfscale.scheduling.requests import pod_requests
from vnfscale.snapshot.inherited import NOTHING_INHERITED, Inherited
from vnfscale.snapshot.metadata import (
    DIGEST_ANNOTATION,
    MANAGED_BY,
    NODE_ANNOTATION,
    RESTARTS_ANNOTATION,
    deployment_name,
    deployment_prefix,
    digest_of,
)

_MANAGED_FIELDS = (
    "type",
    "selector",
    "ports",
    "minAvailable",
    "maxUnavailable",
    "unhealthyPodEvictionPolicy",
)
_PORT_FIELDS = ("name", "protocol", "port", "targetPort")

SERVICE_FIELDS_ANNOTATION = f"{GROUP}/service-fields"
"""Lists the fields that `spec.service` has set on a Service, beyond those that the operator always sets."""

NO_DEADLINE = 2**31 - 1
PAUSE_FIELDS: Json = {"paused": True, "minReadySeconds": 3600, "progressDeadlineSeconds": NO_DEADLINE}
"""These stop a Deployment's own rollout.

`paused` alone still removes the old pods once all new ones are available, which `minReadySeconds` delays.
The API server refuses a `progressDeadlineSeconds` that is not above `minReadySeconds`.
"""


@dataclass(frozen=True)
class StoredTemplate:
    """A pod template as the API server keeps it, without its pin. Equal ones are one object."""

    body: Json
    digest: str
    requests: Resources


@dataclass(frozen=True, slots=True)
class Owned:
    """An object that may be a profile's."""

    namespace: str
    name: str
    uid: str
    owner_uid: str
    profile: str
    pool: str
    _: KW_ONLY
    orphan: bool = False
    """Whether it has all our labels and no controller, as after a restore from a backup."""
    inherited: Inherited = NOTHING_INHERITED

    def belongs_to(self, key: str, uid: str) -> bool:
        return self.owner_uid == uid or (self.orphan and self.profile == key)


@dataclass(frozen=True, slots=True)
class ServiceOrBudget(Owned):
    """A profile's Service or disruption budget."""

    spec: Json
    """Only the fields that the operator sets."""


@dataclass(frozen=True, slots=True)
class Deployment(Owned):
    """The instances of one profile and revision on one node."""

    generation: int
    node: str
    revision: str
    replicas: int
    template: StoredTemplate
    written_digest: str
    """The template's digest when the operator wrote it."""
    intact: bool
    """Whether it is still pinned to its node, and not paused."""
    labelled: bool
    """Whether its own labels still name its profile and revision."""
    failure: str
    """Why the API server refuses its pods."""
    has_pause_fields: bool = False
    """Whether it has all the `PAUSE_FIELDS`. `kubectl rollout pause` sets only one of them."""
    restarts: int = 0
    """How often the profile's pods had been restarted by `kubectl rollout restart` when it was written."""
    pods_inherit: Inherited = NOTHING_INHERITED
    """What its template has of the profile's `inheritedMetadata`. Changing that would restart its pods."""
    scaling_to_zero: bool = False
    """Whether it has no replicas, and its controller has yet to tell its ReplicaSet."""
    created: int = 0


_templates: WeakValueDictionary[str, StoredTemplate] = WeakValueDictionary()


def stored_template(deployment: Json) -> StoredTemplate:
    body = unpin(deployment["spec"]["template"])
    body["metadata"] = Inherited.read(body["metadata"]).removed_from(body["metadata"])
    digest = digest_of(body)
    return _templates.get(digest) or _templates.setdefault(
        digest, StoredTemplate(body, digest, pod_requests(body["spec"]))
    )


def read_deployment(raw: Json, last: Deployment | None = None) -> Deployment:
    """The template is read again only if the generation differs from that of the `last` record."""
    metadata, spec = raw["metadata"], raw["spec"]
    labels, annotations = metadata.get("labels") or {}, metadata.get("annotations") or {}
    # Unlike labels and annotations, a selector cannot be edited.
    selected = spec["selector"].get("matchLabels") or {}
    profile, revision = selected.get(PROFILE_LABEL, ""), selected.get(REVISION_LABEL, "")
    owner_uid = controller_of(raw).get("uid", "")
    if last and (last.uid, last.generation, last.owner_uid) == (
        metadata["uid"],
        metadata["generation"],
        owner_uid,
    ):
        node, template, intact = last.node, last.template, last.intact
    else:
        claims = (annotations.get(NODE_ANNOTATION, ""), pinned_node(spec["template"]["spec"]))
        node = _node_of(metadata["name"], profile, owner_uid, revision, claims)
        template = stored_template(raw) if revision else StoredTemplate({}, "", {})
        intact = claims == (node, node) and not spec.get("paused")
    conditions = (raw.get("status") or {}).get("conditions") or ()
    failures = (
        c.get("message", "") for c in conditions if (c["type"], c["status"]) == ("ReplicaFailure", "True")
    )
    restarts = annotations.get(RESTARTS_ANNOTATION, "")
    return Deployment(
        **ownership(raw, profile),
        generation=metadata["generation"],
        node=node,
        revision=revision,
        replicas=spec["replicas"],
        template=template,
        written_digest=annotations.get(DIGEST_ANNOTATION, ""),
        intact=intact,
        labelled=(labels.get(PROFILE_LABEL), labels.get(REVISION_LABEL)) == (profile, revision),
        failure=next(failures, ""),
        has_pause_fields=all(spec.get(field) == value for field, value in PAUSE_FIELDS.items()),
        restarts=int(restarts) if re.fullmatch("[0-9]{1,9}", restarts) else 0,
        pods_inherit=Inherited.read(spec["template"].get("metadata") or {}),
        scaling_to_zero=not (spec["replicas"] or _is_observed(raw)),
        created=parse_time(metadata.get("creationTimestamp")) or 0,
    )


def has_caught_up(deployment: Json, replica_sets: Iterable[Json], ready_pods: int) -> bool:
    """Whether each status is of the latest spec, and counts no pod that is gone or about to go."""
    return (
        _is_observed(deployment)
        and _status(deployment, "readyReplicas") <= ready_pods
        and all(_is_observed(s) and _status(s, "replicas") <= s["spec"]["replicas"] for s in replica_sets)
    )


def _status(raw: Json, field: str) -> int:
    return int((raw.get("status") or {}).get(field, 0))


def _is_observed(raw: Json) -> bool:
    return _status(raw, "observedGeneration") >= int(raw["metadata"]["generation"])


def _node_of(name: str, profile: str, owner_uid: str, revision: str, claims: tuple[str, str]) -> str:
    """Either claim may have been edited, but the name cannot be.

    The digest in a restored Deployment's name is of the old profile's UID, so there the prefix decides.
    """
    named = (node for node in claims if deployment_name(profile, owner_uid, node, revision) == name)
    prefixed = (node for node in claims if node and name.startswith(deployment_prefix(profile, node)))
    return next(named, "") or next(prefixed, "")


def read_service_or_budget(raw: Json) -> ServiceOrBudget:
    profile = (raw["metadata"].get("labels") or {}).get(PROFILE_LABEL, "")
    return ServiceOrBudget(**ownership(raw, profile), spec=managed_fields(raw))


def ownership(raw: Json, profile: str) -> Json:
    """The fields of `Owned`."""
    metadata, owner_uid = raw["metadata"], controller_of(raw).get("uid", "")
    labels = metadata.get("labels") or {}
    marked = ({PROFILE_LABEL: profile} | MANAGED_BY).items() <= labels.items()
    return {
        "namespace": metadata["namespace"],
        "name": metadata["name"],
        "uid": metadata["uid"],
        "owner_uid": owner_uid,
        "profile": f"{metadata['namespace']}/{profile}",
        "pool": labels.get(POOL_LABEL, ""),
        "orphan": marked and not owner_uid and "deletionTimestamp" not in metadata,
        "inherited": Inherited.read(metadata),
    }


def managed_fields(raw: Json) -> Json:
    """The part of a Service's or a budget's spec that must be as the operator wrote it."""
    spec, annotations = raw.get("spec") or {}, raw["metadata"].get("annotations") or {}
    further = (annotations.get(SERVICE_FIELDS_ANNOTATION) or "").split(",")
    fields = {field: spec[field] for field in (*_MANAGED_FIELDS, *further) if spec.get(field) is not None}
    if "publishNotReadyAddresses" in further:
        # The API server leaves it out when it is false.
        fields.setdefault("publishNotReadyAddresses", False)
    # Whether it is headless counts even if someone has removed the annotation, and its address never does.
    fields.pop("clusterIP", None)
    if spec.get("clusterIP") == "None":
        fields["clusterIP"] = "None"
    if "ports" in fields:
        fields["ports"] = [
            {
                name: value
                for name, value in port.items()
                if name in _PORT_FIELDS or _in_port(port, name) in further
            }
            for port in fields["ports"]
        ]
    return fields


def further_fields(spec: Json) -> list[str]:
    """What `SERVICE_FIELDS_ANNOTATION` is to list for a Service with this spec."""
    of_ports = (_in_port(port, name) for port in spec.get("ports", ()) for name in port.keys() - _PORT_FIELDS)
    return sorted({*(spec.keys() - _MANAGED_FIELDS), *of_ports})


def _in_port(port: Json, field: str) -> str:
    return f"ports.{port.get('name')}.{field}"
