"""The HPAs that a replay's verdict compares with: the user's own, or else ones at a usual target."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from vnfscale.api.errors import InputError
from vnfscale.api.units import ALL_RATE_UNITS, format_rate, kind_of_unit
from vnfscale.core.model import Profile
from vnfscale.core.retention.adaptive.margin import HPA_TARGET
from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.files.autoscalers import Autoscaler, Metric, read_autoscalers
from vnfscale.files.scenario import Scenario
from vnfscale.simulation.autoscalers import Autoscalers
from vnfscale.simulation.run import Run
from vnfscale.simulation.workload import Workload
from vnfscale.traffic.query_text import without_zero_when_empty
from vnfscale.traffic.query_total import why_not_a_total
from vnfscale.traffic.query_unit import unit_of

USUAL_TARGET = Fraction(str(HPA_TARGET))
_USUAL = f"{float(USUAL_TARGET):.0%}"


class HpaSettings(NamedTuple):
    """One profile's HPA."""

    target: Fraction
    """The share of the profile's capacity at which it keeps each pod."""
    least: int | None
    most: int | None
    behavior: HpaBehavior | None = None
    own: bool = False
    """Whether the target is from the user's manifest."""


class ReferenceHpas(NamedTuple):
    """By profile, and what was assumed to model them."""

    settings: Mapping[str, HpaSettings]
    notes: list[str]

    @property
    def title(self) -> str:
        if any(each.own for each in self.settings.values()):
            return "your HPA"
        return f"an HPA at a {_USUAL} target"

    def run(self, workload: Workload, target: Fraction | None = None) -> Run:
        """The replicas that they ask for. With a `target`, all have that one."""
        settings = [self.settings[profile.name] for profile in workload.spec.profiles]
        profiles = tuple(
            replace(
                profile,
                target_utilization=target or hpa.target,
                headroom=None,
                min_instances=hpa.least,
                max_instances=hpa.most,
            )
            for profile, hpa in zip(workload.spec.profiles, settings, strict=True)
        )
        spec = replace(workload.spec, profiles=profiles, headroom=Fraction(0))
        autoscalers = Autoscalers(replace(workload, spec=spec), capped=True)
        return autoscalers.run_each([each.behavior for each in settings])


def reference_hpas(scenario: Scenario) -> ReferenceHpas:
    """A profile's own is the one that scales its `workloadRef`, or else a Deployment of its name."""
    targets = {
        key: f"{key.partition('/')[0]}/{spec.workload_ref.name}" if spec.workload_ref else key
        for key, spec in scenario.profiles.items()
    }
    settings, notes, found = {}, [], {}
    try:
        scalers = read_autoscalers(scenario.manifests, set(targets.values()))
        found = {each.target: each for each in scalers if each.target_kind == "Deployment"}
    except InputError as error:
        notes.append(f"The HPAs in the files are left out, since one cannot be read: {error}.")
    for profile in scenario.spec.profiles:
        if scaler := found.get(targets.get(profile.name, "")):
            settings[profile.name], note = _as_written(scaler, profile, scenario)
            notes.append(note)
        else:
            if profile.name in scenario.hpa_loads:
                raise InputError(f"--hpa-load: the files have no HPA for {scenario.short(profile.name)}")
            settings[profile.name] = HpaSettings(USUAL_TARGET, profile.min_instances, profile.max_instances)
    if others := [scenario.short(key) for key in settings if targets.get(key) not in found]:
        missing = "No HPA is given" + f" for {', '.join(others[:8])}" * bool(found)
        notes.append(f"{missing}, so a default one is assumed. It keeps pods at {_USUAL} of their capacity.")
    return ReferenceHpas(settings, notes)


def _as_written(scaler: Autoscaler, profile: Profile, scenario: Scenario) -> tuple[HpaSettings, str]:
    """The metric that asks for the most pods decides. KEDA's scaling to zero is not modelled."""
    shares = {each: share for each in scaler.metrics if (share := _share(each, profile, scenario))}
    given = scenario.hpa_loads.get(profile.name)
    beyond = next((each for each, share in shares.items() if each.source == "cpu" and share > 1), None)
    if beyond and not given:
        raise InputError(
            f"{scaler.title} has {beyond.description}, which is above the request, so the capacity does not "
            f"tell its load; give --hpa-load {scenario.short(profile.name)}=RATE, what one pod carries there"
        )
    target = Fraction(given, profile.capacity) if given else min(shares.values(), default=USUAL_TARGET)
    least = max(1, scaler.min_replicas)
    settings = HpaSettings(target, least, scaler.max_replicas, scaler.behavior, bool(shares or given))
    load = format_rate(round(settings.target * profile.capacity), profile.kind)
    note = f"{scaler.title} is replayed with {least:,} to {scaler.max_replicas:,} pods, each at {load}"
    if scaler.paused_replicas:
        note += ", as if it were not paused"
    if given:
        return settings, f"{note}, from --hpa-load."
    if not shares:
        note += f": a replay cannot follow its metrics, so {_USUAL} of the capacity is assumed"
    elif min(shares, key=shares.__getitem__).source == "cpu":
        note += ": a pod at its capacity is assumed to use all the CPU that it requests"
    elif settings.target == 1:
        note += (
            ". That is also the capacity, so all traffic above it counts as unserved; a pod may carry more"
        )
    if shares and (ignored := [each.description for each in scaler.metrics if each not in shares]):
        note += f". Left out: {', '.join(ignored)}"
    return settings, f"{note}."


def _share(metric: Metric, profile: Profile, scenario: Scenario) -> Fraction | None:
    """The metric's target as a share of the profile's capacity, if traffic tells what the metric reads."""
    if metric.source == "cpu" or not metric.per_pod:
        return metric.cpu_target(scenario.profiles[profile.name].pod_template["spec"])
    unit, reaching = None if why_not_a_total(metric.query) else unit_of(metric.query), Fraction(1)
    spellings = metric.query, without_zero_when_empty(metric.query)
    for chain in scenario.spec.chains:
        source = scenario.chains[chain.name].traffic.prometheus
        if source and source.query.strip() in spellings and profile.name in chain.loads:
            unit, reaching = source.unit, chain.loads[profile.name]
    if unit is None or kind_of_unit(unit) != profile.kind:
        return None
    return metric.per_pod * reaching * ALL_RATE_UNITS[unit] / profile.capacity
