"""What a pool remembers from one slot to the next, and how a new spec changes that."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import cycle

from vnfscale.core.algorithms import Algorithm, in_force, retention_for
from vnfscale.core.demand.counts import Demand
from vnfscale.core.demand.margins import Margins
from vnfscale.core.model import Measured, Node, NodeSupply, Policies, PoolSpec
from vnfscale.core.nodes.planner import NodePlanner
from vnfscale.core.packing.problem import Effort, Reach
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.highest import highest_rate
from vnfscale.core.placement.instances import Instance
from vnfscale.core.placement.ladder import Ladder
from vnfscale.core.placement.preplanning import sizing_inputs
from vnfscale.core.placement.rooms import Geometry
from vnfscale.core.placement.rules import without_nodes
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.retention.base import Retention


class State:
    """A pool's fleet, and what each step of a decision keeps. `decide` advances it in place."""

    def __init__(self, algorithm: Algorithm | None = None) -> None:
        """`algorithm` replaces the one that the spec names."""
        self.stated = self.spec = PoolSpec((), ())
        """The spec as it was given. `spec` has what was measured, and only the profiles that are in use."""
        self.measured: Mapping[str, Measured] = {}
        self.supply = NodeSupply()
        self.fleet = Fleet(Geometry(()))
        self.demand = Demand(self.spec)
        self.margins = Margins()
        self.placement = StickyPlacement(self.fleet, self.spec, self.demand)
        self.ladder = Ladder()
        self.retentions: list[Retention] = []
        self.node_planner: NodePlanner | None = None
        self.highest: Reach | None = None
        """The highest rate of the only chain, as of the last `replan`."""
        self._override = algorithm
        self._highest_for: object = None
        self._planned_spec: PoolSpec | None = None
        self.configure(0, (), {})

    @property
    def standby(self) -> Mapping[str, Node]:
        return self.fleet.standby

    def instances(self, profile: str) -> list[Instance]:
        position = self.fleet.geometry.position.get(profile)
        return [] if position is None else self.fleet.instances(position)

    def adopt(self, instances: Mapping[str, Collection[Instance]]) -> None:
        position = self.fleet.geometry.position
        self.fleet.take(dict.fromkeys(node for found in instances.values() for node, _ in found))
        self.fleet.adopt({position[name]: found for name, found in instances.items() if name in position})

    def configure(self, slot: int, also: Collection[str], nodes: Mapping[str, Node | None]) -> None:
        """Call when `stated` or `measured` has changed. Whatever that does not touch stays as it is.

        A profile that no chain uses is left out, so that it changes nothing for the others. The profiles in
        `also` have instances all the same. `nodes` changed with it, and their rooms suit the new sizes.
        """
        earlier, retentions = self.spec, dict(zip(self.fleet.geometry.names, self.retentions, strict=True))
        self.spec = spec = self.stated.with_measured(self.measured).in_use({*also, *retentions})
        self.algorithm = self._override or in_force(spec)
        self.demand = Demand(spec)
        if (geometry := Geometry(spec.profiles)) != self.fleet.geometry:
            self.fleet = self.fleet.with_geometry(geometry, nodes)
        self.fleet.set_policies(spec, self.fleet.policies)
        self.fleet.set_nodes(nodes)
        if type(self.placement) is self.algorithm.placement and self.placement.fleet is self.fleet:
            self.placement.spec, self.placement.demand = spec, self.demand
        else:
            self.placement = self.algorithm.placement(self.fleet, spec, self.demand)
        if spec.elastic and self.node_planner:
            self.node_planner.configure(self.fleet, spec)
        else:
            self.node_planner = NodePlanner(self.fleet, spec) if spec.elastic else None
        by_default = frozenset() if self._override else spec.with_default_margin
        self.retentions = [
            retention_for(self.algorithm, spec, profile, by_default, earlier, retentions.get(profile.name))
            for profile in spec.profiles
        ]
        for name, retention, deadlines in zip(
            geometry.names, self.retentions, self.fleet.deadlines, strict=True
        ):
            if retention is not retentions.get(name):
                deadlines[:] = (
                    min(each * earlier.slot // spec.slot, retention.deadline(slot)) for each in deadlines
                )
        self.margins.configure(
            spec, self.demand, self.retentions, geometry.names if spec.max_unserved else by_default
        )

    @property
    def awaiting_first_plan(self) -> bool:
        """Whether the highest rate is still that of an earlier spec."""
        return self._planned_spec is not self.stated and self._highest_is_outdated()

    def outdated(self) -> bool:
        """Whether the nodes, the instances or the sizing differ from what was planned."""
        return self._highest_is_outdated() or self.placement.outdated()

    def replan(self, effort: Effort) -> None:
        """Plan anew. This moves nothing and can be slow, so the caller chooses when."""
        if self._highest_is_outdated():
            self.highest, self._highest_for = self._highest_rate(effort), self._highest_inputs()
        self._planned_spec = self.stated
        if self.placement.outdated():
            self.placement.replan(effort)

    def _highest_is_outdated(self) -> bool:
        return len(self.spec.chains) == 1 and self._highest_for != self._highest_inputs()

    def _highest_inputs(self) -> object:
        """In an elastic pool, the nodes that it has now play no part."""
        fleet, elastic = self.fleet, self.spec.elastic
        nodes: object = fleet.rooms_version, fleet.policies.rules
        if elastic:
            nodes = (
                self.supply.offers,
                elastic.max_nodes,
                without_nodes(fleet.policies.rules),
                fleet.spreading,
            )
        return fleet, nodes, fleet.policies.quotas, sizing_inputs(self.demand)

    def _highest_rate(self, effort: Effort) -> Reach | None:
        fleet, elastic = self.fleet, self.spec.elastic
        if elastic:
            if not self.supply.offers:
                return None
            policies = Policies(without_nodes(fleet.policies.rules), fleet.policies.quotas)
            fleet = Fleet(fleet.geometry)
            fleet.set_policies(replace(self.spec, elastic=None), policies)
            offers = zip(range(elastic.max_nodes), cycle(self.supply.offers), strict=False)
            fleet.set_planned({f"new/{number}": offer for number, offer in offers})
        (loads,) = self.demand.loads.values()
        return highest_rate(fleet, self.demand, loads, effort)
