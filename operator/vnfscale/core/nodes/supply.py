"""The nodes that an elastic pool can turn to: the empty ones that it has, and new ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat, zip_longest

from vnfscale.core.model import Node
from vnfscale.core.nodes.empty_nodes import EmptyNode, Filling
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.packing.problem import Counts, Room
from vnfscale.core.state import State

_ENOUGH_ZONES = 3
"""While the pool knows fewer zones than this, new nodes are preferred in any other."""


def nodes_allowed(state: State) -> int:
    """How many more nodes `max_nodes` allows. Negative if it was lowered past those that exist."""
    assert state.spec.elastic
    return state.spec.elastic.max_nodes - len(state.nodes) - len(state.standby) - state.supply.other_nodes


def offered_rooms(state: State) -> list[Room]:
    return list(dict.fromkeys(map(state.fleet.geometry.room, state.supply.offers)))


def running_by_zone(state: State) -> dict[str, Counts]:
    fleet = state.fleet
    if not _spreads(state):
        return dict.fromkeys(_zones(state), tuple(fleet.running_counts))
    counts: dict[str, list[int]] = {}
    for profile, running in enumerate(fleet.running):
        for node, count in running.items():
            counts.setdefault(state.nodes[node].zone, [0] * len(fleet.running))[profile] += count
    return {zone: tuple(each) for zone, each in counts.items()}


def standby_order(state: State) -> list[str]:
    """The empty nodes, from the zone with the fewest nodes in use on. Retiring ones come last."""
    names = list(state.standby)
    if _spreads(state):
        turn, seen = {}, _nodes_by_zone(state)
        for name, node in state.standby.items():
            turn[name] = seen[node.zone] = seen[node.zone] + 1
        names.sort(key=turn.__getitem__)
    return sorted(names, key=state.supply.retiring.__contains__) if state.supply.retiring else names


def empty_nodes(state: State, names: Iterable[str]) -> dict[str, EmptyNode]:
    room = state.fleet.geometry.room
    return {name: EmptyNode(room(node := state.standby[name]), node.zone) for name in names}


def one_by_one(state: State, instances: Counts, most: int) -> list[NewNode]:
    """A request for each instance, the profiles in turn. Each may bring a node, so at most `most`."""
    queues = (
        repeat(NewNode({name: 1}, None), min(count, max(0, most)))
        for name, count in state.by_name(instances).items()
    )
    return list(islice(filter(None, chain.from_iterable(zip_longest(*queues))), max(0, most)))


class ZoneChooser:
    """Gives each new node the zone that has the smallest share of the functions planned for it."""

    def __init__(self, state: State, leaving: str | None = None) -> None:
        """The node that is `leaving` does not count."""
        self._state = state
        self._offers: dict[Room, list[Node]] = {}
        for offer in state.supply.offers:
            self._offers.setdefault(state.fleet.geometry.room(offer), []).append(offer)
        zones = _zones(state)
        self._unexplored = 0 if "" in zones else _ENOUGH_ZONES - len(zones)
        self._nodes = (
            _nodes_by_zone(state) if len(zones) > 1 else Counter(dict.fromkeys(zones, len(state.nodes)))
        )
        self._instances: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for zone, counts in running_by_zone(state).items():
            self._instances[zone].update(state.by_name(counts))
        if leaving:
            zone = state.nodes[leaving].zone
            self._nodes[zone] -= 1
            self._instances[zone].subtract(state.by_name(state.fleet.running_on(leaving)))

    def new_node(self, room: Room, instances: Mapping[str, int]) -> NewNode:
        offers = self._offers[room]
        if not _wants_zones(self._state):
            return NewNode(instances, replace(offers[0], zone=""))
        best = (
            min(offers, key=lambda each: self._load(each.zone, instances)) if len(offers) > 1 else offers[0]
        )
        if self._unexplored > 0 and self._nodes[best.zone]:
            self._unexplored -= 1
            return NewNode(instances, best, explores=True)
        self._nodes[best.zone] += 1
        if len(offers) > 1:
            self._instances[best.zone].update(instances)
        return NewNode(instances, best)

    def _load(self, zone: str, instances: Mapping[str, int]) -> tuple[float, int]:
        """The zone's share of the functions in `instances`, and then its number of nodes. Least is best."""
        position, running = self._state.position, self._state.fleet.running_counts
        there = self._instances[zone]
        shares = (count * there[name] / max(1, running[position[name]]) for name, count in instances.items())
        return sum(shares), self._nodes[zone]

    def new_nodes(self, filling: Filling, most: int) -> list[NewNode]:
        """The filling's new nodes, as far as `most` allows. The instances that fit on none come last."""
        new: list[NewNode] = []
        for room, pattern, count in filling.new:
            instances = self._state.by_name(pattern)
            new += (self.new_node(room, instances) for _ in range(min(count, most - len(new))))
        return new + one_by_one(self._state, filling.unfit, most - len(new))


def candidates(state: State, offers: Sequence[Node]) -> Iterator[tuple[str, Node]]:
    """Without end: the empty nodes, and then new ones in each zone in turn. A new one's name has a slash."""
    yield from ((name, state.standby[name]) for name in standby_order(state))
    counts = _nodes_by_zone(state)
    offers = sorted(offers, key=lambda offer: counts[offer.zone])
    for number, offer in enumerate(chain.from_iterable(repeat(offers)) if offers else ()):
        yield f"new/{number}", offer


def _zones(state: State) -> set[str]:
    return {offer.zone for offer in state.supply.offers}


def _wants_zones(state: State) -> bool:
    return state.spec.zones == "Spread" or state.spec.survive == "Zone"


def _spreads(state: State) -> bool:
    return _wants_zones(state) and len(_zones(state)) > 1


def _nodes_by_zone(state: State) -> Counter[str]:
    return Counter(node.zone for node in state.nodes.values())
