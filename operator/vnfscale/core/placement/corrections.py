"""Corrects a decision by what only the cluster knows: where a pod can really start.

The core takes the resources of a removed instance as free at once, but its pod holds them until it is gone.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet


class Relocation(NamedTuple):
    """Asks for other nodes for instances that cannot start on theirs."""

    profile: str
    targets: Mapping[str, int]
    """How many more pods can start on each node."""
    staying: Mapping[str, int]
    """How many instances stay on each of these nodes. Any more are to move."""


class Surge(NamedTuple):
    """Asks for nodes for pods that exist beside the instances while a rollout lasts."""

    profile: str
    targets: Mapping[str, int]
    pods: int


def answer(
    placement: BestFit, requests: Iterable[Relocation | Surge]
) -> tuple[dict[str, Counter[str]], dict[str, set[str]]]:
    """Choose among each request's targets in the placement's order. Return surges and declined nodes."""
    fleet = placement.fleet
    surges: dict[str, Counter[str]] = {}
    declined: dict[str, set[str]] = {}
    for request in requests:
        if (profile := fleet.geometry.position.get(request.profile)) is None:
            continue
        left = Counter(request.targets)
        if isinstance(request, Relocation):
            met = _relocate(placement, profile, request, left)
            while not met and _take_empty_node(fleet, left):
                met = _relocate(placement, profile, request, left)
        else:
            chosen = _surge(placement, profile, request)
            while chosen.total() < request.pods and _take_empty_node(fleet, left - chosen):
                chosen = _surge(placement, profile, request)
            surges[request.profile], met = chosen, chosen.total() == request.pods
            left -= chosen
        if not met:
            declined.setdefault(request.profile, set()).update(+left)
    return surges, declined


def _take_empty_node(fleet: Fleet, targets: Counter[str]) -> bool:
    """An elastic pool takes an empty node only once those in use have not been enough."""
    first = [node for node in +targets if node in fleet.standby][:1]
    fleet.take(first)
    return bool(first)


def _relocate(placement: BestFit, profile: int, request: Relocation, left: Counter[str]) -> bool:
    for node, staying in request.staying.items():
        targets = left.keys() - {node}
        for _ in range(placement.fleet.held_on(profile, node) - staying):
            chosen = placement.choose_places(
                profile, 1, {to for to in targets if left[to] > 0}.__contains__, node
            )
            if not chosen:
                return False
            placement.fleet.move(profile, node, chosen[0])
            left[chosen[0]] -= 1
    return True


def _surge(placement: BestFit, profile: int, request: Surge) -> Counter[str]:
    def allowed(node: str) -> bool:
        """Each call that says yes uses up one of the node's places."""
        offered[node] -= 1
        return offered[node] >= 0

    offered = Counter(request.targets)
    return Counter(placement.choose_places(profile, request.pods, allowed))
