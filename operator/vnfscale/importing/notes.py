"""Says what an import left out, and what the user has to check."""

from collections.abc import Iterator, Mapping

from vnfscale.api.errors import plural, quote
from vnfscale.api.json import Json
from vnfscale.api.units import format_rate
from vnfscale.files.autoscalers import Autoscaler, Metric
from vnfscale.files.manifests import Manifests
from vnfscale.http_client import split_http_url
from vnfscale.importing.candidates import Candidate
from vnfscale.importing.conversion import Conversion, HopInputs
from vnfscale.importing.deployment_notes import deployment_notes
from vnfscale.importing.workload_names import ISTIO_WORKLOAD_LABEL
from vnfscale.traffic.query_total import why_not_a_total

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
    queries = {source.written for source in conversion.sources.values()}
    for key, hop in conversion.hops.items():
        own = [*_of_profile(hop, conversion, queries), *deployment_notes(hop.candidate, manifests)]
        yield from (f"{key}: {note}" for note in own)
    for key, source in conversion.sources.items():
        if source.query != source.written:
            effect = "With it, a broken scrape would read as no traffic, and remove the pods"
            yield f"{key}: removed `or vector(0)` from the query. {effect}"
    imported = (hop.rate_metric for hop in conversion.hops.values())
    if servers := sorted({_without_secrets(each.server) for each in imported if each and each.server}):
        advice = "give each an endpoint in the chart, and name it with --endpoint"
        advice = advice if len(servers) > 1 else "the chains' endpoint in the chart must lead there"
        asked = " and ".join(servers[:_MOST_NAMES])
        yield f"the triggers ask {asked}, and a chain names no address; {advice}"
    if any("startupTime" not in each["spec"] for each in conversion.profiles.values()):
        yield "without --startup-time, simulate assumes that a pod is Ready at once"


def _of_profile(hop: HopInputs, conversion: Conversion, queries: set[str | None]) -> Iterator[str]:
    candidate, spec = hop.candidate, conversion.profiles[hop.candidate.key]["spec"]
    if candidate.profile_name != candidate.name:
        yield f"a profile cannot have that name, so it is {candidate.profile_name}"
    if "inheritedMetadata" in spec:
        yield f"its pods get the label {ISTIO_WORKLOAD_LABEL}, so that Istio counts them in the query"
    if scaler := candidate.autoscaler:
        unused = [_left_out(each, candidate) for each in scaler.metrics if each not in hop.carried]
        unused += [*scaler.unread, *(name for each in hop.carried for name in each.unread)]
        if scaler.fallback_replicas and candidate.key not in conversion.with_fallback:
            unused.append("fallback.replicas")
        if unused:
            yield f"left out of {scaler.title}: {', '.join(unused)}"
        yield _margin(hop, spec)
        yield from _cautions(scaler)
    if hop.rate_metric and hop.rate_metric.source == "prometheus" and hop.rate_metric.query not in queries:
        yield f"its chain does not use the query of {hop.rate_metric.description}"


def _left_out(metric: Metric, candidate: Candidate) -> str:
    if metric.source in ("prometheus", "custom") and (problem := why_not_a_total(metric.query)):
        return f"{metric.description} (it {problem})"
    if candidate.cpu_targets.get(metric, 0) > 1:
        return f"{metric.description} (it is above the request, where vnfscale takes a pod to be full)"
    if metric.source == "cpu" and metric not in candidate.cpu_targets:
        return f"{metric.description} (the request is not in the files)"
    return metric.description


def _margin(hop: HopInputs, spec: Json) -> str:
    threshold = hop.threshold and f"the threshold of {format_rate(hop.threshold)}"
    if not hop.stated:
        return f"each pod is kept at {threshold}, which has its margin, so no other is added"
    in_place = f"--capacity takes the place of {threshold}; " if threshold else ""
    if "headroomPercent" in spec:
        return f"{in_place}headroomPercent keeps the autoscaler's margin"
    if hop.cpu_metric:
        return f"{in_place}measure.utilization keeps {hop.cpu_metric.description}, and needs metrics-server"
    return f"{in_place}it gets the default margin, which aims at the loss of an HPA at 70%"


def _cautions(scaler: Autoscaler) -> Iterator[str]:
    if scaler.paused_replicas:
        count = plural(scaler.paused_replicas, "replica")
        yield f"paused-replicas holds it at {count}, so that is minInstances; lower it when the pause is over"
    elif not scaler.min_replicas:
        yield "it may scale to zero, as before; traffic is then lost until a pod has started"
    if any(each.source == "memory" for each in scaler.metrics):
        yield f"delete {scaler.title} before the profile is Active: on memory, it grows with vnfscale's pods"
    if scaler.restores_replicas:
        yield (
            f"remove restoreToOriginalReplicaCount from {scaler.title} before you delete it, or KEDA scales "
            "the Deployment down while it has all the traffic"
        )


def _without_secrets(address: str) -> str:
    parts = split_http_url(address)
    return (
        quote(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")
        if parts
        else "an unknown server"
    )
