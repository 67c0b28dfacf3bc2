"""Has the API server check a pod template, and learns what admission makes of its pods."""

from dataclasses import replace
from http import HTTPStatus

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.api.names import REVISION_LABEL
from vnfscale.cluster.client import ApiError, Client
from vnfscale.rollout import objects
from vnfscale.scheduling.admitted import Admitted, admitted_alike, read_admitted
from vnfscale.scheduling.requests import has_requests, pod_requests
from vnfscale.snapshot import kinds
from vnfscale.snapshot.owned import StoredTemplate, stored_template
from vnfscale.snapshot.pods import InstancePod
from vnfscale.snapshot.profile import ProfileResource, Revision

Sibling = tuple[StoredTemplate, InstancePod]
"""A pod of another revision of the same profile, and its template."""


async def dry_run(
    client: Client, profile: ProfileResource, template: Json, sibling: Sibling | None = None
) -> Revision | Condition:
    """The template's revision, or what the user has to change. Raises ApiError."""
    if template["spec"].get("nodeName"):
        message = "spec.template.spec.nodeName bypasses the scheduler; use nodeSelector or affinity"
        return fault(Reason.INVALID_TEMPLATE, message)
    try:
        # The API server does not say which quantity it cannot read; this does.
        pod_requests(template["spec"])
    except InputError as error:
        return fault(Reason.INVALID_TEMPLATE, f"spec.template: {error}")
    deployment = objects.deployment(profile, template, digest="", node="dry-run", replicas=1)
    accepted = await client.create(kinds.DEPLOYMENT, deployment, dry_run=True)
    revision = revision_of(
        profile, template["metadata"]["labels"][REVISION_LABEL], template, stored_template(accepted)
    )
    pinned = accepted["spec"]["template"]
    metadata = pinned["metadata"] | {"namespace": profile.namespace, "name": deployment["metadata"]["name"]}
    try:
        pod = await client.create(kinds.POD, pinned | {"metadata": metadata}, dry_run=True)
    except ApiError as error:
        revision = _guess_admission(revision, profile.namespace, sibling) if sibling else revision
        # Admission may treat the ReplicaSet's pods otherwise than ours, so real pods are tried all the same.
        return revision if has_requests(revision.size) else fault(Reason.PODS_REFUSED, error.message)
    if not has_requests(size := pod_requests(pod["spec"])):
        message = "An instance requests no resources; set resources.requests in spec.template's containers"
        return fault(Reason.NO_REQUESTS, message)
    return revision.as_admitted(size, read_admitted(pod, profile.namespace, size))


def _guess_admission(revision: Revision, namespace: str, sibling: Sibling) -> Revision:
    """A full quota refuses dry runs too, and the rollout must still know what its pods will be like."""
    template, pod = sibling
    if pod.admitted is None:
        return revision
    old = read_admitted(template.body, namespace, template.requests)
    constraints, traits = admitted_alike(Admitted(revision.constraints, revision.traits), old, pod.admitted)
    size = pod.requests if revision.size == template.requests else revision.size
    return replace(revision, size=size, constraints=constraints, traits=traits)


def revision_of(profile: ProfileResource, name: str, template: Json, stored: StoredTemplate) -> Revision:
    """A revision as far as its Deployment shows it, before any pod has been through admission."""
    admitted = read_admitted(stored.body, profile.namespace, stored.requests)
    return Revision(name, template, stored.digest, stored.requests, *admitted)


def rejection(error: ApiError) -> Condition:
    """A profile's Ready condition, when the dry run of its Deployment failed."""
    if error.status not in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY):
        return fault(Reason.WRITE_REFUSED, error.message)
    # The field paths in the message hold for the profile too; the words about a Deployment do not.
    cause = error.message
    for preamble in (" is invalid: ", " cannot be handled as a Deployment: ", "strict decoding error: "):
        cause = cause.partition(preamble)[2] or cause
    return fault(Reason.INVALID_TEMPLATE, cause)
