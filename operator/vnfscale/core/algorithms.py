"""The algorithms that a pool can name."""

from dataclasses import dataclass, replace

from vnfscale.core.model import PoolSpec
from vnfscale.core.placement.base import Placement
from vnfscale.core.placement.elastic import ElasticPlacement
from vnfscale.core.placement.matching import MatchingPlacement
from vnfscale.core.placement.preplanned import PreplannedPlacement
from vnfscale.core.placement.sticky import StickyPlacement
from vnfscale.core.retention.adaptive import Adaptive, AdaptiveMargin
from vnfscale.core.retention.base import Retention
from vnfscale.core.retention.ski_rental import SkiRental


@dataclass(frozen=True, slots=True)
class Algorithm:
    """A rule for how long idle instances are kept, and one for where instances go."""

    name: str
    retention: type[Retention]
    placement: type[Placement]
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
