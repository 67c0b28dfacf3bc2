"""The algorithms that a pool can name."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random

from vnfscale.core.model import PoolSpec, Profile, RateQuery
from vnfscale.core.placement.elastic import ElasticPlacement
from vnfscale.core.placement.matching import MatchingPlacement
from vnfscale.core.placement.preplanned import PreplannedPlacement
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.retention.adaptive import Adaptive, AdaptiveMargin, DefaultMargin
from vnfscale.core.retention.base import Retention, Terms
from vnfscale.core.retention.ski_rental import SkiRental


@dataclass(frozen=True, slots=True)
class Algorithm:
    """A rule for how long idle instances are kept, and one for where instances go."""

    name: str
    retention: type[Retention]
    placement: type[StickyPlacement]
    with_margin: type[Retention] | None = None
    """The retention that keeps a pool's `max_unserved`, if the algorithm has one."""


ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm("Preplanned", SkiRental, PreplannedPlacement),
        Algorithm("Matching", Retention, MatchingPlacement),
        Algorithm("Sticky", SkiRental, StickyPlacement),
        Algorithm("Adaptive", Adaptive, PreplannedPlacement, AdaptiveMargin),
    )
}


def in_force(spec: PoolSpec) -> Algorithm:
    """The algorithm that a pool runs. Preplanning needs exactly one chain, so others get Sticky placement.

    An elastic pool has a placement of its own, so there the algorithm only sets the retention.
    """
    automatic = "Preplanned" if spec.max_unserved is None else "Adaptive"
    algorithm = ALGORITHMS[automatic if spec.algorithm == "Auto" else spec.algorithm]
    if spec.elastic:
        named = ALGORITHMS["Sticky"] if algorithm.name == "Preplanned" else algorithm
        return replace(named, placement=ElasticPlacement)
    if len(spec.chains) == 1 or algorithm.placement is not PreplannedPlacement:
        return algorithm
    if algorithm.name == "Preplanned" and spec.chains:
        return ALGORITHMS["Sticky"]
    return replace(algorithm, placement=StickyPlacement)


def retention_for(
    algorithm: Algorithm,
    spec: PoolSpec,
    profile: Profile,
    with_default_margin: Collection[str],
    earlier: PoolSpec,
    old: Retention | None,
) -> Retention:
    """The profile's retention under a new spec. That is the `old` one, unless its terms have changed."""
    for before in earlier.profiles:
        if (
            old
            and (before.name, before.kind) == (profile.name, profile.kind)
            and before.capacity != profile.capacity
        ):
            old.rescale(before.capacity / profile.capacity)
    kind, startup, lag = algorithm.retention, profile.startup_time, 0.0
    # A rise within a slot is read from Prometheus only in the next.
    delay = startup + spec.slot * any(chain.query for chain in spec.chains)
    delay += spec.elastic.startup_time if spec.elastic else 0
    margin = DefaultMargin if profile.name in with_default_margin else None
    if not any(profile.name in chain.loads for chain in spec.chains):
        # No traffic can wake an instance of a profile that no chain uses.
        kind = Retention
    elif learner := algorithm.with_margin if spec.max_unserved and delay else margin:
        kind, startup = learner, delay
        lag = spec.slowest_queries().get(profile.name, RateQuery()).lag / float(spec.slot)
    terms = Terms(
        profile.deployment_cost / spec.slot,
        startup / spec.slot,
        spec.headroom_of(profile),
        spec.slot,
        (kind is algorithm.with_margin and spec.max_unserved) or Fraction(0),
        lag,
    )
    if old and (type(old), old.terms, earlier.seed) == (kind, terms, spec.seed):
        return old
    # Without the namespace, a replay of the manifests draws what the cluster draws.
    retention = kind(terms, Random(f"{spec.seed}/{profile.name.rpartition('/')[2]}"))
    if old:
        retention.succeed(old)
    return retention
