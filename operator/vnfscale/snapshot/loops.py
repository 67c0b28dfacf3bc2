"""Says which loop decides for a profile."""

from typing import NamedTuple

from vnfscale.api.mode import Mode
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.profile import ProfileSpec
from vnfscale.snapshot.resources import CustomResource


class LoopKey(NamedTuple):
    """One loop decides for those profiles of a pool that state the same mode.

    To a loop, the pods of another are like any other pods. So a profile in a dry run takes no room, quota or
    node from the Active ones, and a paused one keeps its pods.
    """

    pool: str
    mode: Mode = "Active"

    @property
    def owns_pool(self) -> bool:
        """Whether it writes the pool's status, and its requests for nodes."""
        return self.mode == "Active"


NO_LOOP = LoopKey("")
"""Reports on the chains of which no profile exists."""


def loop_of(profile: CustomResource[ProfileSpec]) -> LoopKey:
    """By what the profile states, even if the rest of its spec is invalid."""
    return LoopKey(profile.raw_spec.get("pool", DEFAULT_POOL), profile.raw_spec.get("mode", "Active"))
