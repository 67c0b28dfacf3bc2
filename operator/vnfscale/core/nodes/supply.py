"""The nodes that an elastic pool can turn to: the empty ones that it has, and new ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat, zip_longest

from vnfscale.core.model import Node
from vnfscale.core.nodes.empty_nodes import EmptyNode, Filling, fill
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.packing.problem import Counts, Effort, Room
from vnfscale.core.placement.fleet import Fleet

_ENOUGH_ZONES = 3
"""While the pool knows fewer zones than this, new nodes are preferred in any other."""


def zones_are_ruled(fleet: Fleet) -> bool:
    return any(rule.required and rule.scope == "Zone" for rule in fleet.rules)


def one_by_one(instances: Mapping[str, int], most: int) -> list[NewNode]:
    """A request for each instance, the profiles in turn. Each may bring a node, so at most `most`."""
    most = max(0, most)
    queues = (repeat(NewNode({name: 1}, None), min(count, most)) for name, count in instances.items())
    return list(islice(filter(None, chain.from_iterable(zip_longest(*queues))), most))


class Supply:
    """Chooses the empty and the new nodes for a fleet as it is now, so that its zones stay even."""

    def __init__(self, fleet: Fleet, offers: Sequence[Node]) -> None:
        self._fleet = fleet
        self._offers: dict[Room, list[Node]] = {}
        for offer in offers:
            self._offers.setdefault(fleet.geometry.room(offer), []).append(offer)
        zones = {offer.zone for offer in offers}
        ruled = zones_are_ruled(fleet)
        self._wants_zones = fleet.spreading.over_zones or ruled
        # A node that must be in a certain zone cannot be used to look for others.
        explores = not ("" in zones or ruled or fleet.spreading.survive == "Zone")
        self._unexplored = _ENOUGH_ZONES - len(zones) if explores else 0
        self._spreads = self._wants_zones and (ruled or len(zones) > 1)
        self._nodes = Counter(dict.fromkeys(zones, len(fleet.nodes)))
        self._running = defaultdict(
            lambda: [0] * len(fleet.running), dict.fromkeys(zones, fleet.running_counts)
        )
        if self._spreads:
            self._nodes = Counter(node.zone for node in fleet.nodes.values())
            self._running.clear()
            for profile, running in enumerate(fleet.running):
                for node, count in running.items():
                    self._running[fleet.nodes[node].zone][profile] += count

    def empty_nodes(self, names: Iterable[str]) -> dict[str, EmptyNode]:
        """These standby nodes, from the zone with the fewest nodes in use on."""
        nodes = {name: self._fleet.standby[name] for name in names}
        order = list(nodes)
        if self._spreads:
            turn, seen = {}, self._nodes.copy()
            for name, node in nodes.items():
                turn[name] = seen[node.zone] = seen[node.zone] + 1
            order.sort(key=turn.__getitem__)
        room = self._fleet.geometry.room
        return {name: EmptyNode(room(nodes[name]), nodes[name].zone) for name in order}

    def fill(self, instances: Counts, empty: Mapping[str, EmptyNode], effort: Effort) -> Filling:
        in_zones = {zone: tuple(counts) for zone, counts in self._running.items()}
        filling = fill(self._fleet, instances, empty, list(self._offers), in_zones, effort)
        for node, pattern in filling.existing.items():
            self._count(empty[node].zone, pattern)
        return filling

    def new_nodes(self, filling: Filling, most: int) -> list[NewNode]:
        """The filling's new nodes, as far as `most` allows."""
        new: list[NewNode] = []
        for room, pattern, count in filling.new:
            new += self.alike(room, pattern, min(count, most - len(new)))
        return new

    def alike(self, room: Room, pattern: Counts, count: int) -> Iterator[NewNode]:
        """Each goes to the zone with the least share of the pattern's functions, then the fewest nodes."""
        offers, instances = self._offers[room], self._fleet.geometry.by_name(pattern)
        if not self._wants_zones:
            yield from repeat(NewNode(instances, replace(offers[0], zone="")), count)
            return
        for _ in range(count):
            best = (
                min(offers, key=lambda each: self._load(each.zone, pattern)) if len(offers) > 1 else offers[0]
            )
            if explores := self._unexplored > 0 and self._nodes[best.zone] > 0:
                self._unexplored -= 1
            else:
                self._count(best.zone, pattern)
            yield NewNode(instances, best, False, explores)

    def _count(self, zone: str, pattern: Counts) -> None:
        self._nodes[zone] += 1
        if self._spreads:
            self._running[zone] = list(map(int.__add__, self._running[zone], pattern))

    def _load(self, zone: str, pattern: Counts) -> tuple[float, int]:
        counts = zip(pattern, self._running[zone], self._fleet.running_counts, strict=True)
        share = sum([added * there / max(1, total) for added, there, total in counts if added])
        return share, self._nodes[zone]
