"""Tries a pool's required rules and spare instances on other nodes than it has."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from vnfscale.core.model import Node, PoolSpec, TopologyRule
from vnfscale.core.packing.problem import Counts, Occupancy
from vnfscale.core.placement.draft import Draft, Patterns, Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.topology import Topology


def with_new_nodes(rules: Iterable[TopologyRule], nodes: Mapping[str, Node]) -> tuple[TopologyRule, ...]:
    """The rules as they would be with these nodes. Of a new node's labels only two can be foreseen."""

    def extended(rule: TopologyRule) -> TopologyRule:
        added = {
            name: name if rule.scope == "Node" else node.zone
            for name, node in nodes.items()
            if name not in rule.domains and node.limits.get(rule.profile) != 0
            if rule.scope == "Node" or (rule.scope == "Zone" and node.zone)
        }
        others = dict.fromkeys(added.values(), 0) | dict(rule.others)
        from_zero = rule.from_zero and not 0 < rule.min_domains <= len(others)
        return replace(rule, domains={**rule.domains, **added}, others=others, from_zero=from_zero)

    return tuple(map(extended, rules))


class Score(NamedTuple):
    """How many instances are still missing: for the traffic, and after the worst loss. Lower is better."""

    for_traffic: int
    after_a_loss: int


class Attempt(NamedTuple):
    """The result of one trial."""

    score: Score
    changes: Patterns


class Trial:
    """Starts from the fleet's running instances, and adds the rest by best fit. Preferences play no part."""

    def __init__(
        self,
        fleet: Fleet,
        spec: PoolSpec,
        zones: Mapping[str, str],
        rules: Iterable[TopologyRule],
        wanted: Counts,
        loaded: Sequence[int],
        quotas: Quotas,
    ) -> None:
        """`zones` are by node, and `loaded` is what must remain after a loss."""
        self._geometry, self._occupancies = fleet.geometry, fleet.occupancies()
        self._spec, self._zones = replace(spec, zones="Ignore"), zones
        self._rules = [rule for rule in rules if rule.required]
        self._wanted, self._loaded, self._quotas = wanted, loaded, quotas

    def attempt(self, added: Mapping[str, Node], without: Collection[str] = ()) -> Attempt:
        """With some empty nodes more, or with some nodes and their instances fewer."""
        nothing = (0,) * len(self._wanted)
        occupancies = {
            kind: [node for node in nodes if node not in without] for kind, nodes in self._occupancies.items()
        }
        for name, node in added.items():
            occupancies.setdefault(Occupancy(self._geometry.room(node), nothing, nothing), []).append(name)
        zones = {**self._zones, **{name: node.zone for name, node in added.items()}}
        allowed = [
            [node for kind, nodes in occupancies.items() if kind.room.limits[profile] for node in nodes]
            for profile in range(len(nothing))
        ]
        topology = Topology([{} for _ in nothing], [[] for _ in nothing])
        topology.configure(self._spec, with_new_nodes(self._rules, added), zones, allowed)
        ceiling = [profile.max_instances for profile in self._spec.profiles]
        draft = Draft(self._geometry, topology.tallies, occupancies)
        draft.reach(Target.protecting(topology, self._wanted, self._loaded, ceiling, self._quotas))
        domains = zones if self._spec.survive == "Zone" else {node: node for node in zones}
        counts = [Counter(draft.counts([profile], domains)) for profile in range(len(nothing))]
        return Attempt(self._score(counts), draft.changes())

    def _score(self, counts: Sequence[Counter[str | None]]) -> Score:
        totals = [each.total() for each in counts]
        remaining = (each.total() - max(each.values(), default=0) for each in counts)
        # Spare instances beyond a quota would never start, so they do not count as protection.
        remaining = remaining if self._quotas.allow(totals) else (0 for _ in counts)
        return Score(
            sum(max(0, wanted - total) for wanted, total in zip(self._wanted, totals, strict=True)),
            sum(max(0, loaded - left) for loaded, left in zip(self._loaded, remaining, strict=True)),
        )
