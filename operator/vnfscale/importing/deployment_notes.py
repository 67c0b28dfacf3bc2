"""Says what of a Deployment, and of the objects that act on it, does not hold for the profile's pods."""

from collections.abc import Iterator

from vnfscale.api.errors import InputError, format_path, printable, quote
from vnfscale.api.json import Json
from vnfscale.files.autoscaler_specs import leaf_paths
from vnfscale.files.manifests import Manifests
from vnfscale.files.objects import FileObject
from vnfscale.files.workloads import deployment_template
from vnfscale.importing.candidates import Candidate
from vnfscale.scheduling.exclusive import exclusive_parts
from vnfscale.scheduling.requests import has_requests, pod_requests

_FOLLOWED = (
    "paused",
    "minReadySeconds",
    "progressDeadlineSeconds",
    "strategy.type",
    "strategy.rollingUpdate.maxUnavailable",
)
"""The operator reads these from the Deployment, as it does the template and the labels in it."""
_EFFECTS = {
    "VerticalPodAutoscaler": "they request what the template says, so put its recommendation there",
    "Canary": "they take each new template without its analysis, and get only the canary's traffic",
}


def deployment_notes(candidate: Candidate, manifests: Manifests) -> Iterator[str]:
    for each in manifests.dependents.get(candidate.name, ()):
        if candidate.namespace is None or each.namespace in (None, candidate.namespace):
            effect = f": {_EFFECTS[each.kind]}" if each.kind in _EFFECTS else ""
            yield f"{printable(each.title)} will not govern vnfscale's pods{effect}"
    if candidate.deployment is None:
        others = [key for key in manifests.deployments if key.partition("/")[2] == candidate.name]
        found = f", which have one in the namespace {quote(others[0].partition('/')[0])}" if others else ""
        yield f"the Deployment is not in the files{found}; plan and simulate need it"
        return
    yield from _of_fields(candidate.deployment)
    try:
        template = deployment_template(candidate.deployment)
        if not has_requests(pod_requests(template["spec"])):
            yield "its pods request no resources, and vnfscale cannot place them until they do"
    except InputError as error:
        yield f"plan and simulate cannot read its template: {error}"
    else:
        yield from _of_exclusive_parts(template, candidate.key.partition("/")[0], manifests)


def _of_fields(deployment: FileObject) -> Iterator[str]:
    spec = deployment.body.get("spec")
    paths = leaf_paths(spec, ()) if isinstance(spec, dict) else ()
    names = [printable(format_path(path)) for path in paths if path[0] not in ("template", "selector")]
    if followed := [name for name in names if name in _FOLLOWED]:
        yield f"the profile follows the Deployment's {', '.join(followed)}"
    if left_out := [name for name in names if name not in _FOLLOWED]:
        yield f"left out of the Deployment: {', '.join(left_out)}"
    # Only an object from the cluster has a status.
    if "replicas" in names and "status" not in deployment.body:
        yield "after the switch, set replicas to 0 in the Deployment's file too, or applying it restores them"


def _of_exclusive_parts(template: Json, namespace: str, manifests: Manifests) -> Iterator[str]:
    unknown = []

    def access_modes(name: str) -> list[str] | None:
        claim = manifests.volume_claims.get(f"{namespace}/{name}")
        spec = claim.body.get("spec") if claim else None
        modes = spec.get("accessModes") if isinstance(spec, dict) else None
        if isinstance(modes, list):
            return list(map(str, modes))
        unknown.append(name)
        return None

    advice = "scale the Deployment to 0 before the profile is Active"
    for part in exclusive_parts(template, access_modes):
        yield f"{part.limit}, so it cannot scale out, nor run beside the Deployment; {advice}"
    for name in unknown:
        yield f"its volume claim {quote(name)} is not in the files; with ReadWriteOnce it cannot scale out"
