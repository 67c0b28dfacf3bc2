"""Finds a pattern for each node under the topology rules, where filling the free room is not enough."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from operator import lt

from vnfscale.core.packing import pack
from vnfscale.core.packing.domains import Domain, DomainProblem, DomainRule, Goal, Survival, pack_in_domains
from vnfscale.core.packing.problem import Effort, Packed
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.cells import Cell, CellPacker, split_into_cells
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.target import Target
from vnfscale.core.placement.topology import Tally, each_instance

_FEW_NODES = 64
_FEW_CELLS = 8


def is_small(fleet: Fleet) -> bool:
    """Whether an integer program is quick enough to be worth it for a mere preference."""
    return len(fleet.nodes) <= _FEW_NODES and len(set(fleet.topology.cell_of.values())) <= _FEW_CELLS


def on_fewest_nodes(fleet: Fleet, target: Target, effort: Effort) -> Packed:
    """Pack the target on an empty fleet. A preference is given up if no packing is found that meets it."""
    plain = pack(fleet.geometry.sizes, fleet.classes(), target.least, effort)
    if plain.packing is None or not fleet.topology.active:
        return plain
    search = DomainSearch(fleet, effort)
    if (found := search.fewest_nodes(target)) is None:
        return Packed(None, search.proven) if fleet.topology.restricts else plain
    as_few_as_without_rules = plain.proven and len(found) == sum(plain.packing.patterns.values())
    return Packed(fleet.packing_of(found), search.proven or as_few_as_without_rules)


class DomainSearch:
    """Answers for a fleet as it is now. A result has the running pattern of each node where that changes.

    There are three methods: best fit from what runs, an even split with each cell packed by itself, and an
    integer program, which is exact but needs few patterns.
    """

    def __init__(self, fleet: Fleet, effort: Effort) -> None:
        self.proven = True
        """False once a demand was turned down that might fit, or a better result might exist."""
        self._fleet, self._effort = fleet, effort
        self._tallies = [(p, tally) for p, tallies in enumerate(fleet.topology.tallies) for tally in tallies]

    @cached_property
    def cells(self) -> list[Cell]:
        return split_into_cells(self._fleet)

    def best_fit(self, target: Target) -> Patterns | None:
        trial = self._fleet.copy()
        return trial.changes_from(self._fleet) if BestFit(trial).reach(target, self._fleet) else None

    def any(self, target: Target) -> Patterns | None:
        """The first result that is found."""
        if (found := self.best_fit(target)) is not None:
            return found
        found, proven = self._exactly(target, Goal.ANY)
        if found is None and not proven and not any(self._fleet.running_counts):
            found = self._by_cells(target)
        self.proven &= proven or found is not None
        return found

    def fewest_moves(self, target: Target) -> Patterns | None:
        fleet, trial = self._fleet, self._fleet.copy()
        reached = BestFit(trial).reach(target, fleet)
        if reached and target.is_met_evenly(trial):
            return trial.changes_from(fleet)
        needed = not reached and fleet.topology.restricts
        found = self._exactly(target, Goal.FEWEST_MOVES)[0] if needed or is_small(fleet) else None
        return trial.changes_from(fleet) if found is None and reached else found

    def without_moves(self, target: Target) -> Patterns | None:
        """The most even result that only adds instances."""
        found, before = self.fewest_moves(target), self.patterns({})
        moves = (any(map(lt, pattern, before.get(node, ()))) for node, pattern in (found or {}).items())
        return None if any(moves) else found

    def fewest_nodes(self, target: Target) -> Patterns | None:
        found, proven = self._exactly(target, Goal.FEWEST_NODES)
        if proven:
            return found
        self.proven = False
        results = [each for each in (found, self._by_cells(target)) if each is not None]
        # Best fit is the last resort, since it does not try to empty nodes.
        return min(results, key=lambda each: len(self.patterns(each))) if results else self.best_fit(target)

    def patterns(self, changes: Patterns) -> Patterns:
        """The pattern of each node that is not empty, once a result is applied."""
        now = {node: self._fleet.running_on(node) for node in self._fleet.held_patterns()}
        return {node: pattern for node, pattern in (now | changes).items() if any(pattern)}

    def _by_cells(self, target: Target) -> Patterns | None:
        return CellPacker(self._fleet).pack(self.cells, target, [1] * len(target.least), self._effort)

    def _exactly(self, target: Target, goal: Goal) -> tuple[Patterns | None, bool]:
        kinds = [(index, *entry) for index, cell in enumerate(self.cells) for entry in cell.items()]
        spares = zip(target.least, target.most, self._fleet.topology.tallies, strict=True)
        most = tuple(high if any(each.survives for each in own) else low for low, high, own in spares)
        problem = DomainProblem(
            self._fleet.geometry.sizes,
            [(cell, kind, len(nodes)) for cell, kind, nodes in kinds],
            target.least,
            most,
            [rule for p, tally in self._tallies for rule in self._as_rules(p, tally, goal)],
            [
                Survival(profile, self._domains(tally), target.remaining[profile])
                for profile, tally in self._tallies
                if tally.survives and target.remaining[profile]
            ],
            list(_sums(target.quotas)) if most != target.least else (),
        )
        found, proven = pack_in_domains(problem, goal, self._effort)
        if found is None:
            return None, proven
        nothing, changes = (0,) * len(target.least), {}
        for (_, kind, nodes), patterns in zip(kinds, found, strict=True):
            padded = zip(nodes, patterns + [nothing] * (len(nodes) - len(patterns)), strict=True)
            changes.update({node: pattern for node, pattern in padded if pattern != kind.running})
        # Pods are scheduled one at a time, and some patterns that obey two rules cannot be reached that way.
        return (changes, proven) if self._can_follow(changes) else (None, False)

    def _can_follow(self, changes: Patterns) -> bool:
        """Whether the rules admit the launches in some order, once the removals are done.

        A profile with several required rules is not moved, since its pods might all have to go first.
        """
        fleet = self._fleet
        if not fleet.topology.required:
            return True
        totals = []
        for profile, (running, tallies) in enumerate(zip(fleet.running, fleet.topology.tallies, strict=True)):
            steps = [new[profile] - running.get(node, 0) for node, new in changes.items()]
            if sum(tally.rule.required for tally in tallies) > 1 and min(steps, default=0) < 0 < max(steps):
                return False
            totals.append(fleet.running_counts[profile] + sum(steps))
        trial = fleet.running_only()
        staying = {node: tuple(map(min, fleet.running_on(node), new)) for node, new in changes.items()}
        trial.set_patterns(staying, rest=False)
        BestFit(trial).follow(changes, tuple(totals))
        return trial.running_counts == totals

    def _as_rules(self, profile: int, tally: Tally, goal: Goal) -> Iterator[DomainRule]:
        rule = tally.rule
        if not rule.required:
            if goal is not Goal.ANY:
                yield DomainRule(tally.counted, self._domains(tally), rule.max_skew, False, False)
            return
        balance = tally.balance(profile, tally.running.copy(), math.inf)
        if balance.step:
            top = tally.most_allowed(balance.counts)
            tolerated = {domain: count for domain, count in balance.counts.items() if count > top}
            domains = self._domains(tally, tolerated)
            yield DomainRule(tally.counted, domains, rule.max_skew, True, rule.from_zero)
            return
        # The rule counts other pods only, so it just closes some domains to more of this profile.
        own = Counter(map(rule.domains.get, each_instance(self._fleet.running[profile].items())))
        closed = [
            Domain(domain.cells, 0, own[name])
            for name, domain in zip(tally.others, self._domains(tally), strict=True)
            if not balance.admits(name)
        ]
        yield DomainRule([profile], closed, 0, True, True)

    def _domains(self, tally: Tally, tolerated: Mapping[str, int] | None = None) -> list[Domain]:
        cells: defaultdict[str | None, list[int]] = defaultdict(list)
        for index, cell in enumerate(self.cells):
            cells[tally.rule.domains.get(next(iter(cell.values()))[0])].append(index)
        return [Domain(cells[name], n, (tolerated or {}).get(name, 0)) for name, n in tally.others.items()]


def _sums(quotas: Quotas) -> Iterator[tuple[dict[int, int], int]]:
    """The quotas in their largest units, since the solver needs small coefficients."""
    for quota, usage in quotas.rows:
        unit = math.gcd(*usage.values())
        yield {profile: amount // unit for profile, amount in usage.items()}, max(0, quota.limit) // unit
