"""Plans where every instance goes at the highest rate of a pool's only chain (the paper's Algorithm 1)."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import add

import numpy as np

from vnfscale.core.demand.counts import Demand
from vnfscale.core.packing import pack
from vnfscale.core.packing.problem import Classes, Counts, Effort, Packing, Reach, Room
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.highest import highest_in_room, highest_within_rules
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.search import DomainSearch, is_small
from vnfscale.core.placement.target import Target

_STEPS_IN_A_QUARTER = 4


class Plan:
    """A pattern for each node that the highest rate uses, in the order in which nodes are to fill."""

    def __init__(self, patterns: Patterns, counts: Counts) -> None:
        self.patterns = patterns
        self.counts = counts
        """The most instances that were planned for."""
        self.multisets = [self._multiset(profile) for profile in range(len(counts))]

    def _multiset(self, profile: int) -> list[tuple[str, int]]:
        """The paper's S(i), as (node, count to fill it to) in launch order. It starts on two nodes."""
        quotas = [(node, pattern[profile]) for node, pattern in self.patterns.items() if pattern[profile]]
        return [(node, 1) for node, _ in quotas[:2]] + quotas


def sizing_inputs(demand: Demand) -> object:
    """What of a pool's spec the highest rate and a plan depend on."""
    return list(demand.loads.values()), demand.floor, demand.ceiling


def preplan(fleet: Fleet, demand: Demand, effort: Effort) -> Plan:
    """Plan for the highest rate that leaves every instance of the fleet where it is."""
    sizes, placed = fleet.geometry.sizes, fleet.held_counts()
    (loads,) = demand.loads.values()
    caps: dict[int, int] = {}
    reach = highest_in_room(sizes, _classes(_leftovers(fleet, caps)), demand, loads, effort, placed)
    if reach is None:
        return Plan(_patterns(fleet, caps, Packing({})), placed)
    patterns, counts = _patterns(fleet, caps, reach.packing), tuple(map(add, placed, reach.counts))
    # A quota changes more often than a plan should, and only limits how far the plan is followed.
    fleet = fleet.all_running()
    fleet.quotas = Quotas()
    fleet.expect(counts)

    # Where a profile's instances all landed on one node, look for a packing that spreads them.
    # This can run once for each profile, so its local search is kept short.
    brief = replace(effort, exchanges_per_step=1)
    for profile, added in enumerate(reach.counts):
        total = placed[profile] + added
        if added and total > 1 and any(pattern[profile] == total for pattern in patterns.values()):
            tried = {**caps, profile: total - 1}
            spread = pack(sizes, _classes(_leftovers(fleet, tried)), reach.counts, brief).packing
            if spread is not None:
                caps, patterns = tried, _patterns(fleet, tried, spread)

    occupied = [node for node in patterns if any(fleet.groups.of[node].pattern)]
    occupied.sort(key=lambda node: -fleet.groups.of[node].used)
    if fleet.topology.active and (found := _within_domains(fleet, demand, reach, effort)):
        patterns, grown = found
        occupied += [node for node in grown if node not in occupied]
    return Plan({node: patterns[node] for node in _filling_order(patterns, occupied, fleet)}, counts)


def _within_domains(
    fleet: Fleet, demand: Demand, reach: Reach, effort: Effort
) -> tuple[dict[str, Counts], list[str]] | None:
    """A plan that obeys the required rules and is as even as its rate allows, and the nodes to fill first.

    None for a large pool with preferences only. Its equal nodes alternate between the zones, so its plan is
    nearly even already.
    """
    (loads,) = demand.loads.values()
    if not (is_small(fleet) or fleet.topology.restricts):
        return None
    held = fleet.held_counts()
    counts = tuple(map(add, held, reach.counts))
    if fleet.topology.restricts:
        highest = highest_within_rules(fleet, demand, loads, reach._replace(counts=counts), effort)
        counts = tuple(map(max, held, highest.counts)) if highest else held
    # A plan with one profile on each node would open a node for each profile in each zone, at any rate.
    # So it starts from as much growth by best fit as still leads to the highest rate.
    for start in reversed(_growth(fleet, counts)):
        trial = fleet.copy()
        trial.set_patterns(start)
        search = DomainSearch(trial, effort)
        if (found := search.without_moves(Target.exactly(counts))) is not None:
            return search.patterns(found), list(start)
    return None


