"""The rules that apply to each profile of a fleet, with the counts of instances in their domains."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, repeat, starmap
from typing import NamedTuple

from vnfscale.core.model import TopologyRule
from vnfscale.core.placement.balance import Balance, choose


class Spreading(NamedTuple):
    """A pool's own settings for its topology, as in its spec."""

    zones: str = "Ignore"
    survive: str = "Nothing"

    @property
    def over_zones(self) -> bool:
        return self.zones == "Spread" or self.survive == "Zone"


@dataclass(slots=True, eq=False)
class Tally:
    """A rule, and the running instances that it counts in each domain. Profiles are positions."""

    rule: TopologyRule
    counted: tuple[int, ...]
    others: Mapping[str, int]
    """The rule's `others`. A preference leaves out the domains where the profile cannot run."""
    survives: bool = False
    """Whether these are the domains of which the pool must survive the loss of one."""
    running: dict[str, int] = field(init=False)
    """With the other pods."""

    def __post_init__(self) -> None:
        self.running = dict(self.others)

    def copy(self) -> "Tally":
        twin = Tally(self.rule, self.counted, self.others, self.survives)
        twin.running.update(self.running)
        return twin

    def count(self, nodes: Iterable[str], change: int) -> None:
        """Note one running instance more, or one fewer, for each of the nodes."""
        running = self.running
        for domain in map(self.rule.domains.get, nodes):
            if domain is not None:
                running[domain] += change

    def most_allowed(self, counts: Mapping[str, int]) -> int:
        """The highest count that obeys the rule beside these counts."""
        return self.rule.max_skew + (0 if self.rule.from_zero else min(counts.values(), default=0))

    def is_even(self, counts: Mapping[str, int]) -> bool:
        """Whether these counts differ by at most the rule's skew."""
        return not counts or max(counts.values()) - min(counts.values()) <= self.rule.max_skew

    def balance(self, profile: int, counts: dict[str, int], cap: float, scheduling: bool = True) -> Balance:
        """For adding instances of the profile to these counts. Waking one takes no `scheduling`."""
        rule, ceiling = self.rule, cap if self.survives else math.inf
        if scheduling and rule.required and rule.from_zero:
            ceiling = min(ceiling, rule.max_skew)
        return Balance(rule.domains, counts, rule.max_skew, rule.required, ceiling, profile in self.counted)

    def removal_balance(self, counts: dict[str, int]) -> Balance:
        """For taking instances from these counts, which it uses up."""
        for domain, count in counts.items():
            counts[domain] = -count
        return Balance(self.rule.domains, counts, self.rule.max_skew, self.rule.required)


