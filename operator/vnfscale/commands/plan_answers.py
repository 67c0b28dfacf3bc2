"""The answers of `vnfscale plan`, in the form that `-o json` prints."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from vnfscale.api.errors import InputError
from vnfscale.api.json import Json
from vnfscale.api.resource_names import ONE
from vnfscale.clock import Clock
from vnfscale.commands.plan_text import name_limits
from vnfscale.core.model import MBPS, RateKind
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.sizing import Limit, Planner, Sizing, split
from vnfscale.files.cluster_dump import MAX_NODES
from vnfscale.files.scenario import Scenario
from vnfscale.scheduling.requests import HOST_PORT_PREFIX


def highest_rate(scenario: Scenario, weights: Mapping[str, Fraction], seconds: int) -> Json:
    planner, kind = _planner(scenario, plan_effort(seconds)), common_kind(scenario, weights)
    if not planner.is_bounded(weights):
        raise InputError("--node names nothing that the chains' profiles request, so no rate is too high")
    highest = planner.highest(weights)
    if highest is None:
        least = planner.required({})
        instances = ", ".join(f"{count:,} {name}" for name, count in _named(scenario, least).items())
        limits = name_limits(_limits(scenario, planner.limits_at({})))
        raise InputError(f"the nodes cannot hold the minimum of instances ({instances}): limited by {limits}")
    one_more = split((highest.mbps + 1) * MBPS, weights)
    return {
        **_rates(kind, maxRate=highest.mbps * MBPS, upperBound=highest.upper_bound_mbps * MBPS),
        "limitedBy": _limits(scenario, planner.limits_at(one_more)),
        "nodes": len(scenario.nodes),
        "nodesInUse": sum((highest.sizing.patterns or {}).values()),
    } | _details(scenario, highest.sizing, planner.usage(highest.sizing.counts))


def nodes_needed(
    scenario: Scenario, rates: Mapping[str, Fraction], seconds: int, *, equal: bool, counted: bool
) -> Json:
    """The fewest nodes for the rates. `equal` nodes can be added at will; `counted` ones may be too few."""
    effort = plan_effort(seconds)
    planner = _with_ample_nodes(scenario, rates, effort) if equal else _planner(scenario, effort)
    sizing = planner.fewest_nodes(rates)
    if equal and sizing.patterns is None and not planner.past_ceilings(sizing.counts):
        raise InputError(f"--rate: this needs more than the limit of {MAX_NODES:,} nodes")

    available = len(scenario.nodes) if counted else None
    if equal and sizing.patterns is not None and _has_topology(scenario):
        enough = _with_enough_nodes(scenario, rates, sizing, available, effort)
        sizing = _planner(enough, effort).fewest_nodes(rates)
        scenario = scenario if counted else enough
    needed = None if sizing.patterns is None else sum(sizing.patterns.values())
    fits = needed is not None and needed <= (available or needed)
    if equal:
        count = available or (needed if needed else len(scenario.nodes))
        planner = _planner(scenario.with_equal_nodes(count), effort)
    kinds = _kinds_with_traffic(scenario, rates)
    usage = planner.usage(sizing.counts) if counted or needed is not None else {}
    return {
        **_rates(kinds.pop() if len(kinds) == 1 else None, rate=sum(rates.values(), Fraction(0))),
        "nodesNeeded": needed,
        "nodes": available,
        "fits": fits,
        "limitedBy": [] if fits else _limits(scenario, planner.limits_at(rates)),
    } | _details(scenario, sizing, usage)


def common_kind(scenario: Scenario, weights: Mapping[str, Fraction]) -> RateKind:
    """What the total of the chains' rates counts."""
    kind, *others = sorted(_kinds_with_traffic(scenario, weights))
    if others:
        raise InputError(
            f"the chains count {kind.noun} and {others[0].noun}, which have no total; give each chain's own "
            "--rate, or a --share of 0 to those of all kinds but one"
        )
    return kind


def _kinds_with_traffic(scenario: Scenario, rates: Mapping[str, Fraction]) -> set[RateKind]:
    kinds = scenario.spec.kinds
    return {kinds[chain] for chain, rate in rates.items() if rate} or set(kinds.values())


def _rates(kind: RateKind | None, **rates: Fraction | int) -> Json:
    """Bits go under keys that end in Mbps. Any other kind leaves those null, and has keys of its own."""
    numbers = {name: _number(Fraction(rate, MBPS)) for name, rate in rates.items()}
    in_mbps = {f"{name}Mbps": number if kind is RateKind.BITS else None for name, number in numbers.items()}
    return in_mbps if kind in (RateKind.BITS, None) else in_mbps | numbers | {"unit": str(kind)}


