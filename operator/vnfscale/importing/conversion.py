"""Builds the profiles and chains. A value comes from a flag or from a manifest, and is never guessed."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from pydantic import ValidationError

from vnfscale.api.chain import ChainSpec, mixed_kinds
from vnfscale.api.errors import InputError, explain
from vnfscale.api.json import Json
from vnfscale.api.names import API_VERSION
from vnfscale.api.profile import MAX_INSTANCES
from vnfscale.api.resources import CHAIN, PROFILE, ResourceDefinition
from vnfscale.api.units import ALL_RATE_UNITS, format_duration, format_rate, kind_of, kind_of_unit, parse_rate
from vnfscale.core.model import Rate
from vnfscale.files.autoscalers import Metric
from vnfscale.importing.answers import Answers, Route
from vnfscale.importing.candidates import Candidate
from vnfscale.importing.sizing import EXACT_DECIMALS, CpuTarget, sizing_fields
from vnfscale.importing.sources import Source, choose_source
from vnfscale.importing.workload_names import ISTIO_WORKLOAD_LABEL, needs_istio_label
from vnfscale.traffic.query_unit import unit_of


class HopInputs(NamedTuple):
    """What one Deployment's profile is sized by."""

    candidate: Candidate
    stated: Rate | None
    """Its --capacity."""
    rate_metric: Metric | None
    threshold: Rate | None
    """The rate at which that metric keeps each pod, if it counts what the chain counts."""
    cpu_metric: Metric | None
    """The one with the lowest target, unless that is above the request."""

    @property
    def carried(self) -> list[Metric]:
        """The metrics that the profile takes over."""
        return list(filter(None, [self.rate_metric if self.threshold else None, self.cpu_metric]))


@dataclass
class Conversion:
    """Profiles and their hops by their Deployment's key. Chains and their sources by their own."""

    profiles: dict[str, Json] = field(default_factory=dict)
    hops: dict[str, HopInputs] = field(default_factory=dict)
    chains: dict[str, Json] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    incomplete: dict[str, list[str]] = field(default_factory=dict)
    """The chains that were left out, each with the flags that it lacks."""
    with_fallback: set[str] = field(default_factory=set)
    """The Deployments whose autoscaler gave its chain a fallback."""


def convert(candidates: Mapping[str, Candidate], answers: Answers) -> Conversion:
    routes = [*answers.routes, *_own_routes(candidates, answers)]
    imported = [candidates[key] for key in dict.fromkeys(key for route in routes for key, _ in route.hops)]
    conversion, flags = Conversion(), _Flags(candidates)
    for route in routes:
        if route.key in conversion.chains or route.key in conversion.incomplete:
            raise InputError(f"two chains would have the name {route.key}; name one otherwise with --chain")
        source = choose_source(route, candidates[route.hops[0][0]], imported, answers)
        hops, reaching = [], Fraction(1)
        for key, gain in route.hops:
            hops.append(_hop(candidates[key], source, reaching, answers))
            reaching *= gain
        if missing := flags.missing(source, hops):
            conversion.incomplete[route.key] = missing
        else:
            _add_chain(conversion, route, source, hops, answers)
    queries = [source.query for source in conversion.sources.values()]
    conversion.profiles = {key: _profile(hop, queries, answers) for key, hop in conversion.hops.items()}
    names = Counter((hop.candidate.namespace, hop.candidate.profile_name) for hop in conversion.hops.values())
    if clash := next((name for (_, name), count in names.items() if count > 1), None):
        raise InputError(f"two Deployments would give a profile the name {clash}; import them one at a time")
    return conversion


def _own_routes(candidates: Mapping[str, Candidate], answers: Answers) -> list[Route]:
    """A Deployment that no `--chain` names gets a chain of its own, if it has an autoscaler or a flag."""
    routed = {key for route in answers.routes for key, _ in route.hops}
    asked_for = answers.capacity.named.keys() | answers.query.named.keys()
    if len(candidates) == 1 and answers.capacity.general:
        asked_for |= candidates.keys()
    return [
        Route(key.removesuffix(each.name) + each.profile_name, [(key, Fraction(1))])
        for key, each in candidates.items()
        if key not in routed and (each.autoscaler or key in asked_for)
    ]


class _Flags:
    """Words the flags that are missing, as the user has to type them."""

    def __init__(self, candidates: Mapping[str, Candidate]) -> None:
        self._names = Counter(each.name for each in candidates.values())

    def missing(self, source: Source, hops: list[HopInputs]) -> list[str]:
        first, found = hops[0].candidate, []
        if not source.written:
            meaning = "; ".join(filter(None, ["the total rate that it receives", source.problem]))
            found.append(self._ask("--query", first, "PROMQL", meaning))
        elif not source.unit:
            found.append(
                self._ask("--unit", first, "UNIT", "of its query, such as rps, pps, cps, bps or Bps")
            )
        for hop in hops:
            awaits_unit = hop.rate_metric and hop.rate_metric.query == source.written and not source.unit
            if not (hop.stated or hop.threshold or awaits_unit):
                limit = "on the CPU that it requests" if hop.cpu_metric else "when it is full"
                meaning = f"what one pod carries {limit}, as in 500rps"
                found.append(self._ask("--capacity", hop.candidate, "RATE", meaning))
        return found

    def _ask(self, option: str, candidate: Candidate, value: str, meaning: str) -> str:
        name = candidate.name if self._names[candidate.name] == 1 else candidate.key
        return f"{option} {name}={value} ({meaning})"


