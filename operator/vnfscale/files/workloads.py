"""Resolves a profile's `workloadRef` from the Deployments in the same files."""

import json
from contextlib import suppress

from vnfscale.api.errors import FieldError, quote, suggestion
from vnfscale.api.json import Json
from vnfscale.api.profile import ProfileSpec, parse_template
from vnfscale.files.manifests import Declared, Manifests
from vnfscale.files.objects import FileObject
from vnfscale.files.pod_template import check_fields
from vnfscale.snapshot.workload import template_of

_PATH = ("spec", "template")


def with_template(key: str, profile: Declared[ProfileSpec], manifests: Manifests) -> Declared[ProfileSpec]:
    """The profile with its Deployment's template. Errors in that template then name the Deployment."""
    followed, namespace = profile.spec.workload_ref, key.partition("/")[0]
    if followed is None:
        return profile
    if deployment := manifests.deployments.get(f"{namespace}/{followed.name}"):
        return Declared(profile.spec.with_template(deployment_template(deployment)), deployment)
    # A profile from `kubectl get` has the template that the operator last followed.
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        stored = _checked(json.loads(profile.origin.body["status"]["workloadTemplate"]))
        return Declared(profile.spec.with_template(stored), profile.origin)
    beside = [each.partition("/")[2] for each in manifests.deployments if each.startswith(f"{namespace}/")]
    advice = suggestion(followed.name, beside) or "; add its manifest with -f"
    problem = f"no Deployment {quote(followed.name)} in the namespace {namespace}{advice}"
    raise profile.origin.error(FieldError(("spec", "workloadRef", "name"), problem))


def deployment_template(deployment: FileObject) -> Json:
    deployment.refuse_repeated_keys(top_level_only=False)
    spec = deployment.body.get("spec")
    try:
        _checked(spec.get("template") if isinstance(spec, dict) else None)
    except FieldError as problem:
        raise deployment.error(problem) from None
    return template_of(deployment.body)


def _checked(template: object) -> Json:
    if not isinstance(template, dict):
        raise FieldError(_PATH, "is required, as a pod template")
    check_fields(template, "PodTemplateSpec", _PATH)
    try:
        return parse_template(template)
    except FieldError as problem:
        raise problem.under(*_PATH) from None
