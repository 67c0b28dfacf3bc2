"""Launches idle instances ahead of the need and releases those that are due, as each retention says."""

import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vnfscale.core.placement.best_fit import BestFit
from vnfscale.core.retention.base import Retention


class Hold(NamedTuple):
    """The instances that a profile keeps while some of its traffic is unknown."""

    running: int = 0
    idle: int = 0


KEEP_ALL_IDLE = Hold(idle=sys.maxsize)


def release(
    placement: BestFit,
    retentions: Sequence[Retention],
    ceilings: Sequence[int | None],
    holds: Mapping[int, Hold],
    slot: int,
) -> None:
    """The sequences and `holds` are by profile."""
    fleet = placement.fleet
    for profile, (retention, ceiling) in enumerate(zip(retentions, ceilings, strict=True)):
        running, held = fleet.running_counts[profile], fleet.held(profile)
        if (ahead := retention.observe(slot, running, held)) > held:
            _launch_idle(placement, profile, (ahead if ceiling is None else min(ahead, ceiling)) - held)
        if not (deadlines := fleet.deadlines[profile]):
            continue
        fleet.set_deadlines(profile, retention.deadline, slot)
        due = (
            [] if fleet.elastic and retention.keeps_on_paid_nodes else retention.due(slot, running, deadlines)
        )
        if profile in holds:
            due = due[: max(0, len(deadlines) - holds[profile].idle)]
        placement.release(profile, due)
        if ceiling is not None:
            placement.release(profile, range(fleet.held(profile) - ceiling))
    if fleet.quotas:
        # Idle instances give up the quota that running ones need.
        for profile, idle in enumerate(fleet.idle):
            placement.release(
                profile, range(min(len(idle), -fleet.quotas.space(profile, fleet.held_counts())))
            )


def _launch_idle(placement: BestFit, profile: int, count: int) -> None:
    fleet = placement.fleet
    if (count := min(count, fleet.quotas.space(profile, fleet.held_counts()))) > 0:
        for node, share in placement.launch(profile, count):
            fleet.rest(profile, [node] * share)