def _hop(candidate: Candidate, source: Source, reaching: Fraction, answers: Answers) -> HopInputs:
    """`reaching` is the share of the chain's rate that gets to it."""
    metric, threshold = candidate.rate_metric(source.written), None
    stated = answers.capacity.choose([candidate.key])
    is_the_chains = metric is not None and metric.query == source.written
    # Another query may count only a part of the traffic, so its threshold gives no margin for --capacity.
    if metric and metric.per_pod and (is_the_chains or metric.source == "custom" or not stated):
        unit = source.unit if is_the_chains else unit_of(metric.query)
        amount = metric.per_pod * (reaching if is_the_chains else 1)
        if unit and amount and kind_of_unit(unit) == kind_of_unit(source.unit or unit):
            rate = math.ceil(amount * ALL_RATE_UNITS[unit])
            threshold = parse_rate(format_rate(rate, kind_of_unit(unit), EXACT_DECIMALS))
    targets = {each: share for each, share in candidate.cpu_targets.items() if share <= 1}
    cpu_metric = min(targets, key=targets.__getitem__, default=None)
    return HopInputs(candidate, stated, metric, threshold, cpu_metric)


def _add_chain(
    conversion: Conversion, route: Route, source: Source, hops: list[HopInputs], answers: Answers
) -> None:
    first, endpoint = hops[0], answers.endpoint.choose(route.names)
    query = {"query": source.query, "unit": source.unit} | ({"endpoint": endpoint} if endpoint else {})
    traffic: Json = {"prometheus": query}
    scaler = first.candidate.autoscaler
    if first.threshold and scaler and scaler.fallback_replicas:
        fallback = first.threshold * scaler.fallback_replicas
        traffic["fallback"] = format_rate(fallback, kind_of(first.threshold), EXACT_DECIMALS)
        conversion.with_fallback.add(first.candidate.key)
    listed = [
        {"profile": hop.candidate.profile_name} | ({} if gain == 1 else {"gain": float(gain)})
        for hop, (_, gain) in zip(hops, route.hops, strict=True)
    ]
    spec = {"hops": listed, "traffic": traffic}
    conversion.chains[route.key] = _resource(
        CHAIN, route.key.partition("/")[2], first.candidate.namespace, spec
    )
    conversion.sources[route.key] = source
    kinds = {hop.candidate.profile_name: kind_of(hop.stated or hop.threshold or 0) for hop in hops}
    if mix := mixed_kinds(ChainSpec.model_validate(spec).traffic, kinds):
        raise InputError(f"ServiceChain {route.key}: {mix}")
    for hop in hops:
        conversion.hops.setdefault(hop.candidate.key, hop)


def _profile(hop: HopInputs, queries: list[str], answers: Answers) -> Json:
    candidate, metric = hop.candidate, hop.cpu_metric
    cpu = CpuTarget(candidate.cpu_targets[metric], metric.container) if metric else None
    spec: Json = {"mode": answers.mode} if answers.mode else {}
    spec |= {"workloadRef": {"name": candidate.name}, **sizing_fields(hop.stated, hop.threshold, cpu)}
    if scaler := candidate.autoscaler:
        for name, count in (("minInstances", scaler.min_replicas), ("maxInstances", scaler.max_replicas)):
            spec[name] = min(max(count, scaler.paused_replicas), MAX_INSTANCES)
    if (startup := answers.startup_time.choose([candidate.key])) is not None:
        spec["startupTime"] = format_duration(startup)
    # The Deployment's own Service selects idle pods too.
    spec["idleTraffic"] = "Serve"
    if any(candidate.name in query and needs_istio_label(query, candidate) for query in queries):
        spec["inheritedMetadata"] = {"labels": {ISTIO_WORKLOAD_LABEL: candidate.name}}
    spec |= {"pool": answers.pool} if answers.pool else {}
    return _resource(PROFILE, candidate.profile_name, candidate.namespace, spec)


def _resource(resource: ResourceDefinition, name: str, namespace: str | None, spec: Json) -> Json:
    try:
        resource.spec.model_validate(spec)
    except ValidationError as error:
        raise InputError(f"{resource.kind} {name}: {explain(error)}") from None
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": API_VERSION, "kind": resource.kind, "metadata": metadata, "spec": spec}
