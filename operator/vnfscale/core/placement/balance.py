"""Chooses which instances to add or remove, so that their counts in each domain stay even."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import islice, takewhile

_Candidate = tuple[int, str]
"""A position in the order of preference, and a node."""


@dataclass(slots=True)
class Balance:
    """One rule's counts during one choice. For a removal they are negated, so the lowest always goes next."""

    domains: Mapping[str, str]
    """By node. The rule does not concern a node that has no domain."""
    counts: dict[str, int]
    max_skew: int = 1
    required: bool = False
    """Whether no count may rise to more than `max_skew` above the lowest."""
    ceiling: float = math.inf
    """No count may rise above this."""
    step: int = 1
    """0 if the rule does not count the instances that are being chosen."""
    _lowest: float = -math.inf

    def admits(self, domain: str | None) -> bool:
        if domain is None:
            return True
        count = self.counts[domain] + self.step
        if self.required and count > self._lowest + self.max_skew:
            # Counts only rise, so the lowest is looked up again only when it matters.
            self._lowest = min(self.counts.values())
            return count <= min(self._lowest + self.max_skew, self.ceiling)
        return count <= self.ceiling

    def turn(self, domain: str | None) -> float:
        """Domains fill in rounds of `max_skew`, so that a loose rule still lets instances share nodes."""
        return -math.inf if domain is None else self.step * self.counts[domain] // self.max_skew


def choose(nodes: Iterable[str], count: int, balances: Sequence[Balance]) -> dict[int, str]:
    """Choose up to `count` of the nodes, by their positions, and add them to the balances' counts.

    A node appears once for each instance, the most preferred first. The first balance matters most.
    """
    candidates = enumerate(nodes)
    if not (balances and count):
        return dict(islice(candidates, count))
    if len(balances) == 1 and balances[0].step:
        return _in_one_pass(candidates, count, balances[0])
    return dict(filter(None, takewhile(bool, islice(_one_by_one(candidates, balances), count))))


def _in_one_pass(candidates: Iterable[_Candidate], count: int, balance: Balance) -> dict[int, str]:
    """Work out how far each domain fills, and then take candidates in their order. This is much quicker."""
    counts, domain_of, skew = balance.counts, balance.domains.get, balance.max_skew
    chosen: dict[int, str] = {}
    open_counts, ceiling = list(counts.values()), balance.ceiling
    while True:
        missing = count - len(chosen)
        level, beyond = _even_level(open_counts, missing, skew)
        level, top = min(level, ceiling), min(level + skew, ceiling)
        passed_over = []
        for candidate in candidates:
            position, node = candidate
            domain = domain_of(node)
            if domain is not None:
                held = counts[domain]
                if held >= level:
                    if not beyond or held >= top:
                        passed_over.append(candidate)
                        continue
                    beyond -= 1
                counts[domain] = held + 1
            chosen[position] = node
            missing -= 1
            if not missing:
                return chosen
        # Some domains ran out of candidates, so the others fill further, as far as a required rule allows.
        left = {balance.domains[node] for _, node in passed_over}
        if balance.required:
            ceiling = min([ceiling, *(held + skew for domain, held in counts.items() if domain not in left)])
            _take_back(chosen, balance, ceiling)
        open_counts = [counts[domain] for domain in left if counts[domain] < ceiling]
        if not open_counts:
            return chosen
        candidates = passed_over


def _even_level(counts: list[int], count: int, skew: int) -> tuple[float, int]:
    """The highest multiple of `skew` to which `count` more fill every domain, and what is left over."""
    counts.sort()
    level, total = 0, count
    for filled, held in enumerate(counts, 1):
        if filled > 1 and held >= level:
            break
        total += held
        level = total // filled
    level -= level % skew
    for held in counts:
        if held < level:
            count -= level - held
    return level, count


def _take_back(chosen: dict[int, str], balance: Balance, ceiling: float) -> None:
    for position in reversed(list(chosen)):
        domain = balance.domains.get(chosen[position])
        if domain is not None and balance.counts[domain] > ceiling:
            balance.counts[domain] -= 1
            del chosen[position]


def _one_by_one(candidates: Iterable[_Candidate], balances: Sequence[Balance]) -> Iterator[_Candidate | None]:
    """The first balance chooses a domain, and the others choose within it. None: none is admitted now."""
    if not balances:
        yield from candidates
        return
    balance = balances[0]
    within: defaultdict[str | None, list[_Candidate]] = defaultdict(list)
    for candidate in candidates:
        within[balance.domains.get(candidate[1])].append(candidate)
    choices = {domain: _one_by_one(found, balances[1:]) for domain, found in within.items()}
    heap = [(balance.turn(domain), order, domain) for order, domain in enumerate(within)]
    heapify(heap)
    while heap:
        chosen, refused = None, []
        while heap and not chosen:
            turn, order, domain = entry = heappop(heap)
            if turn != balance.turn(domain):
                heappush(heap, (balance.turn(domain), order, domain))
            elif not balance.admits(domain) or (choice := next(choices[domain], ())) is None:
                refused.append(entry)
            elif choice:
                chosen = choice
                if domain is not None:
                    balance.counts[domain] += balance.step
                heappush(heap, (balance.turn(domain), order, domain))
        for entry in refused:
            heappush(heap, entry)
        yield chosen
