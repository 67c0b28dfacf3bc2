"""Combines a scenario and its traces into the workload that a simulation replays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from vnfscale.api.errors import InputError
from vnfscale.api.profile import MAX_INSTANCES
from vnfscale.api.units import format_duration, format_rate
from vnfscale.core.model import Rate
from vnfscale.core.placement.rooms import Geometry
from vnfscale.files.cluster_dump import MAX_NODES
from vnfscale.files.scenario import Scenario
from vnfscale.simulation.reference_hpa import reference_hpas
from vnfscale.simulation.workload import Samples, Workload
from vnfscale.traffic.trace import Trace, TraceError, resample, whole_rates

MAX_CELLS = 30_000_000
"""The limit on slots × (chains + profiles)."""
_AMPLE = 3
"""Times the nodes for the peak. That leaves room for the widest margin, and for surviving a zone."""


@dataclass(frozen=True)
class Inputs:
    """A workload, and what a summary says about where it came from."""

    scenario: Scenario
    workload: Workload
    start: float | None
    """The first slot's time, in seconds since 1970."""
    warnings: list[str]
    traces: Mapping[str, Trace] = field(default_factory=dict)
    """By chain, as they were read."""
    scaled: bool = False
    """Whether `--peak` scaled them."""


def prepare(
    scenario: Scenario,
    traces: Mapping[str, Trace],
    slot: Fraction | None,
    peak: Rate | None,
    seed: int | None,
) -> Inputs:
    """`traces` are by chain. The other arguments are the options of those names."""
    warnings = [f"{trace.source}: {warning}" for trace in traces.values() for warning in trace.warnings]
    steady = {
        chain: _static_rate(scenario, chain, warnings) for chain in scenario.chains if chain not in traces
    }
    slot = slot or _default_slot(scenario, traces, warnings)
    width = len(scenario.spec.chains) + len(scenario.spec.profiles)
    queried = {chain.name for chain in scenario.spec.chains if chain.query}
    # A query reads the samples themselves, so nothing needs to be said about their step.
    slotted = [
        _on_slots(trace, slot, width, [] if chain in queried else warnings) for chain, trace in traces.items()
    ]
    aligned = _align(slotted, slot, warnings)
    played = dict(zip(traces, whole_rates(aligned, peak), strict=True))
    slots = len(aligned[0].values)
    rates = {
        chain: played[chain] if chain in played else [steady[chain]] * slots for chain in scenario.chains
    }
    # A trace is real traffic, also where it stands in for a static rate.
    chains = tuple(replace(chain, measured=chain.name in traces) for chain in scenario.spec.chains)
    spec = replace(scenario.spec, chains=chains, slot=slot, seed=scenario.spec.seed if seed is None else seed)
    scales = {
        chain: max(played[chain]) / (each.values.max() or 1)
        for chain, each in zip(traces, aligned, strict=True)
    }
    recorded = {
        chain: each.readings * scales[chain]
        for chain, each in zip(traces, aligned, strict=True)
        if each.readings is not None
    }
    workload = Workload(spec, scenario.nodes, rates, scenario.policies, recorded=recorded)
    starts = {chain: each.start for chain, each in zip(traces, aligned, strict=True)}
    workload = replace(workload, finer=_finer_samples(workload, traces, starts, scales))
    if scenario.any_count:
        scenario = scenario.with_equal_nodes(_ample_nodes(scenario, workload))
        workload = replace(workload, nodes=scenario.nodes, policies=scenario.policies)
    return Inputs(
        scenario, workload, aligned[0].start, list(dict.fromkeys(warnings)), traces, peak is not None
    )


