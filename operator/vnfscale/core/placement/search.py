"""Finds a pattern for each node under the topology rules, where filling the free room is not enough."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from operator import lt

from vnfscale.core.packing.domains import Domain, DomainProblem, DomainRule, Goal, Survival, pack_in_domains
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.cells import Cell, CellPacker, split_into_cells
from vnfscale.core.placement.draft import Draft, Patterns, Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.topology import Tally

_FEW_NODES = 64
_FEW_CELLS = 8


def is_small(fleet: Fleet) -> bool:
    """Whether an integer program is quick enough to be worth it for a mere preference."""
    return len(fleet.groups.of) <= _FEW_NODES and len(set(fleet.topology.cell_of.values())) <= _FEW_CELLS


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
        self._occupancies = fleet.occupancies()

    def best_fit(self, target: Target) -> Patterns | None:
        draft = self._draft()
        return draft.changes() if draft.reach(target) else None

    def any(self, target: Target) -> Patterns | None:
        """The first result that is found."""
        if (found := self.best_fit(target)) is not None:
            return found
        found, proven = self._exactly(target, Goal.ANY)
        if found is None and not proven and not any(self._fleet.running_counts):
            found = self.by_cells(target)
        self.proven &= proven or found is not None
        return found

    def fewest_moves(self, target: Target) -> Patterns | None:
        draft = self._draft()
        reached = draft.reach(target)
        if reached and draft.even(target):
            return draft.changes()
        needed = not reached and (self._fleet.topology.required or any(target.remaining))
        found = self._exactly(target, Goal.FEWEST_MOVES)[0] if needed or is_small(self._fleet) else None
        return draft.changes() if found is None and reached else found

    def without_moves(self, target: Target) -> Patterns | None:
        """The most even result that only adds instances."""
        found, before = self.fewest_moves(target), self.patterns({})
        moves = (any(map(lt, pattern, before.get(node, ()))) for node, pattern in (found or {}).items())
        return None if any(moves) else found

    def as_witnessed(self, counts: Counts) -> Patterns:
        """For when a search fails, as for lack of time: the fair share's patterns, or else best fit."""
        witness = self._fleet.topology.witnesses.get(counts)
        if witness is not None:
            return dict.fromkeys(self.patterns({}), (0,) * len(counts)) | witness
        draft = self._draft()
        draft.reach(Target.exactly(counts))
        return draft.changes()

    def fewest_nodes(self, target: Target) -> Patterns | None:
        found, proven = self._exactly(target, Goal.FEWEST_NODES)
        if proven:
            return found
        self.proven = False
        results = [each for each in (found, self.by_cells(target)) if each is not None]
        # Best fit is the last resort, since it does not try to empty nodes.
        return min(results, key=lambda each: len(self.patterns(each))) if results else self.best_fit(target)

    def by_cells(self, target: Target, packer: CellPacker | None = None) -> Patterns | None:
        return (packer or CellPacker(self._fleet)).pack(self._cells, target, self._effort)

    @property
    def cell_count(self) -> int:
        return len(self._cells)

    def patterns(self, changes: Patterns) -> Patterns:
        """The pattern of each node that is not empty, once a result is applied."""
        now = {node: kind.running for kind, nodes in self._occupancies.items() for node in nodes}
        return {node: pattern for node, pattern in (now | changes).items() if any(pattern)}

    def _draft(self) -> Draft:
        return Draft(self._fleet.geometry, self._fleet.topology.tallies, self._occupancies)

    @cached_property
    def _cells(self) -> list[Cell]:
        return split_into_cells(self._fleet, self._occupancies)

    def _exactly(self, target: Target, goal: Goal) -> tuple[Patterns | None, bool]:
        kinds = [(index, *entry) for index, cell in enumerate(self._cells) for entry in cell.items()]
        now = self._draft()
        problem = DomainProblem(
            self._fleet.geometry.sizes,
            [(cell, kind, len(nodes)) for cell, kind, nodes in kinds],
            target.least,
            target.most,
            [rule for p, tally in self._tallies for rule in self._as_rules(p, tally, now, goal)],
            [
                Survival(profile, self._domains(tally), target.remaining[profile])
                for profile, tally in self._tallies
                if tally.survives and target.remaining[profile]
            ],
            list(_sums(target.quotas)) if target.most != target.least else (),
        )
        found, proven = pack_in_domains(problem, goal, self._effort)
        if found is None:
            return None, proven
        nothing, changes = (0,) * len(target.least), {}
        for (_, kind, nodes), patterns in zip(kinds, found, strict=True):
            padded = zip(nodes, patterns + [nothing] * (len(nodes) - len(patterns)), strict=True)
            changes.update({node: pattern for node, pattern in padded if pattern != kind.running})
        # Pods are scheduled one at a time, and some patterns that obey two rules cannot be reached that way.
        return (changes, proven) if now.follow(changes) else (None, False)

    def _as_rules(self, profile: int, tally: Tally, now: Draft, goal: Goal) -> Iterator[DomainRule]:
        rule = tally.rule
        if not rule.required:
            if goal is not Goal.ANY:
                yield DomainRule(tally.counted, self._domains(tally), rule.max_skew, False, False)
            return
        balance = now.balance(profile, tally)
        if balance.step:
            top = tally.most_allowed(balance.counts)
            tolerated = {domain: count for domain, count in balance.counts.items() if count > top}
            domains = self._domains(tally, tolerated)
            yield DomainRule(tally.counted, domains, rule.max_skew, True, rule.from_zero)
            return
        # The rule counts other pods only, so it just closes some domains to more of this profile.
        own = now.counts([profile], rule.domains)
        closed = [
            Domain(domain.cells, 0, own[name])
            for name, domain in zip(tally.others, self._domains(tally), strict=True)
            if not balance.admits(name)
        ]
        yield DomainRule([profile], closed, 0, True, True)

    def _domains(self, tally: Tally, tolerated: Mapping[str, int] | None = None) -> list[Domain]:
        cells: defaultdict[str | None, list[int]] = defaultdict(list)
        for index, cell in enumerate(self._cells):
            cells[tally.rule.domains.get(next(iter(cell.values()))[0])].append(index)
        return [Domain(cells[name], n, (tolerated or {}).get(name, 0)) for name, n in tally.others.items()]


def _sums(quotas: Quotas) -> Iterator[tuple[dict[int, int], int]]:
    """The quotas in their largest units, since the solver needs small coefficients."""
    for quota, usage in quotas.rows:
        unit = math.gcd(*usage.values())
        yield {profile: amount // unit for profile, amount in usage.items()}, max(0, quota.limit) // unit
