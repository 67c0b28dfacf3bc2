"""Reads a profile's instances back from the cluster, where the operator keeps its state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from vnfscale.cluster.marks import IDLE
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

    def calls_for_adoption(self, workload: Workload, survey: Survey) -> bool:
        """Whether what runs is a better start than what was decided."""
        reopened = any(survey.allows(workload.key, node) for node in self.exiles.get(workload.key, ()))
        return self.deadlocked or reopened


def existing_instances(
    workload: Workload, survey: Survey, slot: int, slot_length: Fraction
) -> list[Instance]:
    """Running instances, then idle ones. Pods do not say when they idled, so the last due wakes first."""
    running, idle = [], []
    for replica in workload.replicas:
        if not survey.allows(workload.key, replica.node):
            continue
        if replica.pod is None or replica.pod.marks.state != IDLE:
            running.append(Instance(replica.node))
        else:
            release_at = replica.pod.marks.release_at
            idle.append(
                Instance(replica.node, slot if release_at is None else slot_at(release_at, slot_length))
            )
    return running + sorted(idle, key=lambda instance: instance.deadline or 0)
