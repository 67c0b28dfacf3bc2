"""What an algorithm did with a workload."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Floats, Ints

Progress = Callable[[float], None]
"""A callback that is given the share of a run that is done."""


def unwatched(_: float) -> None:
    """Ignore progress."""


@dataclass(frozen=True)
class Run:
    """The instances and nodes that one algorithm used. Sequences are by profile, in the spec's order."""

    algorithm: str
    held: Sequence[Steps]
    """The instances that exist and are paid for, running or idle."""
    launches: Sequence[int]
    nodes: Steps
    migrations: int = 0
    running: Ints | None = None
    """By profile and slot, where the algorithm tells running from idle."""
    admitted: Floats | None = None
    """By chain and slot, the rates that it set out to serve, if less than all."""
    foresight: bool = False
    """Whether it knows the traffic ahead, so that its instances are ready on time."""
    fits: bool = True
    """False if it is charged for more instances than the nodes can hold."""
    windows: Mapping[str, int] = field(default_factory=dict)
    """Each HPA's scale-down window, in seconds."""
    billed_nodes: Steps | None = None
    """In an elastic pool, the nodes that are paid for, booting and empty ones included."""
    ready: Sequence[Steps] | None = None
    """The instances that can serve, where evictions keep that from following from `held`."""
    in_service: Sequence[Steps] | None = None
    """The instances that get traffic once they are Ready, where idle ones do not."""