def _growth(fleet: Fleet, counts: Counts) -> list[Patterns]:
    """The fleet, and what best fit makes of it at up to three quarters of `counts`, in the order of use."""
    held, trial = fleet.held_counts(), fleet.copy()
    patterns = fleet.held_patterns()
    stages = [patterns]
    if not is_small(fleet):
        return stages
    for step in range(1, 3 * _STEPS_IN_A_QUARTER + 1):
        share = (-(-count * step // (4 * _STEPS_IN_A_QUARTER)) for count in counts)
        if not BestFit(trial).run(tuple(map(max, held, share))):
            break
        patterns = patterns | trial.held_patterns()
        stages += [patterns] * (step % _STEPS_IN_A_QUARTER == 0)
    return stages


def _leftovers(fleet: Fleet, caps: Mapping[int, int]) -> dict[Room, list[str]]:
    """The room that the fleet leaves, with at most `caps` instances of some profiles on a node."""
    leftovers: defaultdict[Room, list[str]] = defaultdict(list)
    for group, nodes in fleet.groups.members.items():
        limits = [group.space(profile) for profile in range(len(group.pattern))]
        for profile, cap in caps.items():
            limits[profile] = max(0, min(limits[profile], cap - group.pattern[profile]))
        leftovers[Room(group.free, tuple(limits))] += nodes
    return leftovers


def _classes(leftovers: Mapping[Room, list[str]]) -> Classes:
    return {room: len(nodes) for room, nodes in leftovers.items()}


def _patterns(fleet: Fleet, caps: Mapping[int, int], packing: Packing) -> dict[str, Counts]:
    """Each node's instances, plus its part of a packing of the leftovers."""
    patterns = fleet.held_patterns()
    nodes = {room: iter(names) for room, names in _leftovers(fleet, caps).items()}
    for (room, added), count in packing.patterns.items():
        for _ in range(count):
            node = next(nodes[room])
            patterns[node] = tuple(map(sum, zip(fleet.groups.of[node].pattern, added, strict=True)))
    return {node: pattern for node, pattern in patterns.items() if any(pattern)}


def _filling_order(patterns: Mapping[str, Counts], first: list[str], fleet: Fleet) -> Iterator[str]:
    """Order the nodes so that each prefix holds the profiles in about the plan's proportions.

    This keeps few nodes occupied at every rate. The profile with the smallest share of its places on the
    nodes so far picks the next node: the one whose other instances will be needed soonest.
    """
    yield from first
    waiting: defaultdict[Counts, list[str]] = defaultdict(list)
    unopened = patterns.keys() - first
    # With zones, the order in which the patterns were given out alternates between them.
    in_order = [node for node in patterns if node in unopened] if fleet.topology.active else sorted(unopened)
    for node in reversed(in_order):
        waiting[patterns[node]].append(node)
    if not waiting:
        return
    kinds = list(waiting)
    totals = np.maximum(sum(np.array(kind) * n for kind, n in Counter(patterns.values()).items()), 1)
    shares = np.array(kinds) / totals
    opened = sum((np.array(patterns[node]) for node in first), np.zeros(len(kinds[0]))) / totals
    weights = np.array(kinds) * [fleet.geometry.bulk(size) or 1.0 for size in fleet.geometry.sizes]
    weights /= weights.sum(axis=1, keepdims=True)
    delays = (weights * shares).sum(axis=1) / 2
    holds = shares > 0
    available = holds.any(axis=0)
    while waiting:
        neediest = np.where(available, opened, np.inf).argmin()
        kind = int(np.where(holds[:, neediest], weights @ opened + delays, np.inf).argmin())
        yield waiting[kinds[kind]].pop()
        opened += shares[kind]
        if not waiting[kinds[kind]]:
            del waiting[kinds[kind]]
            holds[kind] = False
            available = holds.any(axis=0)
