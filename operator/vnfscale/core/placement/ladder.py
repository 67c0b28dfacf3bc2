"""The steps from the instances that a slot wants to those that run: wake, fit, ask for nodes, repack, share.

A fixed pool takes the same steps as an elastic one. It only gets no node when it asks.
"""

from collections.abc import Mapping, Sequence
from operator import le, sub
from typing import NamedTuple

from vnfscale.core.demand.wanted import Wanted
from vnfscale.core.model import Rate
from vnfscale.core.nodes.plan import NewNode
from vnfscale.core.packing.problem import Counts, Effort
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fair_share import FairShare
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.placement.target import Target


class Growth(NamedTuple):
    """The nodes that a pool lacks."""

    new: Sequence[NewNode] = ()
    missing: int = 0
    """Without regard to `max_nodes`."""
    at_limit: bool = False
    coming: bool = False
    """Whether all of them can be expected, so that instances wait for them rather than move."""


class NodeSource:
    """Where a pool gets further nodes. This is a fixed pool's, which has none to give."""

    def inputs(self, missing: int) -> object:
        """What its answers depend on besides the fleet, such as offers. The pool lacks `missing` nodes."""
        return None

    def most_instances(self, fleet: Fleet) -> list[int]:
        """For each profile, how many instances the pool could hold at its largest. 0 if that is unknown."""
        return fleet.most_instances()

    def can_add(self) -> bool:
        return False

    def grow(self, placement: BestFit, target: Target, effort: Effort) -> Growth:
        """Run on empty nodes what best fit has left of the target, and say which nodes the rest needs."""
        return Growth()

    def lacking(self, target: Target, effort: Effort) -> Growth:
        """The same answer for a pool that was shared. Its instances stay as they are."""
        return Growth()

    def unfit(self, counts: Counts) -> Counts:
        """The instances that fit no node which the pool has or can expect."""
        return (0,) * len(counts)

    def takes_unconfirmed(self, left: Counts, confirmed: Counts) -> bool:
        """Whether nodes may be added for the instances of an unconfirmed rise that are `left` over."""
        return False


class Placed(NamedTuple):
    """What runs after a placement, and what waits."""

    served: Mapping[str, Rate]
    wanted: Counts
    """With the spare instances."""
    target: Target
    """The same within the quotas, and without what no node fits."""
    growth: Growth = Growth()
    unfit: Counts = ()
    full: bool = False
    """Whether the chains had to share the pool, and some got less than their rate."""
    cut_short: bool = False
    """Whether that search ran out of time. It may then have granted less than the pods that run serve."""


class Ladder:
    """Places one slot's instances after another."""

    def __init__(self) -> None:
        self.last = Placed({}, (), Target.exactly(()))
        self._inputs: object = None

    def place(self, placement: StickyPlacement, wanted: Wanted, nodes: NodeSource, effort: Effort) -> Placed:
        fleet = placement.fleet
        fleet.expect(tuple(map(max, wanted.counts, fleet.held_counts())))

        def inputs() -> object:
            terms = placement.demand.for_placement
            return wanted, placement, terms, fleet.version, nodes.inputs(self.last.growth.missing)

        # A search is slow and may end differently each time, so none is repeated until an input changes.
        if self._inputs != inputs():
            self.last = _place(placement, wanted, nodes, self.last.full, effort)
            self._inputs = inputs()
        return self.last


def _place(
    placement: StickyPlacement, wanted: Wanted, nodes: NodeSource, was_full: bool, effort: Effort
) -> Placed:
    fleet, demand, asked = placement.fleet, placement.demand, wanted
    served, counts = wanted.rates, wanted.counts
    if wanted.at_ceiling or not fleet.quotas.allow(counts):
        served, counts, *_ = FairShare(fleet, demand).within_ceilings(wanted)
    if any(unfit := nodes.unfit(counts)):
        # The other hops of such a profile's chains would hold nodes for traffic that cannot pass.
        most = tuple(map(sub, counts, unfit))
        wanted = wanted._replace(floor=tuple(map(min, wanted.floor, most)))
        served, counts, *_ = FairShare(fleet, demand).within_ceilings(wanted, most)
        wanted = wanted._replace(rates=served, counts=counts)
    target = Target.protecting(fleet, counts, wanted.loaded, demand.ceiling)
    target = target._replace(traffic=tuple(map(min, wanted.traffic, counts)))

    before, growth = fleet, Growth()
    # A pool that was full is likely still to be, and failing is the slowest way to find out.
    if tried := not was_full or nodes.can_add():
        before = placement.serve(target, effort)
        growth = nodes.grow(placement, target, effort)
        if growth.missing and fleet.nodes is before.nodes and fleet.running == before.running:
            # An idle instance that was woken in vain keeps its deadline.
            fleet.restore(before)
    placed = Placed(served, counts, target, growth, unfit)
    running = fleet.running_counts
    if not (tried and all(map(le, counts, running)) and target.allows(running)):
        if growth.coming:
            placed = placed._replace(served=demand.carried(served, running))
        else:
            fleet.restore(before)
            placed = _share(placement, wanted, placed, effort)._replace(growth=nodes.lacking(target, effort))
    return placed._replace(wanted=_with_spares(placement, asked))


def _share(placement: StickyPlacement, wanted: Wanted, placed: Placed, effort: Effort) -> Placed:
    """Serve as much as the nodes can hold if every instance may move, and add the spares that then fit."""
    fleet = placement.fleet
    fleet.take(fleet.standby)
    grant = FairShare(fleet, placement.demand).within_pool(wanted, placement.intended(), effort)
    full = any(served < wanted.rates.get(chain, 0) for chain, served in grant.served.items())
    cut_short = full and effort.expired()
    # What one chain cannot use of a quota goes to another, so a profile can get more than the target had.
    counts = tuple(map(max, placed.target.least, grant.counts))
    target = Target.protecting(fleet, counts, wanted.loaded, placement.demand.ceiling)
    # Spare instances beside the granted ones stay where they are. Forcing would place them anew each time.
    if not (any(target.remaining) and all(map(le, grant.counts, fleet.running_counts))):
        placement.force(grant, effort)
    if any(target.remaining):
        placement.serve(target.within(grant.counts), effort)
    return placed._replace(served=grant.served, target=target, full=full, cut_short=cut_short)


def _with_spares(placement: StickyPlacement, wanted: Wanted) -> Counts:
    """The instances that are wanted. Spare ones count as they run, and else as equal domains need them."""
    fleet = placement.fleet
    if not any(wanted.loaded):
        return wanted.counts
    target = Target.protecting(fleet, wanted.counts, wanted.loaded, placement.demand.ceiling)
    return tuple(map(max, fleet.running_counts, map(min, target.fewest(fleet.topology), target.most)))
