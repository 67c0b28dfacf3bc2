"""An elastic pool's part of a decision: the nodes that its placement may use, and those that it wants."""

from collections.abc import Callable, Collection
from operator import gt, le
from random import Random

from vnfscale.core.model import Elastic, NodeSupply, PoolSpec
from vnfscale.core.nodes.growth import Addition, add_nodes
from vnfscale.core.nodes.node_hold import NodeHold
from vnfscale.core.nodes.plan import NewNode, NodePlan
from vnfscale.core.nodes.release import Consolidation, IdleNodes, trial_without
from vnfscale.core.nodes.retiring import replace_retiring
from vnfscale.core.nodes.supply import Supply, one_by_one
from vnfscale.core.packing.problem import Counts, Effort, Room
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.ladder import Growth, NodeSource, Placed
from vnfscale.core.placement.target import Target


class NodePlanner(NodeSource):
    """It keeps the nodes' timers from one slot to the next. A restart may lose them."""

    def __init__(self, fleet: Fleet, spec: PoolSpec) -> None:
        self.supply = NodeSupply()
        self.consolidation = Consolidation()
        self._hold_terms: object = None
        self._nodes_before_rise = 0
        """The pool's nodes, as of the last decision in which no unconfirmed rise was held back."""
        self.configure(fleet, spec)

    def configure(self, fleet: Fleet, spec: PoolSpec) -> None:
        """Take a new spec. A timer starts over only if its own terms have changed."""
        assert spec.elastic
        self._fleet, self._spec = fleet, spec
        self._elastic: Elastic = spec.elastic
        if (terms := (spec.elastic.startup_time, spec.slot, spec.seed)) != self._hold_terms:
            self._hold_terms = terms
            self.idle_nodes = IdleNodes(NodeHold(terms[0], spec.slot, Random(f"{spec.seed}/nodes")))

    def inputs(self, missing: int) -> object:
        """If 2 nodes are missing, it makes no difference whether `max_nodes` allows 3 more or 30."""
        return self.supply, min(self._allowed(), missing + 1)

    def offered_rooms(self) -> list[Room]:
        return list(dict.fromkeys(map(self._fleet.geometry.room, self.supply.offers)))

    def most_instances(self, fleet: Fleet) -> list[int]:
        rooms, profiles = self.offered_rooms(), range(len(fleet.running))
        return [
            max((room.limits[p] for room in rooms), default=0) * self._elastic.max_nodes for p in profiles
        ]

    def can_add(self) -> bool:
        return not self.supply.stalled and self._allowed() > 0

    def grow(self, placement: BestFit, target: Target, effort: Effort) -> Growth:
        fleet = self._fleet
        if fleet.standby and target.traffic != target.least:
            # The empty nodes that are there go to the traffic first, and the margin waits for new ones.
            self._use_empty_nodes(
                placement, Target.exactly(tuple(map(max, target.traffic, fleet.running_counts))), effort
            )
            if any(map(gt, target.least, fleet.running_counts)):
                placement.reach(target)
        return self._growth(self._use_empty_nodes(placement, target, effort))

    def lacking(self, target: Target, effort: Effort) -> Growth:
        trial = trial_without(self._fleet, (), target)
        return self._growth(add_nodes(trial, target, self.supply, max(0, self._allowed()), effort))

    def unfit(self, counts: Counts) -> Counts:
        fleet, nothing = self._fleet, (0,) * len(counts)
        if self.can_add() or not self.supply.offers:
            return nothing
        rooms = {*self.offered_rooms(), *map(fleet.geometry.room, fleet.standby.values())}
        fitting = [any(room.limits[profile] for room in rooms) for profile in range(len(counts))]
        if all(fitting):
            return nothing
        target = Target.exactly(counts)
        missing = target.shortfall(trial_without(fleet, (), target)).instances
        return tuple(0 if fits else count for fits, count in zip(fitting, missing, strict=True))

    def takes_unconfirmed(self, left: Counts, confirmed: Counts) -> bool:
        fleet = self._fleet
        rooms = [*self.offered_rooms(), *map(fleet.geometry.room, fleet.standby.values())]
        nodes = len(fleet.standby) + self._until_doubled(confirmed)
        return nodes > 0 and fleet.geometry.fewest_nodes(rooms, left) <= nodes

    def limit_unconfirmed(self, placed: Placed, confirmed: Counts, counts: Counts, held_back: bool) -> Placed:
        """Ask for no more nodes than double the pool. Rules and spares can take more than sizes suggest."""
        new = placed.growth.new
        if (
            confirmed != counts
            and all(map(le, confirmed, self._fleet.running_counts))
            and not self.supply.stalled
        ):
            new = new[: self._until_doubled(confirmed)]
        if not held_back and len(new) == len(placed.growth.new):
            self._nodes_before_rise = self._node_count()
            return placed
        return placed._replace(growth=placed.growth._replace(new=new))

    def plan(
        self,
        placement: BestFit,
        placed: Placed,
        slot: int,
        held: Collection[int],
        unwanted: Callable[[int], int],
        effort: Effort,
    ) -> NodePlan:
        """Free the nodes that are not needed, and add the spare ones.

        The `held` profiles keep their idle instances. Of any other, `unwanted` says how many may go.
        """
        fleet, supply, growth, target = self._fleet, self.supply, placed.growth, placed.target
        replacements: list[NewNode] = []
        # A node that only spare instances wait for may never come, and must not keep the pool from shrinking.
        if growth.coming or (growth.missing and any(map(gt, target.least, fleet.running_counts))):
            self.idle_nodes.hold.missed(slot)
            self.consolidation.start_over()
        else:
            # No instance of another node may give way to one that moves, not even a spare one.
            running = tuple(fleet.running_counts)
            target = target.within(running)._replace(traffic=running, least=running)
            fleet.set_aside(fleet.empty_nodes())
            self.idle_nodes.release(
                placement, slot, supply.retiring, lambda p: 0 if p in held else unwanted(p)
            )
            if supply.retiring & fleet.nodes.keys():
                replacements = replace_retiring(placement, target, supply, effort)
            else:
                self.consolidation.count_rent(float(slot * self._spec.slot))
                if not supply.unsettled:
                    surplus = self._surplus() - self._elastic.spare_nodes * self._spreads_over_nodes()
                    staying = supply.held.union(*(fleet.idle[profile] for profile in held))
                    self.consolidation.empty_nodes(placement, target, surplus, staying, self._spec.profiles)
        # One request stands for a profile that no node fits, in case such a node can be had later.
        unfit = dict.fromkeys(fleet.geometry.by_name(placed.unfit), 1)
        # A replacement adds no node for good, so `max_nodes` does not count it.
        allowed = self._allowed() - len(growth.new)
        new = [*growth.new, *one_by_one(unfit, allowed)]
        at_limit = growth.at_limit or (bool(unfit) and allowed <= 0)
        allowed = self._allowed() - len(new)
        spares = self._elastic.spare_nodes
        if spares and self._spreads_over_nodes():
            spares = max(0, spares - self._surplus())
        warm, coming = self._spare_nodes(spares, allowed)
        needed = tuple(map(max, placed.target.least, fleet.running_counts))
        fewest = fleet.geometry.fewest_nodes(self.offered_rooms(), needed)
        return NodePlan(
            wanted=max(len(fleet.nodes) + growth.missing + spares, fewest),
            fewest=min(fewest, self._elastic.max_nodes),
            new=[*new, *replacements, *coming],
            kept=[*fleet.empty_nodes(), *warm],
            at_limit=at_limit,
            may_add=allowed > 0,
        )

    def _node_count(self) -> int:
        return len(self._fleet.nodes) + len(self._fleet.standby)

    def _allowed(self) -> int:
        """How many more nodes `max_nodes` allows. Negative if it was lowered past those that exist."""
        return self._elastic.max_nodes - self._node_count() - self.supply.other_nodes

    def _until_doubled(self, confirmed: Counts) -> int:
        """How many more nodes would double those that the pool had before a rise, or needs without it."""
        if self.supply.stalled:
            return 0
        needed = self._fleet.geometry.fewest_nodes(self.offered_rooms(), confirmed)
        doubled = 2 * max(1, needed, min(self._nodes_before_rise, self._node_count()))
        return max(0, min(self._allowed(), doubled - self._node_count()))

    def _use_empty_nodes(self, placement: BestFit, target: Target, effort: Effort) -> Addition:
        addition = add_nodes(self._fleet, target, self.supply, max(0, self._allowed()), effort)
        self._fleet.take(addition.patterns)
        if addition.missing and self._fleet.topology.restricts:
            # The patterns may obey the rules only together with the nodes that are not there yet.
            placement.follow(addition.patterns, target.least)
            placement.reach(target)
        elif addition.patterns:
            placement.apply(addition.patterns)
        return addition

    def _growth(self, addition: Addition) -> Growth:
        at_limit = addition.missing > max(0, self._allowed())
        coming = bool(addition.missing) and not (at_limit or self.supply.stalled)
        return Growth(addition.new, addition.missing, at_limit, coming)

    def _surplus(self) -> int:
        """The nodes in use beyond those that the running instances' sizes need."""
        fleet = self._fleet
        rooms = {group.room for group in fleet.groups.members}
        return len(fleet.nodes) - fleet.geometry.fewest_nodes(rooms, tuple(fleet.running_counts))

    def _spreads_over_nodes(self) -> bool:
        """Whether a required spread sends the next instance to any empty node.

        A spare node cannot stay empty then. Its room is kept spread over the nodes in use instead.
        """
        return any(
            rule.required and rule.scope == "Node" and not rule.from_zero for rule in self._fleet.rules
        )

    def _spare_nodes(self, count: int, allowed: int) -> tuple[list[str], list[NewNode]]:
        """The empty nodes that are kept as spares, and the further ones to ask for."""
        fleet = self._fleet
        # The autoscaler would take an empty node that is retiring for the spare, and so never remove it.
        if not count or self.supply.retiring & fleet.standby.keys():
            return [], []
        supply, rooms = Supply(fleet, self.supply.offers), self.offered_rooms()
        least = [(limit + 1) // 2 for limit in rooms[0].limits] if rooms else []
        empty = supply.empty_nodes(fleet.standby)
        large = [name for name, node in empty.items() if all(map(le, least, node.room.limits))]
        warm = large[: max(0, min(count, len(large) + allowed))]
        coming, nothing = min(count - len(warm), allowed), (0,) * len(fleet.running)
        return warm, list(supply.alike(rooms[0], nothing, coming)) if rooms else [NewNode({}, None)] * coming
