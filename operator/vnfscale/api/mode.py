"""The modes of a pool and of a profile."""

from typing import Literal, get_args

Mode = Literal["Active", "DryRun", "Paused"]
"""From the one that does most to the one that does least."""


def mode_in_force(of_pool: Mode, of_profile: Mode) -> Mode:
    """The one that does less."""
    return max(of_pool, of_profile, key=get_args(Mode).index)