def _planner(scenario: Scenario, effort: Effort) -> Planner:
    """A template's preferences are left out: they use the nodes that there are, and need none."""
    rules = tuple(rule for rule in scenario.policies.rules if rule.required)
    return Planner(scenario.spec, scenario.nodes, effort, replace(scenario.policies, rules=rules))


def _with_ample_nodes(scenario: Scenario, rates: Mapping[str, Fraction], effort: Effort) -> Planner:
    """A node for each instance, in one zone and without rules."""
    count = min(sum(_planner(scenario, effort).required(rates)), MAX_NODES)
    nodes = dict.fromkeys(map(str, range(count)), next(iter(scenario.nodes.values())))
    return Planner(replace(scenario.spec, survive="Nothing"), nodes, effort)


def _has_topology(scenario: Scenario) -> bool:
    return scenario.zones > 1 or _is_restricted(scenario)


def _is_restricted(scenario: Scenario) -> bool:
    return scenario.spec.survive != "Nothing" or any(rule.required for rule in scenario.policies.rules)


def _with_enough_nodes(
    scenario: Scenario, rates: Mapping[str, Fraction], plain: Sizing, available: int | None, effort: Effort
) -> Scenario:
    """The equal nodes to pack the rates on. `plain` is their packing without zones and rules.

    Every node counts for a rule, even an empty one, so with required rules there must be no more than needed.
    """
    zones, fewest = max(1, scenario.zones), sum((plain.patterns or {}).values())
    if not _is_restricted(scenario):
        # An even split costs at most one more node for each profile in each zone.
        spare = zones * (len(plain.counts) + 1)
        return scenario.with_equal_nodes(max(available, fewest) if available else fewest + spare)

    def suffice(count: int) -> bool:
        return _planner(scenario.with_equal_nodes(count), effort).fits_within_rules(rates)

    low = high = max(fewest, zones, 1 + (scenario.spec.survive == "Node"))
    most = max(high, min(MAX_NODES, 2 * zones * sum(plain.counts)))
    while not (found := suffice(high)) and high < most:
        low, high = high + 1, min(2 * high, most)
    return scenario.with_equal_nodes(bisect_left(range(high), True, lo=low, key=suffice) if found else high)


def _details(scenario: Scenario, sizing: Sizing, usage: Mapping[str, tuple[int, int]]) -> Json:
    costs = (
        profile.hourly_cost * count
        for profile, count in zip(scenario.spec.profiles, sizing.counts, strict=True)
    )
    kinds = scenario.spec.kinds
    return {
        "optimal": sizing.proven and not any(each.traits.has_claims for each in scenario.templates.values()),
        "pool": scenario.pool,
        "headroomPercent": _number(scenario.spec.headroom * 100),
        "zones": scenario.zones,
        "survive": scenario.spec.survive,
        "hourlyCost": _number(sum(costs, Fraction(0))),
        "chains": {scenario.short(key): _rates(kinds[key], rate=rate) for key, rate in sizing.rates.items()},
        "instances": _named(scenario, sizing.counts),
        "patterns": [
            {"nodes": number, "instances": _named(scenario, pattern)}
            for pattern, number in (sizing.patterns or {}).items()
        ],
        "resources": {
            name: {"requested": _number(Fraction(taken, ONE)), "available": _number(Fraction(offered, ONE))}
            for name, (taken, offered) in usage.items()
            if taken and not name.startswith(HOST_PORT_PREFIX)
        },
    }


def _named(scenario: Scenario, counts: Counts) -> dict[str, int]:
    pairs = zip(scenario.spec.profiles, counts, strict=True)
    return {scenario.short(profile.name): count for profile, count in pairs if count}


def _limits(scenario: Scenario, limits: list[Limit]) -> list[Json]:
    return [
        {"kind": kind, "name": name if kind in ("resource", "survive") else scenario.short(name)}
        for kind, name in limits
    ]


def _number(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 else round(float(value), 6)


def plan_effort(seconds: int) -> Effort:
    clock = Clock()
    deadline = clock.monotonic() + seconds
    # These exchanges take about a sixth of the time limit. They are counted, so that a plan repeats exactly.
    return Effort(
        2000, seconds_left=lambda: deadline - clock.monotonic(), exchanges_per_step=max(4, seconds // 2)
    )
