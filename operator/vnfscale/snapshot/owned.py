"""Records of the Deployments, Services and disruption budgets that carry a profile's label."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

from vnfscale.api.json import Json
from vnfscale.api.names import POOL_LABEL, PROFILE_LABEL, REVISION_LABEL
from vnfscale.core.model import Resources
from vnfscale.scheduling.pinning import pinned_node, unpin
from vnfscale.scheduling.pods import controller_of
from vnfscale.scheduling.requests import pod_requests
from vnfscale.snapshot.metadata import DIGEST_ANNOTATION, NODE_ANNOTATION, deployment_name, digest_of

_MANAGED_FIELDS = (
    "type",
    "selector",
    "ports",
    "minAvailable",
    "maxUnavailable",
    "unhealthyPodEvictionPolicy",
)
_PORT_FIELDS = ("name", "protocol", "port", "targetPort")


@dataclass(frozen=True)
class StoredTemplate:
    """A pod template as the API server keeps it, without its pin. Equal ones are one object."""

    body: Json
    digest: str
    requests: Resources


@dataclass(frozen=True, slots=True)
class Owned:
    """An object that carries a profile's label. It is ours only if its owner is that profile."""

    namespace: str
    name: str
    uid: str
    owner_uid: str
    profile: str
    pool: str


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


_templates: WeakValueDictionary[str, StoredTemplate] = WeakValueDictionary()


def stored_template(deployment: Json) -> StoredTemplate:
    body = unpin(deployment["spec"]["template"])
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
        named = (n for n in claims if deployment_name(profile, owner_uid, n, revision) == metadata["name"])
        node = next(named, "")
        template = stored_template(raw) if revision else StoredTemplate({}, "", {})
        intact = claims == (node, node) and not spec.get("paused")
    conditions = (raw.get("status") or {}).get("conditions") or ()
    failures = (
        c.get("message", "") for c in conditions if (c["type"], c["status"]) == ("ReplicaFailure", "True")
    )
    return Deployment(
        metadata["namespace"],
        metadata["name"],
        metadata["uid"],
        owner_uid,
        profile=f"{metadata['namespace']}/{profile}",
        pool=labels.get(POOL_LABEL, ""),
        generation=metadata["generation"],
        node=node,
        revision=revision,
        replicas=spec["replicas"],
        template=template,
        written_digest=annotations.get(DIGEST_ANNOTATION, ""),
        intact=intact,
        labelled=(labels.get(PROFILE_LABEL), labels.get(REVISION_LABEL)) == (profile, revision),
        failure=next(failures, ""),
    )


def read_service_or_budget(raw: Json, _last: ServiceOrBudget | None = None) -> ServiceOrBudget:
    metadata = raw["metadata"]
    labels = metadata.get("labels") or {}
    return ServiceOrBudget(
        metadata["namespace"],
        metadata["name"],
        metadata["uid"],
        controller_of(raw).get("uid", ""),
        profile=f"{metadata['namespace']}/{labels.get(PROFILE_LABEL, '')}",
        pool=labels.get(POOL_LABEL, ""),
        spec=managed_fields(raw["spec"]),
    )


def managed_fields(spec: Json) -> Json:
    """The part of a Service's or a budget's spec that must be as the operator wrote it."""
    fields = {field: spec[field] for field in _MANAGED_FIELDS if spec.get(field) is not None}
    if "ports" in fields:
        fields["ports"] = [{field: port.get(field) for field in _PORT_FIELDS} for port in fields["ports"]]
    return fields
