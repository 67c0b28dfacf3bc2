"""What is served when not all fits: traffic by priority and then max-min fair, and headroom last."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from operator import le
from typing import NamedTuple

from vnfscale.core.demand.counts import Demand
from vnfscale.core.demand.wanted import Wanted
from vnfscale.core.model import Rate
from vnfscale.core.packing import FloorTooHigh, fair_share
from vnfscale.core.packing.fairness import Accepts
from vnfscale.core.packing.problem import Claim, Classes, Counts, Effort, Packing
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.search import DomainSearch
from vnfscale.core.placement.target import Target


class Grant(NamedTuple):
    """The rate that each chain gets, the instances for that, and a packing of them."""

    served: Mapping[str, Rate]
    counts: Counts
    packing: Packing
    changes: Patterns | None = None
    """Under required rules, patterns that run these instances and obey the rules."""


class _Limits(NamedTuple):
    """The nodes, if they are to count, and the quotas and required rules as a test of the counts."""

    classes: Classes | None
    accepts: Accepts | None
    effort: Effort


class FairShare:
    """Shares a pool among its chains when their demand does not fit."""

    def __init__(self, fleet: Fleet, demand: Demand) -> None:
        self._fleet = fleet
        self._demand = demand

    def within_ceilings(self, wanted: Wanted, most: Counts | None = None) -> Grant:
        """Serve as much as `max_instances`, the quotas and `most` allow, wherever it may fit."""
        quotas = self._fleet.quotas

        def accepts(counts: Counts) -> bool:
            return quotas.allow(counts) and all(map(le, counts, most or counts))

        return self._grant(_Limits(None, accepts if quotas or most else None, Effort()), wanted)

    def within_pool(self, wanted: Wanted, known: Packing, effort: Effort) -> Grant:
        """Serve as much as the nodes can hold, if every instance may move. The search starts from `known`."""
        fleet, classes = self._fleet, self._fleet.classes()
        # A profile that fits nowhere must not cost the others their minimum.
        possible = tuple(
            count if any(room.limits[profile] for room in classes) else 0
            for profile, count in enumerate(wanted.floor)
        )
        wanted = wanted._replace(floor=possible)
        if not fleet.topology.required:
            return self._grant(
                _Limits(classes, fleet.quotas.allow if fleet.quotas else None, effort), wanted, known
            )
        search = DomainSearch(fleet, effort)
        find = cache(lambda counts: search.any(Target.exactly(counts)))
        limits = _Limits(classes, lambda each: fleet.quotas.allow(each) and find(each) is not None, effort)
        grant = self._grant(limits, wanted, known)
        return grant._replace(changes=find(grant.counts))

    def _claims(self, wanted: Wanted) -> list[Claim]:
        """One claim for each chain's traffic, in order. Then those for headroom, and last for the margin."""
        demand, rates, chains = self._demand, wanted.rates, len(self._demand.ranks)
        traffic, headroom = [], []
        for chain, full in demand.full_loads.items():
            rate, rank, weight = rates.get(chain, 0), demand.ranks[chain], demand.weights[chain]
            traffic.append(_weighted(Claim(full, rate, rank), weight))
            padded = demand.with_headroom(rate)
            if padded > rate:
                headroom.append(_weighted(Claim(full, padded - rate, rank - chains), weight))
            if to_target := {p: load - full[p] for p, load in demand.loads[chain].items() if load > full[p]}:
                headroom.append(_weighted(Claim(to_target, padded, rank - chains), weight))
        if wanted.counts == wanted.traffic:
            return traffic + headroom
        margins = []
        for profile, (loaded, count) in enumerate(zip(demand.loaded(rates), wanted.counts, strict=True)):
            # A margin that runs already goes before one that is only wanted.
            kept = max(loaded, min(count, self._fleet.running_counts[profile]))
            for amount, rank in ((kept - loaded, -chains - 1), (count - kept, -chains - 2)):
                if amount > 0:
                    margins.append(Claim({profile: Fraction(1)}, amount, rank))
        return traffic + headroom + margins

    def _grant(self, limits: _Limits, wanted: Wanted, known: Packing | None = None) -> Grant:
        # A profile whose quota is too small for its minimum must not cost the others theirs.
        quotas, nothing = self._fleet.quotas, (0,) * len(wanted.floor)
        floor = tuple(
            min(count, quotas.space(profile, nothing)) for profile, count in enumerate(wanted.floor)
        )
        try:
            return self._share(limits, self._claims(wanted), floor, known)
        except FloorTooHigh:
            # The minimums alone are too many, so they share what the traffic leaves.
            traffic = self._share(limits, self._claims(wanted)[: len(self._demand.ranks)], nothing, known)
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
