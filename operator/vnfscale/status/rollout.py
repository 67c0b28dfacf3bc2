"""A profile's conditions about its rollout: `Progressing`, and the two that Flux and Helm wait on."""

from collections.abc import Iterator

from vnfscale.api.conditions import PROGRESSING, RECONCILING, STALLED, Condition, Reason, fault
from vnfscale.api.times import parse_time
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.patience import GRACE_SECONDS
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile


def rollout_conditions(
    snapshot: Snapshot, profile: ManagedProfile, running: int, results: Results
) -> dict[str, Condition | None]:
    """As kstatus expects, `Reconciling` and `Stalled` exist only while they are true.

    `Stalled` fails a release. So it waits a little, for a pull or a container that works at the second try.
    """
    progress, before = _progress(snapshot, profile, running, results), profile.resource.condition(PROGRESSING)
    if progress.reason == Reason.UP_TO_DATE:
        return {PROGRESSING: progress, RECONCILING: None, STALLED: None}
    since = parse_time(before["lastTransitionTime"]) if before.get("reason") == progress.reason else None
    lasted = since is not None and since + 1000 * GRACE_SECONDS <= snapshot.now.epoch_ms
    if profile.problem or (progress.reason == Reason.ROLLOUT_STALLED and lasted):
        return {PROGRESSING: progress, RECONCILING: None, STALLED: progress._replace(holds=True)}
    retrying = Condition(True, Reason.ROLLING_OUT, "The rollout has just stalled, and may yet go on")
    return {PROGRESSING: progress, RECONCILING: progress if progress.holds else retrying, STALLED: None}


def _progress(snapshot: Snapshot, profile: ManagedProfile, running: int, results: Results) -> Condition:
    if profile.problem:
        return fault(
            Reason.ROLLOUT_STALLED, "The template cannot run; the instances keep the last one that did"
        )
    old = sum(not profile.is_current(replica) for replica in profile.replicas)
    # Under Recreate, the old pods are gone before a new one has shown that it works.
    if not (old or (profile.last_good and running)):
        return fault(Reason.UP_TO_DATE, "All instances run the current template")
    if cause := next(filter(None, _causes_of_a_stall(snapshot, profile, results)), None):
        effect = "The old pods go on serving" if old else "No pod of the new template is available"
        return fault(Reason.ROLLOUT_STALLED, f"{effect}, because {cause}")
    # A pod that is tried on another node is no progress until it works.
    before = profile.resource.condition(PROGRESSING)
    same_revision = profile.resource.status.get("revision") == profile.revision.name
    if (
        before.get("reason") == Reason.ROLLOUT_STALLED
        and same_revision
        and snapshot.failures[profile.key].on_trial
    ):
        return fault(Reason.ROLLOUT_STALLED, before["message"])
    if not old:
        return Condition(True, Reason.ROLLING_OUT, "The pods of the new template are starting")
    waits = ". Each goes once it has no open connections" if profile.spec.connections else ""
    return Condition(True, Reason.ROLLING_OUT, f"{old} instances are still to be replaced{waits}")


def _causes_of_a_stall(snapshot: Snapshot, profile: ManagedProfile, results: Results) -> Iterator[str]:
    current, failures = list(filter(profile.is_current, profile.replicas)), snapshot.failures[profile.key]
    yield from (replica.deployment.failure for replica in current if not replica.ready)
    # A pod that failed on a node that is now avoided has a replacement elsewhere.
    pods = [
        r.pod for r in current if r.pod and not profile.is_available(r) and r.node not in failures.backoffs
    ]
    yield from (f"pod {pod.name} is failing: {pod.fault}" for pod in pods if pod.fault)
    yield from (f"pod {pod.name} has crashed" for pod in pods if pod.crashed_after_ready)
    yield from (f"node {pod.node} refused a pod: {pod.refusal}" for pod in pods if pod.refusal)
    if (failed_write := results.failures.get(profile.key)) and failed_write.reason != Reason.NAME_CLASH:
        yield failed_write.message
    late = snapshot.now.epoch_ms - 1000 * profile.rules.deadline_seconds
    yield from (f"pod {pod.name} is not Ready" for pod in pods if not pod.ready and pod.created < late)
    if profile.last_good and not pods:
        yield from (each.message for each in failures.backoffs.values())
    if profile.key in results.blocked and (results.node_wait.since is None or results.node_wait.stalled):
        yield "there is no room, quota or topology domain for a new pod within maxUnavailable"
