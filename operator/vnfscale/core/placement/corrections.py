"""Corrects a decision by what only the cluster knows: where a pod can really start.

The core takes the resources of a removed instance as free at once, but its pod holds them until it is gone.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vnfscale.core.state import State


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


def trim(state: State, profile: str, node: str, most: int) -> None:
    """Give up the profile's instances on the node beyond `most`, the idle ones first."""
    fleet, index = state.fleet, state.position[profile]
    for _ in range(state.placed_on(node).get(profile, 0) - most):
        if node in fleet.idle[index]:
            state.release_idle(profile, node)
        else:
            fleet.stop(index, node)


def place(
    state: State, requests: Iterable[Relocation | Surge]
) -> tuple[dict[str, Counter[str]], dict[str, set[str]]]:
    """Choose among each request's targets in the placement's order. Return surges and declined nodes."""
    surges: dict[str, Counter[str]] = {}
    declined: dict[str, set[str]] = {}
    for request in requests:
        if request.profile not in state.position:
            continue
        left = Counter(request.targets)
        if isinstance(request, Relocation):
            met = _relocate(state, request, left)
            while not met and _use_empty_node(state, left):
                met = _relocate(state, request, left)
        else:
            chosen = _surge(state, request)
            while chosen.total() < request.pods and _use_empty_node(state, left - chosen):
                chosen = _surge(state, request)
            surges[request.profile], met = chosen, chosen.total() == request.pods
            left -= chosen
        if not met:
            declined.setdefault(request.profile, set()).update(+left)
    return surges, declined


def _use_empty_node(state: State, targets: Counter[str]) -> bool:
    """An elastic pool takes an empty node only once those in use have not been enough."""
    empty = next((node for node in +targets if node in state.standby), None)
    if empty is not None:
        state.use_nodes([empty])
    return empty is not None


def _relocate(state: State, request: Relocation, left: Counter[str]) -> bool:
    for node, staying in request.staying.items():
        for _ in range(state.placed_on(node).get(request.profile, 0) - staying):
            target = state.move_unstarted(request.profile, node, lambda target: left[target] > 0)
            if target is None:
                return False
            left[target] -= 1
    return True


def _surge(state: State, request: Surge) -> Counter[str]:
    def allowed(node: str) -> bool:
        """Each call that says yes uses up one of the node's places."""
        offered[node] -= 1
        return offered[node] >= 0

    offered = Counter(request.targets)
    return Counter(state.placement.choose_places(state.position[request.profile], request.pods, allowed))
