"""Reads a profile's instances back from the cluster, where the operator keeps its state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from vnfscale.cluster.marks import IDLE
from vnfscale.cluster.objects import Revision
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.workloads import Workload
from vnfscale.controller.slots import slot_at
from vnfscale.core.decide import Instance


@dataclass(frozen=True, slots=True)
class Drift:
    """Where the last pass left the cluster apart from the decision."""

    deadlocked: bool = False
    """Moves block each other, and nothing is gained by breaking one."""
    exiles: Mapping[str, set[str]] = field(default_factory=dict)
    """For each profile, the closed nodes on which it still has replicas."""
    revisions: Mapping[str, str] = field(default_factory=dict)
    proven: Mapping[str, Revision] = field(default_factory=dict)
    """By the profile's UID, the old revision that serves while the new one has yet to."""

    def calls_for_adoption(self, workload: Workload, survey: Survey) -> bool:
        """Whether what runs is a better start than what was decided."""
        reopened = any(survey.allows(workload.key, node) for node in self.exiles.get(workload.key, ()))
        changed = self.revisions.get(workload.key) != workload.revision.name
        reverted = changed and any(map(workload.is_current, workload.replicas))
        return self.deadlocked or reopened or reverted


class Existing(NamedTuple):
    instances: list[Instance]
    running: int
    idle: int


def existing(workload: Workload, survey: Survey, slot: int, slot_length: Fraction) -> Existing:
    running, idle, outdated = [], [], []
    for replica in workload.replicas:
        if not survey.allows(workload.key, replica.node):
            continue
        if replica.pod and replica.pod.marks.state == IDLE:
            release_at = replica.pod.marks.release_at
            idle.append(
                Instance(replica.node, slot if release_at is None else slot_at(release_at, slot_length))
            )
        elif workload.is_current(replica):
            running.append(Instance(replica.node))
        else:
            # In a rollout some of these are replaced already. As idle ones, only those that are needed wake.
            outdated.append(Instance(replica.node, slot))
    count = len(running) + len(outdated)
    if running and outdated:
        count = max(len(running), len(outdated), min(count, workload.profile.status.get("running", count)))
    # Pods do not say when they idled, so the last that is due wakes first.
    idle.sort(key=lambda instance: instance.deadline or 0)
    return Existing(running + idle + outdated, count, len(idle))