def _finer_samples(
    workload: Workload,
    traces: Mapping[str, Trace],
    starts: Mapping[str, float | None],
    scales: Mapping[str, float],
) -> Samples | None:
    """The traffic at the shortest step of any trace, if that is shorter than a slot.

    By chain, `starts` has the time of the first slot, and `scales` the factor from the trace to the rates.
    """
    slot = workload.spec.slot
    step = min(trace.step or slot for trace in traces.values())
    if step >= slot:
        return None
    seconds = max(len(trace.values) * (trace.step or slot) for trace in traces.values())
    middles = (
        np.arange(min(math.ceil(min(workload.slots * slot, seconds) / step), MAX_CELLS)) + 0.5
    ) * float(step)
    values = workload.offered[:, (middles // float(slot)).astype(np.int64).clip(max=workload.slots - 1)]
    for position, chain in enumerate(workload.rates):
        if (trace := traces.get(chain)) and trace.step and trace.step < slot:
            skipped = (starts[chain] or 0) - (trace.start or 0)
            samples = ((middles + skipped) // float(trace.step)).astype(np.int64)
            values[position] = np.minimum(
                values[position], trace.values.take(samples, mode="clip") * scales[chain]
            )
    return Samples(values, step)


def _ample_nodes(scenario: Scenario, workload: Workload) -> int:
    """So many nodes that no algorithm, margin or HPA runs out of them."""
    spec, hpas = workload.spec, reference_hpas(scenario).settings
    limits = Geometry(spec.profiles).room(next(iter(scenario.nodes.values()))).limits
    peaks = workload.loads.at(workload.offered).max(axis=1).tolist()
    needed = 0
    for profile, peak, padding, floor, on_a_node in zip(
        spec.profiles, peaks, workload.demand.padding, workload.demand.floor, limits, strict=True
    ):
        hpa = hpas[profile.name]
        ours = peak * float(padding)
        instances = max(min(max(ours, peak / float(hpa.target)), MAX_INSTANCES), floor, hpa.least or 0)
        needed += math.ceil(instances / on_a_node) if on_a_node else 0
    if needed > MAX_NODES // _AMPLE:
        raise InputError(
            f"the traffic needs over {MAX_NODES // _AMPLE:,} nodes; check --unit and --peak, or give --nodes"
        )
    zones = max(1, scenario.zones)
    return min(math.ceil(_AMPLE * (needed + 1) / zones) * zones, MAX_NODES)


def _static_rate(scenario: Scenario, chain: str, warnings: list[str]) -> Rate:
    name, rate = scenario.short(chain), scenario.chains[chain].traffic.static
    if rate is None:
        or_query = ", or --prometheus URL" * bool(scenario.chains[chain].traffic.prometheus)
        raise InputError(f"the chain {name} has no traffic to replay; add --trace {name}=FILE{or_query}")
    warnings.append(f"the chain {name} has no --trace, so it stays at its static {format_rate(rate)}")
    return rate


def _default_slot(scenario: Scenario, traces: Mapping[str, Trace], warnings: list[str]) -> Fraction:
    steps = [trace.step for trace in traces.values() if trace.step]
    # A query is read late, so how often it is read matters even where the traffic has longer steps.
    if scenario.slot_is_set or (steps and any(chain.query for chain in scenario.spec.chains)):
        return scenario.spec.slot
    if not steps:
        slot = format_duration(scenario.spec.slot)
        warnings.append(f"no trace has times, so each sample counts as {slot}; --slot sets that")
    return min(steps, default=scenario.spec.slot)


def _on_slots(trace: Trace, slot: Fraction, width: int, warnings: list[str]) -> Trace:
    step = trace.step or slot
    slots = math.ceil(len(trace.values) * step / slot)
    if slots * width > MAX_CELLS:
        raise InputError(
            f"{trace.source}: {slots:,} slots for {width:,} chains and profiles are over the limit of "
            f"{MAX_CELLS:,} in all; use a longer --slot or a shorter trace"
        )
    if step == slot:
        return trace
    rule = "a slot takes the highest of its samples" if slot > step else "a sample holds until the next"
    warnings.append(
        f"{trace.source}: its step is {format_duration(step)} and the slot {format_duration(slot)}, so {rule}"
    )
    try:
        return replace(trace, values=resample(trace.values, step, slot), step=slot)
    except TraceError as error:
        raise TraceError(f"{trace.source}: {error}") from None


def _align(traces: list[Trace], slot: Fraction, warnings: list[str]) -> list[Trace]:
    """Align traces by time if they mostly overlap, and else by their first samples. Cut to one length."""
    shortest = min(len(trace.values) for trace in traces)
    starts = [trace.start for trace in traces if trace.start is not None]
    if len(starts) == len(traces) and max(starts) - min(starts) > slot / 2:
        skips = [round((max(starts) - start) / slot) for start in starts]
        common = min(len(trace.values) - skip for trace, skip in zip(traces, skips, strict=True))
        if 2 * common > shortest:
            warnings.append(
                f"the traces start at different times, so the {common:,} slots they share are played"
            )
            return [
                replace(_cut(trace, skip, common), start=max(starts))
                for trace, skip in zip(traces, skips, strict=True)
            ]
        warnings.append("the traces cover different periods, so they are played together from their starts")
    if any(len(trace.values) > shortest for trace in traces):
        warnings.append(f"the traces differ in length, so the first {shortest:,} slots of each are played")
    return [_cut(trace, 0, shortest) for trace in traces]


def _cut(trace: Trace, first: int, length: int) -> Trace:
    part = slice(first, first + length)
    return replace(
        trace, values=trace.values[part], readings=None if trace.readings is None else trace.readings[part]
    )
