"""A copy of a fleet's running instances, on which a search tries best fit under the topology rules."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import add, le
from typing import NamedTuple, Self

from vnfscale.core.packing.problem import Counts, Occupancy, Room
from vnfscale.core.placement.balance import Balance, choose
from vnfscale.core.placement.groups import Group
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.survival import fewest_in_equal_domains, protection
from vnfscale.core.placement.topology import Tally, Topology, choose_existing, each_instance

Patterns = dict[str, Counts]
"""By node."""


class Target(NamedTuple):
    """The instances to run. Between `least` and `most`, as few as leave `remaining` when a domain is lost."""

    least: Counts
    most: Counts
    remaining: Counts
    quotas: Quotas = Quotas()

    @classmethod
    def exactly(cls, counts: Counts) -> Self:
        return cls(counts, counts, (0,) * len(counts))

    @classmethod
    def protecting(
        cls,
        topology: Topology,
        least: Counts,
        loaded: Sequence[int],
        ceiling: Sequence[int | None],
        quotas: Quotas,
    ) -> Self:
        """At least `least`, with `loaded` remaining for each profile that has a second domain to run in."""
        remaining = tuple(count if topology.surviving(p) else 0 for p, count in enumerate(loaded))
        # Two domains need the most spares: as many as must remain.
        most = (max(low, 2 * left) for low, left in zip(least, remaining, strict=True))
        capped = tuple(n if top is None else min(n, top) for n, top in zip(most, ceiling, strict=True))
        return cls(least, capped, remaining, quotas)

    def fewest(self, topology: Topology) -> Counts:
        """The instances that it takes if every domain has room for its even share."""
        tallies = map(topology.surviving, range(len(self.least)))
        return tuple(
            max(least, fewest_in_equal_domains(remaining, len(tally.others))) if tally else least
            for tally, least, remaining in zip(tallies, self.least, self.remaining, strict=True)
        )

    def caps(self, totals: Counts) -> list[float]:
        """For each profile, the most of these instances that one domain may hold."""
        return [
            total - left if left else math.inf for total, left in zip(totals, self.remaining, strict=True)
        ]

    def allows(self, counts: Counts) -> bool:
        return all(map(le, counts, self.most)) and self.quotas.allow(counts)


class Draft:
    """Instances are added and removed, and none is moved. Idle ones give way where nothing else is free."""

    def __init__(
        self,
        geometry: Geometry,
        tallies: Sequence[Sequence[Tally]],
        occupancies: Mapping[Occupancy, Collection[str]],
        emptiest_first: bool = False,
    ) -> None:
        self._geometry, self._tallies, self._emptiest_first = geometry, tallies, emptiest_first
        self._before = {node: kind for kind, nodes in occupancies.items() for node in nodes}
        self._patterns = {node: kind.running for node, kind in self._before.items()}
        self._groups: dict[tuple[Room, Counts], Group] = {}

    def pattern(self, node: str) -> Counts:
        return self._patterns[node]

    def changes(self) -> Patterns:
        return {node: new for node, new in self._patterns.items() if new != self._before[node].running}

    def counts(self, profiles: Iterable[int], domains: Mapping[str, str]) -> dict[str | None, int]:
        counts: dict[str | None, int] = defaultdict(int)
        for profile in profiles:
            for node, pattern in self._patterns.items():
                counts[domains.get(node)] += pattern[profile]
        return counts

    def balance(self, profile: int, tally: Tally, cap: float = math.inf) -> Balance:
        own = self.counts(tally.counted, tally.rule.domains)
        counts = {domain: others + own[domain] for domain, others in tally.others.items()}
        return tally.balance(profile, counts, cap)

    def reach(self, target: Target) -> bool:
        """Run the target, or as much of it as fits. Return whether all did."""
        profiles = self._geometry.largest_first
        for profile in profiles:
            self._shrink(profile, target.most[profile])
        reached = [self._reach(profile, target) for profile in profiles]
        return all(reached) and target.quotas.allow([self._total(p) for p in range(len(profiles))])

    def even(self, target: Target) -> bool:
        """Whether all preferences hold, and no profile has more spare instances than equal domains need."""
        for profile, tallies in enumerate(self._tallies):
            for tally in tallies:
                counts = self.balance(profile, tally).counts
                if not (tally.rule.required or tally.is_even(counts)):
                    return False
                if tally.survives and (remaining := target.remaining[profile]):
                    fewest = fewest_in_equal_domains(remaining, len(counts))
                    if self._total(profile) > max(fewest, target.least[profile]):
                        return False
        return True

    def follow(self, changes: Patterns) -> bool:
        """Go to these patterns, removals first. Return whether the rules admit the launches in some order.

        A profile with several required rules is not moved, since its pods might all have to go first.
        """
        for profile, tallies in enumerate(self._tallies):
            steps = [new[profile] - self._patterns[node][profile] for node, new in changes.items()]
            if sum(tally.rule.required for tally in tallies) > 1 and min(steps, default=0) < 0 < max(steps):
                return False
        self._patterns |= {node: tuple(map(min, self._patterns[node], new)) for node, new in changes.items()}
        before = None
        while before != self._patterns:
            before = dict(self._patterns)
            for profile in range(len(self._tallies)):
                missing = {
                    node: new[profile] - self._patterns[node][profile] for node, new in changes.items()
                }
                balances = [self.balance(profile, t) for t in self._tallies[profile] if t.rule.required]
                self._add(
                    profile,
                    choose(each_instance(missing.items()), sum(missing.values()), balances).values(),
                    1,
                )
        return changes.items() <= self._patterns.items()

    def _reach(self, profile: int, target: Target) -> bool:
        total, cap, kept = target.least[profile], math.inf, 0
        offers = self._offers(profile)
        tally = next((each for each in self._tallies[profile] if each.survives), None)
        if tally and (needed := target.remaining[profile]):
            places = self.counts([profile], tally.rule.domains)
            for node, space in offers:
                places[tally.rule.domains.get(node)] += space
            total, kept = protection(places.values(), needed, total, target.most[profile])
            cap = total - kept
            over = [Balance(tally.rule.domains, dict.fromkeys(tally.others, 0), ceiling=cap)]
            instances = list(each_instance(self._hosts(profile)))
            staying = choose(instances, len(instances), over)
            self._add(profile, (node for n, node in enumerate(instances) if n not in staying), -1)
        self._shrink(profile, total)
        if missing := total - self._total(profile):
            balances = [self.balance(profile, each, cap) for each in self._tallies[profile]]
            candidates = each_instance((node, min(space, missing)) for node, space in offers)
            self._add(profile, choose(candidates, min(missing, sys.maxsize), balances).values(), 1)
        return self._total(profile) == total and (not tally or kept >= target.remaining[profile])

    def _shrink(self, profile: int, total: int) -> None:
        if (surplus := self._total(profile) - total) > 0:
            hosts = self._hosts(profile)
            hosts.sort(key=lambda host: self._group(host[0]).used, reverse=self._emptiest_first)
            balances = [
                t.removal_balance(self.balance(profile, t).counts)
                for t in self._tallies[profile]
                if profile in t.counted
            ]
            candidates = each_instance((node, min(count, surplus)) for node, count in hosts)
            self._add(profile, choose_existing(candidates, surplus, balances).values(), -1)

    def _offers(self, profile: int) -> list[tuple[str, int]]:
        """Where more instances fit, by best fit: first beside the idle instances, and then in their place."""
        beside, instead = [], []
        for node, kind in self._before.items():
            group = self._group(node)
            if (space := group.space(profile)) > 0:
                free = max(0, self._group(node, kind.idle).space(profile)) if any(kind.idle) else space
                turn = group.used if self._emptiest_first else group.turn
                beside += [(turn, node, free)] * (free > 0)
                instead += [(turn, node, space - free)] * (space > free)
        by_turn = (sorted(offers, key=lambda offer: offer[0]) for offers in (beside, instead))
        return [(node, space) for offers in by_turn for _, node, space in offers]

    def _group(self, node: str, beside: Counts | None = None) -> Group:
        pattern = self._patterns[node]
        key = self._before[node].room, tuple(map(add, pattern, beside)) if beside else pattern
        if key not in self._groups:
            self._groups[key] = Group(self._geometry, *key)
        return self._groups[key]

    def _hosts(self, profile: int) -> list[tuple[str, int]]:
        return [(node, pattern[profile]) for node, pattern in self._patterns.items() if pattern[profile]]

    def _total(self, profile: int) -> int:
        return sum(pattern[profile] for pattern in self._patterns.values())

    def _add(self, profile: int, nodes: Iterable[str], sign: int) -> None:
        for node, count in Counter(nodes).items():
            pattern = list(self._patterns[node])
            pattern[profile] += sign * count
            self._patterns[node] = tuple(pattern)
