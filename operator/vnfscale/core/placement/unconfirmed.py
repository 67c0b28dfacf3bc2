"""Limits the instances that rest on an unconfirmed rise or a probe to what harms no other chain.

They may take free room and free quota, and in an elastic pool double the nodes.
"""

from bisect import bisect_left

from vnfscale.core.demand.wanted import Wanted
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.ladder import NodeSource
from vnfscale.core.placement.target import Target


def within_free_room(fleet: Fleet, whole: Wanted, confirmed: Wanted, nodes: NodeSource, full: bool) -> Wanted:
    """What a slot may run. Where the pool may have to be shared, only the confirmed rates have a claim."""
    counts = _most_that_fit(fleet, confirmed.counts, whole.counts, nodes)
    shared = full or counts != whole.counts or whole.at_ceiling or not fleet.quotas.allow(counts)
    return (confirmed if shared else whole)._replace(counts=counts)


def _most_that_fit(fleet: Fleet, confirmed: Counts, wanted: Counts, nodes: NodeSource) -> Counts:
    """The most instances from `confirmed` up to `wanted`. The profiles share the room equally."""
    kept = tuple(map(max, confirmed, map(min, wanted, fleet.running_counts)))
    if kept == wanted:
        return wanted
    fleet.expect(tuple(map(max, wanted, fleet.held_counts())))
    running = fleet.running_only()

    def with_more(count: int) -> Counts:
        return tuple(min(most, least + count) for least, most in zip(kept, wanted, strict=True))

    def fits(counts: Counts) -> bool:
        target, trial = Target.exactly(tuple(map(max, counts, fleet.running_counts))), running.copy()
        if not fleet.quotas.allow(target.least):
            return False
        fitted = BestFit(trial).reach(target)
        return fitted or nodes.takes_unconfirmed(target.shortfall(trial).instances, confirmed)

    if fits(wanted):
        return wanted
    too_many = 1
    while fits(with_more(too_many)):
        too_many *= 2
    first_unfit = bisect_left(range(1, too_many), True, key=lambda count: not fits(with_more(count)))
    return with_more(first_unfit)
