"""Finds the nodes to add where required rules or spare instances decide what fits."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from vnfscale.core.model import Node, Rate
from vnfscale.core.nodes import supply
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.nodes.trial import Score, Trial
from vnfscale.core.packing.problem import USUAL_EFFORT, Counts, Effort
from vnfscale.core.placement.draft import Patterns
from vnfscale.core.state import State


class Addition(NamedTuple):
    """The best that more nodes can achieve, and the fewest nodes that achieve it."""

    score: Score
    changes: Patterns
    standby: list[str]
    new: list[NewNode]


def has_rules(state: State) -> bool:
    """Whether it matters on which nodes the instances run, and not only that they fit."""
    return state.spec.survive != "Nothing" or any(rule.required for rule in state.policies.rules)


def trial_for(state: State, counts: Counts, loaded: Sequence[int]) -> Trial:
    zones = {name: node.zone for name, node in state.nodes.items()}
    return Trial(state.fleet, state.spec, zones, state.policies.rules, counts, loaded, state.quotas)


def must_remain(state: State, rates: Mapping[str, Rate], counts: Counts) -> Counts:
    """The instances that must be left after the loss that the pool is to survive."""
    if state.spec.survive == "Nothing":
        return (0,) * len(counts)
    return tuple(map(min, state.demand.loaded(rates), counts))


def zones_are_ruled(state: State) -> bool:
    return any(rule.required and rule.scope == "Zone" for rule in state.policies.rules)


def fewest_added(
    state: State,
    trial: Trial,
    offers: Sequence[Node],
    most_new: int,
    without: Collection[str] = (),
    effort: Effort = USUAL_EFFORT,
) -> Addition:
    """Try best fit with more and more nodes, the empty ones first. The nodes in `without` are not used.

    When the time runs out, it settles for the last number that it tried. Later decisions ask for the rest.
    """

    def first(count: int) -> dict[str, Node]:
        return dict(
            islice((each for each in supply.candidates(state, offers) if each[0] not in without), count)
        )

    attempt = cache(lambda count: trial.attempt(first(count), without))
    most = len(state.standby) + len(offers) * most_new
    enough = min(most, len(state.standby) + 2 * len(offers))
    while any(attempt(enough).score) and not effort.expired():
        if attempt(doubled := min(most, 2 * enough)).score >= attempt(enough).score:
            break
        enough = doubled

    def suffices(count: int) -> bool:
        return not effort.expired() and attempt(count).score <= attempt(enough).score

    fewest = bisect_left(range(enough), True, key=suffices)
    score, changes = attempt(fewest)
    used = {name: node for name, node in first(fewest).items() if name in changes}
    in_zone = state.spec.survive == "Zone" or zones_are_ruled(state)
    new = [
        NewNode(state.by_name(changes[name]), node, zone_required=in_zone)
        for name, node in used.items()
        if name not in state.standby
    ]
    return Addition(score, changes, [name for name in used if name in state.standby], new)
