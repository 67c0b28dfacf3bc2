"""What is served when not all fits: traffic by priority and then max-min fair, and headroom last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from operator import le
from typing import NamedTuple

from vnfscale.core.demand.counts import Demand
from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.packing import FloorTooHigh, fair_share
from vnfscale.core.packing.fairness import Accepts
from vnfscale.core.packing.problem import Claim, Classes, Counts, Effort, Packing
from vnfscale.core.placement.draft import Target
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.quotas import Quotas
from vnfscale.core.placement.search import DomainSearch


@dataclass(frozen=True, slots=True)
class Grant:
    """The rate that each chain gets, the instances for that, and a packing of them."""

    served: Mapping[str, Rate]
    counts: Counts
    packing: Packing


class _Limits(NamedTuple):
    """The nodes, if they are to count, and the quotas and required rules as a test of the counts."""

    classes: Classes | None
    accepts: Accepts | None
    effort: Effort


class FairShare:
    """Shares a pool among its chains when their demand does not fit."""

    def __init__(self, fleet: Fleet, spec: PoolSpec, demand: Demand) -> None:
        self.quotas = Quotas()
        self.with_margin: Counts = ()
        """How many instances each profile should run with its margin. Empty in a pool without one."""
        self.running: Counts = ()
        """How many ran before this decision. A margin that runs goes before one that is only wanted."""
        self._fleet = fleet
        self._demand = demand
        priorities = sorted({chain.priority for chain in spec.chains})
        rank_of = {priority: rank for rank, priority in enumerate(priorities)}
        self._ranks = {chain.name: rank_of[chain.priority] for chain in spec.chains}
        self.full = False
        """Whether the last `within_pool` had to turn traffic away."""
        self.cut_short = False
        """Whether its search ran out of time. It may then have granted less than the pods that run serve."""
        self._last: tuple[object, Grant] | None = None

    def within_ceilings(self, rates: Mapping[str, Rate], floor: Counts, most: Counts | None = None) -> Grant:
        """Serve as much as `max_instances`, the quotas and `most` allow, wherever it may fit."""

        def accepts(counts: Counts) -> bool:
            return self.quotas.allow(counts) and all(map(le, counts, most or counts))

        return self._grant(_Limits(None, accepts if self.quotas or most else None, Effort()), rates, floor)

    def remembered(self, rates: Mapping[str, Rate], floor: Counts) -> Grant | None:
        """The answer of the last `within_pool`, if nothing that it depends on has changed."""
        if not self._last or self._last[0] != (rates, floor, self.with_margin, self._fleet.rooms_version):
            return None
        grant = self._last[1]
        # What a required rule allows depends on where the instances are, so those must still run.
        still_runs = all(map(le, grant.counts, self._fleet.running_counts))
        return grant if still_runs or not self._fleet.topology.required else None

    def within_pool(self, rates: Mapping[str, Rate], floor: Counts, known: Packing, effort: Effort) -> Grant:
        """Serve as much as the nodes can hold, if every instance may move. The search starts from `known`."""
        classes = self._fleet.classes()
        # A profile that fits nowhere must not cost the others their minimum.
        possible = tuple(
            count if any(room.limits[profile] for room in classes) else 0
            for profile, count in enumerate(floor)
        )
        if self._fleet.topology.required:
            grant = self._within_rules(_Limits(classes, None, effort), rates, possible, known)
        else:
            limits = _Limits(classes, self.quotas.allow if self.quotas else None, effort)
            grant = self._grant(limits, rates, possible, known)
        self.full = any(served < rates.get(chain, 0) for chain, served in grant.served.items())
        self.cut_short = effort.expired()
        self._last = (dict(rates), floor, self.with_margin, self._fleet.rooms_version), grant
        return grant

    def _claims(self, rates: Mapping[str, Rate]) -> list[Claim]:
        """One claim for each chain's traffic, in order. Then those for headroom, and last for the margin."""
        demand, chains = self._demand, len(self._ranks)
        traffic, headroom = [], []
        for chain, full in demand.full_loads.items():
            rate, rank, weight = rates.get(chain, 0), self._ranks[chain], demand.weights[chain]
            traffic.append(_weighted(Claim(full, rate, rank), weight))
            padded = demand.with_headroom(rate)
            if padded > rate:
                headroom.append(_weighted(Claim(full, padded - rate, rank - chains), weight))
            if to_target := {p: load - full[p] for p, load in demand.loads[chain].items() if load > full[p]}:
                headroom.append(_weighted(Claim(to_target, padded, rank - chains), weight))
        loaded = demand.loaded(rates) if self.with_margin else ()
        margins = []
        for profile, count in enumerate(self.with_margin):
            kept = max(loaded[profile], min(count, self.running[profile]))
            for amount, rank in ((kept - loaded[profile], -chains - 1), (count - kept, -chains - 2)):
                margins += [Claim({profile: Fraction(1)}, amount, rank)] if amount > 0 else []
        return traffic + headroom + margins

    def _within_rules(
        self, limits: _Limits, rates: Mapping[str, Rate], floor: Counts, known: Packing
    ) -> Grant:
        search = DomainSearch(self._fleet, limits.effort)
        find = cache(lambda counts: search.any(Target.exactly(counts)))
        limits = limits._replace(
            accepts=lambda counts: self.quotas.allow(counts) and find(counts) is not None
        )
        grant = self._grant(limits, rates, floor, known)
        found = find(grant.counts)
        self._fleet.topology.witnesses = {} if found is None else {grant.counts: search.patterns(found)}
        return grant

    def _grant(
        self, limits: _Limits, rates: Mapping[str, Rate], floor: Counts, known: Packing | None = None
    ) -> Grant:
        # A profile whose quota is too small for its minimum must not cost the others theirs.
        nothing = (0,) * len(floor)
        floor = tuple(min(count, self.quotas.space(profile, nothing)) for profile, count in enumerate(floor))
        try:
            return self._share(limits, self._claims(rates), floor, known)
        except FloorTooHigh:
            # The minimums alone are too many, so they share what the traffic leaves.
            traffic = self._share(limits, self._claims(rates)[: len(self._ranks)], nothing, known)
            claims = [
                Claim({profile: Fraction(1)}, count) for profile, count in enumerate(floor) if count > 0
            ]
            filled = self._share(limits, claims, traffic.counts, traffic.packing)
            return Grant(traffic.served, filled.counts, filled.packing)

    def _share(self, limits: _Limits, claims: Sequence[Claim], floor: Counts, known: Packing | None) -> Grant:
        sizes, (classes, accepts, effort) = self._fleet.geometry.sizes, limits
        share = fair_share(sizes, classes, claims, floor, self._demand.ceiling, effort, known, accepts)
        amounts = zip(self._demand.weights.items(), share.amounts, strict=False)
        return Grant(
            {chain: amount // weight for (chain, weight), amount in amounts}, share.counts, share.packing
        )


def _weighted(claim: Claim, weight: int) -> Claim:
    """The same instances, claimed in units that are `weight` times smaller."""
    if weight == 1:
        return claim
    return Claim({p: load / weight for p, load in claim.loads.items()}, claim.amount * weight, claim.rank)
