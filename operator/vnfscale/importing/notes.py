"""Says what an import left out, and what the user has to check."""

from collections.abc import Iterator, Mapping

from vnfscale.api.errors import InputError, plural, quote
from vnfscale.files.autoscalers import Autoscaler
from vnfscale.files.manifests import Manifests
from vnfscale.files.workloads import deployment_template
from vnfscale.http_client import split_http_url
from vnfscale.importing.candidates import Candidate
from vnfscale.importing.conversion import Conversion
from vnfscale.scheduling.exclusive import exclusive_parts
from vnfscale.scheduling.requests import has_requests, pod_requests

_MOST_NAMES = 8


def missing_flags(conversion: Conversion) -> list[str]:
    return [f"{key} needs {' and '.join(flags)}" for key, flags in conversion.incomplete.items()]


def other_kinds(manifests: Manifests) -> list[str]:
    counts = manifests.passed_over.most_common(_MOST_NAMES)
    kinds = ", ".join(f"{count:,} {quote(kind)}" for kind, count in counts)
    return [f"left out what stays as it is: {kinds}"] if kinds else []


def notes(manifests: Manifests, candidates: Mapping[str, Candidate], conversion: Conversion) -> Iterator[str]:
    yield from (f"left out: {line}" for line in missing_flags(conversion))
    if plain := [
        key for key, each in candidates.items() if not (each.autoscaler or key in conversion.profiles)
    ]:
        names = ", ".join(plain[:_MOST_NAMES]) + ", ..." * (len(plain) > _MOST_NAMES)
        yield f"left out {plural(len(plain), 'Deployment')} with no autoscaler: {names}"
    yield from other_kinds(manifests)
    for key in conversion.profiles:
        yield from (f"{key}: {note}" for note in _of_profile(candidates[key], key in conversion.carried))
        yield from (f"{key}: {note}" for note in _of_exclusive_parts(candidates[key], manifests))
    imported = (candidates[key].metric for key in conversion.profiles)
    if servers := sorted({_without_secrets(each.server) for each in imported if each and each.server}):
        advice = "give each an endpoint in the chart, and name it with --endpoint"
        advice = advice if len(servers) > 1 else "the chains' endpoint in the chart must lead there"
        asked = " and ".join(servers[:_MOST_NAMES])
        yield f"the triggers ask {asked}, and a chain names no address; {advice}"
    if any("startupTime" not in each["spec"] for each in conversion.profiles.values()):
        yield "without --startup-time, simulate assumes that a pod is Ready at once"


def _of_profile(candidate: Candidate, carried: bool) -> Iterator[str]:
    try:
        if candidate.deployment is None:
            yield "the Deployment is not in the files; plan and simulate need it"
        elif not has_requests(pod_requests(deployment_template(candidate.deployment)["spec"])):
            yield "its pods request no resources, and vnfscale cannot place them until they do"
    except InputError as error:
        yield f"plan and simulate cannot read its template: {error}"
    if candidate.profile_name != candidate.name:
        yield f"a profile cannot have that name, so it is {candidate.profile_name}"
    if scaler := candidate.autoscaler:
        unused = [each.description for each in scaler.metrics if not (carried and each is candidate.metric)]
        unused += ["behavior"] * bool(scaler.behavior) + scaler.further
        unused += ["fallback"] * bool(scaler.fallback_replicas and not carried)
        if unused:
            yield f"left out of {scaler.title}: {', '.join(unused)}"
        yield from _cautions(scaler, carried)


def _of_exclusive_parts(candidate: Candidate, manifests: Manifests) -> Iterator[str]:
    if candidate.deployment is None:
        return
    try:
        template = deployment_template(candidate.deployment)
    except InputError:
        return
    namespace, unknown = candidate.key.partition("/")[0], []

    def access_modes(name: str) -> list[str] | None:
        claim = manifests.volume_claims.get(f"{namespace}/{name}")
        spec = claim.body.get("spec") if claim else None
        modes = spec.get("accessModes") if isinstance(spec, dict) else None
        if isinstance(modes, list):
            return list(map(str, modes))
        unknown.append(name)
        return None

    advice = "scale the Deployment to 0 before you apply the profile"
    for part in exclusive_parts(template, access_modes):
        yield f"{part.limit}, so it cannot scale out, nor run beside the Deployment; {advice}"
    for name in unknown:
        yield f"its volume claim {quote(name)} is not in the files; with ReadWriteOnce it cannot scale out"


def _cautions(scaler: Autoscaler, carried: bool) -> Iterator[str]:
    if carried:
        yield "its capacity is the autoscaler's target for a pod, which may be below what a pod can carry"
    else:
        yield "it gets the default margin, which aims at the loss of an HPA at 70%"
    if not scaler.min_replicas:
        yield "it may scale to zero, as before; traffic is then lost until a pod has started"


def _without_secrets(address: str) -> str:
    parts = split_http_url(address)
    return (
        quote(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")
        if parts
        else "an unknown server"
    )
