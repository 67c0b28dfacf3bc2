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
from vnfscale.importing.answers import Answers, Route
from vnfscale.importing.candidates import Candidate
from vnfscale.traffic.query_unit import unit_of

_EXACT = 9
"""The decimals that a rate in a manifest may have."""


class _Source(NamedTuple):
    """A chain's query and its unit, as far as they are known."""

    query: str | None
    unit: str | None


@dataclass
class Conversion:
    """Profiles by their Deployment's key, and chains by their own."""

    profiles: dict[str, Json] = field(default_factory=dict)
    chains: dict[str, Json] = field(default_factory=dict)
    incomplete: dict[str, list[str]] = field(default_factory=dict)
    """The chains that were left out, each with the flags that it lacks."""
    carried: set[str] = field(default_factory=set)
    """The Deployments whose capacity is their autoscaler's target."""


def convert(candidates: Mapping[str, Candidate], answers: Answers) -> Conversion:
    """A Deployment that no `--chain` names gets a chain of its own, if it has an autoscaler or a flag."""
    routed = {key for route in answers.routes for key, _ in route.hops}
    asked_for = answers.capacity.named.keys() | answers.query.named.keys()
    alone = [
        each
        for key, each in candidates.items()
        if key not in routed and (each.autoscaler or key in asked_for)
    ]
    own_routes = (
        Route(each.key.removesuffix(each.name) + each.profile_name, [(each.key, Fraction(1))])
        for each in alone
    )
    conversion, flags = Conversion(), _Flags(candidates)
    for route in (*answers.routes, *own_routes):
        if route.key in conversion.chains or route.key in conversion.incomplete:
            raise InputError(f"two chains would have the name {route.key}; name one otherwise with --chain")
        _add(conversion, route, candidates, answers, flags)
    names = Counter(
        (each["metadata"].get("namespace"), each["metadata"]["name"]) for each in conversion.profiles.values()
    )
    if clash := next((name for (_, name), count in names.items() if count > 1), None):
        raise InputError(f"two Deployments would give a profile the name {clash}; import them one at a time")
    return conversion


class _Flags:
    """Words the flags that are missing, as the user has to type them."""

    def __init__(self, candidates: Mapping[str, Candidate]) -> None:
        self._names = Counter(each.name for each in candidates.values())

    def ask(self, option: str, candidate: Candidate, value: str, meaning: str) -> str:
        name = candidate.name if self._names[candidate.name] == 1 else candidate.key
        return f"{option} {name}={value} ({meaning})"


def _add(
    conversion: Conversion, route: Route, candidates: Mapping[str, Candidate], answers: Answers, flags: _Flags
) -> None:
    first = candidates[route.hops[0][0]]
    source, missing = _source(route, first, answers), []
    if not source.query:
        missing.append(flags.ask("--query", first, "PROMQL", "the total rate that it receives"))
    elif not source.unit:
        missing.append(flags.ask("--unit", first, "UNIT", "of its query, such as rps, pps, cps, bps or Bps"))
    capacities, carried, reaching = {}, set(), Fraction(1)
    for key, gain in route.hops:
        candidate = candidates[key]
        from_target = _target_rate(candidate, source, reaching)
        if capacity := answers.capacity.choose([key], from_target):
            capacities[key] = capacity
            carried |= {key} if capacity is from_target else set()
        elif not (candidate.metric and source.query == candidate.metric.query and not source.unit):
            meaning = "what one pod carries on the CPU that it requests, as in 500rps"
            missing.append(flags.ask("--capacity", candidate, "RATE", meaning))
        reaching *= gain
    if missing:
        conversion.incomplete[route.key] = missing
        return
    chain = _chain(route, candidates, source, answers, capacities[first.key] if first.key in carried else 0)
    kinds = {candidates[key].profile_name: kind_of(rate) for key, rate in capacities.items()}
    if mix := mixed_kinds(ChainSpec.model_validate(chain["spec"]).traffic, kinds):
        raise InputError(f"ServiceChain {route.key}: {mix}")
    conversion.chains[route.key] = chain
    conversion.carried |= carried
    for key, capacity in capacities.items():
        conversion.profiles.setdefault(key, _profile(candidates[key], capacity, answers))


def _source(route: Route, first: Candidate, answers: Answers) -> _Source:
    own = first.metric.query if first.metric and first.metric.source == "prometheus" else None
    query = answers.query.choose(route.names, own)
    return _Source(query, answers.unit.choose(route.names, unit_of(query) if query else None))


def _target_rate(candidate: Candidate, source: _Source, reaching: Fraction) -> Rate | None:
    """What its autoscaler lets one pod carry. `reaching` is the share of the chain's rate that gets to it."""
    metric = candidate.metric
    if metric is None or metric.per_pod is None:
        return None
    if metric.query == source.query:
        unit, amount = source.unit, metric.per_pod * reaching
    else:
        unit, amount = unit_of(metric.query), metric.per_pod
    if not (unit and amount):
        return None
    return parse_rate(format_rate(math.ceil(amount * ALL_RATE_UNITS[unit]), kind_of_unit(unit), _EXACT))


def _profile(candidate: Candidate, capacity: Rate, answers: Answers) -> Json:
    spec: Json = {"workloadRef": {"name": candidate.name}, "capacity": format_rate(capacity, decimals=_EXACT)}
    if scaler := candidate.autoscaler:
        spec["minInstances"] = min(scaler.min_replicas, MAX_INSTANCES)
        spec["maxInstances"] = min(scaler.max_replicas, MAX_INSTANCES)
    if (startup := answers.startup_time.choose([candidate.key])) is not None:
        spec["startupTime"] = format_duration(startup)
    # The Deployment's own Service selects idle pods too.
    spec["idleTraffic"] = "Serve"
    spec |= {"pool": answers.pool} if answers.pool else {}
    return _resource(PROFILE, candidate.profile_name, candidate.namespace, spec)


def _chain(
    route: Route, candidates: Mapping[str, Candidate], source: _Source, answers: Answers, threshold: Rate
) -> Json:
    first = candidates[route.hops[0][0]]
    endpoint = answers.endpoint.choose(route.names)
    traffic: Json = {"prometheus": source._asdict() | ({"endpoint": endpoint} if endpoint else {})}
    if threshold and first.autoscaler and first.autoscaler.fallback_replicas:
        kind = kind_of(threshold)
        traffic["fallback"] = format_rate(threshold * first.autoscaler.fallback_replicas, kind, _EXACT)
    hops = [
        {"profile": candidates[key].profile_name} | ({} if gain == 1 else {"gain": float(gain)})
        for key, gain in route.hops
    ]
    return _resource(CHAIN, route.key.partition("/")[2], first.namespace, {"hops": hops, "traffic": traffic})


def _resource(resource: ResourceDefinition, name: str, namespace: str | None, spec: Json) -> Json:
    try:
        resource.spec.model_validate(spec)
    except ValidationError as error:
        raise InputError(f"{resource.kind} {name}: {explain(error)}") from None
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": API_VERSION, "kind": resource.kind, "metadata": metadata, "spec": spec}
