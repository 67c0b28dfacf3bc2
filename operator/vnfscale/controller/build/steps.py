"""Turns rosters into the writes that differ from what the cluster has. No I/O."""

from collections import defaultdict
from collections.abc import Iterable

from vnfscale.api.json import Json
from vnfscale.cluster import kinds, objects
from vnfscale.cluster.kinds import Kind
from vnfscale.cluster.marks import IDLE, LEAVING_COST, RETRY_ANNOTATION, RUNNING, format_time
from vnfscale.cluster.owned import Companion, Deployment, steered
from vnfscale.cluster.writer import Step, Steps
from vnfscale.cluster.writes import AwaitMarks, Delete, Ensure, Patch, Reclaim, Write, mark, scale
from vnfscale.controller.build.roster import Roster
from vnfscale.controller.observe.workloads import Replica


def build_steps(rosters: Iterable[Roster], retry_stamp: int | None) -> Steps:
    """With a `retry_stamp`, Deployments whose pods are refused are told to try again."""
    steps = Steps()
    for roster in rosters:
        _companions(roster, steps)
        _labels(roster, steps)
        _deployments(roster, steps)
        if retry_stamp is not None:
            _retries(roster, steps, retry_stamp)
    return steps


def _labels(roster: Roster, steps: Steps) -> None:
    for replica, marks in roster.marks.items():
        if replica.pod and replica.pod.marks != marks:
            phase = steps.wake if marks.state == RUNNING else steps.shrink
            phase.append(Step(roster.workload.key, (mark(replica.pod, marks),)))


def _deployments(roster: Roster, steps: Steps) -> None:
    workload = roster.workload

    def ensure(revision_name: str, node: str, count: int, likely_new: bool = False) -> Step:
        revision = workload.revisions[revision_name]
        body = objects.deployment(workload.profile, revision.template, revision.digest, node, count)
        return Step(workload.key, (Ensure(kinds.DEPLOYMENT, body, likely_new),))

    replicas: defaultdict[str, list[Replica]] = defaultdict(list)
    for replica in workload.replicas:
        replicas[replica.deployment.name].append(replica)
    inhabited = {pod.deployment for pod in workload.pods() if pod.alive}
    unseen = inhabited - {deployment.name for deployment in workload.deployments}
    steps.grow += (Step(workload.key, (Reclaim(workload.profile, name),)) for name in sorted(unseen))
    launches = roster.launches.copy()
    for deployment in workload.deployments:
        own = replicas[deployment.name]
        count = sum(replica in roster.marks for replica in own)
        count += launches.pop((deployment.revision, deployment.node), 0)
        if count and deployment.node and deployment.name in workload.edited:
            steps.grow.append(ensure(deployment.revision, deployment.node, count))
        elif count > deployment.replicas:
            steps.grow.append(Step(workload.key, (scale(deployment, count),)))
        elif count < deployment.replicas:
            steps.shrink.append(Step(workload.key, _shrink(roster, deployment, own, count)))
        elif not count and deployment.name not in inhabited:
            steps.tidy.append(Step(workload.key, (Delete(kinds.DEPLOYMENT, deployment),)))
    steps.grow += (ensure(revision, node, count, True) for (revision, node), count in launches.items())


def _shrink(roster: Roster, deployment: Deployment, replicas: list[Replica], count: int) -> tuple[Write, ...]:
    """Make the pods that go idle and the cheapest to delete, if they are not, and then lower the replicas.

    An emptied Deployment is deleted only once its pods are going, so no pod of ours is ever an orphan.
    """
    staying = [(each.pod, roster.marks[each]) for each in replicas if each.pod and each in roster.marks]
    going = [each.pod for each in replicas if each.pod and each not in roster.marks]
    started = [pod for pod in going if pod.bound]
    if not (staying and started):
        return (scale(deployment, count),)
    least = min(min(pod.marks.cost, marks.cost) for pod, marks in staying)
    dear = (pod for pod in started if pod.marks.state != IDLE or pod.marks.cost >= least)
    leaving = ((pod, pod.marks._replace(state=IDLE, cost=LEAVING_COST)) for pod in dear)
    running = sum(marks.state == RUNNING for _, marks in staying) + len(going) - len(started)
    return (
        *(mark(pod, marks) for pod, marks in leaving if pod.marks != marks),
        AwaitMarks(deployment.namespace, started[0].replica_set, running),
        scale(deployment, count),
    )


def _companions(roster: Roster, steps: Steps) -> None:
    workload = roster.workload
    serving = {replica.deployment.revision for replica in roster.stand_ins} - {workload.revision.name}
    templates = [workload.revision.template, *(workload.revisions[name].template for name in sorted(serving))]
    service = objects.service(workload.profile, workload.spec, templates)
    budget = objects.budget(workload.profile, workload.spec, roster.min_available())
    for kind, found, wanted in (
        (kinds.SERVICE, workload.service, service),
        (kinds.BUDGET, workload.budget, budget),
    ):
        if write := _companion(kind, found, wanted, roster):
            (steps.grow if wanted else steps.tidy).append(Step(workload.key, (write,)))


def _companion(kind: Kind, found: Companion | None, wanted: Json | None, roster: Roster) -> Write | None:
    if wanted is None:
        return Delete(kind, found) if found else None
    if found is None or (found.profile, found.pool) != (roster.workload.key, roster.workload.spec.pool):
        return Ensure(kind, wanted)
    spec = steered(wanted["spec"])
    changed = {field for field in spec.keys() | found.spec.keys() if spec.get(field) != found.spec.get(field)}
    if changed == {"minAvailable"}:
        # A replace would keep colliding with the disruption controller's status updates.
        return Patch(kind, found, {"spec": {"minAvailable": spec["minAvailable"]}})
    return Ensure(kind, wanted) if changed else None


def _retries(roster: Roster, steps: Steps, stamp: int) -> None:
    """A ReplicaSet backs off for up to a quarter of an hour, however soon the quota is raised."""
    changes = {"metadata": {"annotations": {RETRY_ANNOTATION: format_time(stamp, "seconds")}}}
    for deployment in {r.deployment.name: r.deployment for r in roster.marks if r.pod is None}.values():
        if deployment.failure:
            steps.tidy.append(Step(roster.workload.key, (Patch(kinds.DEPLOYMENT, deployment, changes),)))