class Topology:
    """Counts a fleet's instances in the domains of each rule. The fleet reports each change to it."""

    def __init__(
        self,
        running: Sequence[Mapping[str, int]],
        idle: Sequence[Sequence[str]],
        nodes: Collection[str] = (),
    ) -> None:
        """`running` and `idle` are the fleet's own lists."""
        self._running, self._idle, self._nodes = running, idle, nodes
        self.tallies: list[list[Tally]] = [[] for _ in running]
        """For each profile its rules, from the one with the fewest domains on."""
        self.counting: list[list[Tally]] = [[] for _ in running]
        """For each profile, the tallies that count it."""
        self.active = self.required = self.restricts = False
        """Whether there is any rule; any that is required; and any that is required or must be survived."""

    def add_rules(
        self,
        position: Mapping[str, int],
        spreading: Spreading,
        rules: Iterable[TopologyRule],
        zones: Sequence[Mapping[str, str]],
    ) -> None:
        """Call once. `zones` has, for each profile, the zone of each node on which it fits."""
        for rule in rules:
            profile = position[rule.profile]
            counted = tuple(sorted(position[name] for name in rule.counted if name in position))
            reached = set(map(rule.domains.get, zones[profile]))
            others = {d: n for d, n in rule.others.items() if rule.required or d in reached}
            self.tallies[profile].append(Tally(_within(rule, others), counted, others))
        for name, profile in position.items():
            if spreading.over_zones:
                self._add_own(name, profile, "zones", zones[profile], spreading.survive == "Zone")
            if spreading.survive == "Node":
                self._add_own(name, profile, "survive", {node: node for node in zones[profile]}, True)
        for tallies in self.tallies:
            tallies.sort(key=lambda tally: (len(tally.others), tally.rule.max_skew))
        self._index()
        for running, tallies in zip(self._running, self.counting, strict=True):
            for tally in tallies:
                for domain, count in zip(map(tally.rule.domains.get, running), running.values(), strict=True):
                    if domain is not None:
                        tally.running[domain] += count

    def copy(self, running: Sequence[Mapping[str, int]], idle: Sequence[Sequence[str]]) -> "Topology":
        """For another fleet with as many running instances in each domain. Without rules, they share one."""
        if not self.active:
            return self
        twin = copy(self)
        twin._running, twin._idle = running, idle
        twin.tallies = [list(map(Tally.copy, tallies)) for tallies in self.tallies]
        twin._index()
        return twin

    @cached_property
    def cell_of(self) -> dict[str, int]:
        """A number for each node, equal for those that share all their domains."""
        lookups = [tally.rule.domains.get for tally in chain(*self.tallies)]
        numbers: dict[object, int] = {}
        return {
            node: numbers.setdefault(tuple([lookup(node) for lookup in lookups]), len(numbers))
            for node in self._nodes
        }

    def _index(self) -> None:
        self.counting = [[] for _ in self.tallies]
        tallies = list(chain(*self.tallies))
        for tally in tallies:
            for profile in tally.counted:
                self.counting[profile].append(tally)
        self.active = bool(tallies)
        self.required = any(tally.rule.required for tally in tallies)
        self.restricts = self.required or any(tally.survives for tally in tallies)

    def _add_own(
        self, name: str, profile: int, field: str, domains: Mapping[str, str], survives: bool
    ) -> None:
        """Add the rule that a field of the pool asks for, unless the template has the same."""
        others = dict.fromkeys(domains.values(), 0)
        if len(others) < 2:
            return
        for tally in self.tallies[profile]:
            alike = (tally.counted, tally.others, tally.rule.max_skew) == ((profile,), others, 1)
            if alike and domains.items() <= tally.rule.domains.items():
                tally.survives |= survives
                return
        rule = TopologyRule(field, name, frozenset([name]), domains, others, required=False)
        self.tallies[profile].append(Tally(rule, (profile,), others, survives))

    def counts(self, tally: Tally, with_idle: bool) -> dict[str, int]:
        """The pods in each of a rule's domains."""
        counts = tally.running.copy()
        if with_idle:
            for profile in tally.counted:
                for domain in map(tally.rule.domains.get, self._idle[profile]):
                    if domain is not None:
                        counts[domain] += 1
        return counts

    def is_ruled(self, profile: int) -> bool:
        """Whether a required rule counts the profile's instances."""
        return any(tally.rule.required for tally in self.counting[profile])

    def is_even(self, profile: int, with_idle: bool) -> bool:
        """Whether the profile's instances meet every preference."""
        preferences = (tally for tally in self.tallies[profile] if not tally.rule.required)
        return all(tally.is_even(self.counts(tally, with_idle)) for tally in preferences)

    def excess(self) -> list[int]:
        """For each required rule, how many of the running instances and the other pods stand beyond it."""
        tops = ((t, t.most_allowed(t.running)) for t in chain(*self.tallies) if t.rule.required)
        return [sum(max(0, count - top) for count in tally.running.values()) for tally, top in tops]

    def beyond_cap(self, profile: int, cap: float) -> int:
        """The running instances beyond `cap` in the domains whose loss must be survived."""
        if cap == math.inf or not (tally := self.surviving(profile)):
            return 0
        return sum(count - int(cap) for count in tally.running.values() if count > cap)

    def remaining(self, profile: int) -> int:
        """The running instances that the worst loss would leave. With one domain, that is none."""
        tally = self.surviving(profile)
        return sum(tally.running.values()) - max(tally.running.values()) if tally else 0

    def removal_balances(self, profile: int, with_idle: bool) -> list[Balance]:
        return [
            tally.removal_balance(self.counts(tally, with_idle))
            for tally in self.tallies[profile]
            if profile in tally.counted
        ]

    def surviving(self, profile: int) -> Tally | None:
        """The tally over the domains whose loss the profile must survive, if it has two or more."""
        for tally in self.tallies[profile]:
            if tally.survives:
                return tally
        return None

    def balances(
        self, profile: int, with_idle: bool, cap: float = math.inf, scheduling: bool = True
    ) -> list[Balance]:
        """For adding instances. `cap` is the most in a domain whose loss must be survived."""
        return [
            tally.balance(profile, self.counts(tally, with_idle), cap, scheduling)
            for tally in self.tallies[profile]
        ]


def each_instance(places: Iterable[tuple[str, int]]) -> Iterable[str]:
    """Each node as often as it has instances, or places for them."""
    return chain.from_iterable(starmap(repeat, places))


def choose_existing(nodes: Iterable[str], count: int, balances: list[Balance]) -> dict[int, str]:
    """Like `choose`, among pods that exist. The scheduler has no say in that, so no skew prevents it."""
    if len(balances) == 1:
        balances[0].required = False
        return choose(nodes, count, balances)
    nodes = list(nodes)
    chosen = choose(nodes, count, balances)
    if len(chosen) < count:
        for balance in balances:
            balance.required = False
        left = [position for position in range(len(nodes)) if position not in chosen]
        more = choose(map(nodes.__getitem__, left), count - len(chosen), balances)
        chosen |= {left[position]: node for position, node in more.items()}
    return chosen


def _within(rule: TopologyRule, domains: Collection[str]) -> TopologyRule:
    if len(domains) == len(rule.others):
        return rule
    return replace(rule, domains={node: domain for node, domain in rule.domains.items() if domain in domains})
