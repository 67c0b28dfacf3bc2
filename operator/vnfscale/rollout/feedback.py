"""What one pass tells the next."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from vnfscale.core.decide import Details
from vnfscale.core.placement.corrections import Relocation, Surge
from vnfscale.rollout.node_wait import NodeWait
from vnfscale.snapshot.pool import Snapshot


@dataclass(frozen=True, slots=True)
class Feedback:
    """What a pass saw, decided and learned. The first pass starts from an empty one.

    Mappings are by profile, and times are on the monotonic clock.
    """

    snapshot: Snapshot | None = None
    decided: Details = field(default_factory=Details)

    requests: Sequence[Relocation | Surge] = ()
    trims: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """By profile and node, how many instances to keep where some are given up."""
    deadlocked: bool = False
    """Whether the decided moves block each other, and no traffic is lost by not making them."""
    ineligible_nodes: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The nodes that take no instance of the profile any more, and on which it retains replicas."""

    waiting_since: Mapping[str, float] = field(default_factory=dict)
    """Since when a launch has waited for a leaving pod's resources."""
    most_serving: Mapping[str, int] = field(default_factory=dict)
    """The most pods that served at once since a rollout began."""
    lost_chains: Mapping[str, float] = field(default_factory=dict)
    """For a profile whose chain was deleted, until when it keeps its instances running."""
    refused_since: float | None = None
    """When pods were first refused, or last retried."""

    node_wait: NodeWait = field(default_factory=NodeWait)
    unsettled: bool = True
    """Whether instances are still starting, or pods have yet to be replaced."""
    nodes_to_keep: frozenset[str] = frozenset()
    """The nodes that must not be emptied, although others may."""

    urgent: bool = False
    """Whether a launch waits only for the next decision, which should then be made at once."""
    next_pass_at: float | None = None
