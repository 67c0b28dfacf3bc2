"""The nodes that a pass asks for: those that the decision lacks, and one for a blocked launch."""

from collections.abc import Iterator, Sequence
from itertools import islice

from vnfscale.core.nodes.plan import NodePlan
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.node_requests import request_for_rollout, wanted_requests
from vnfscale.rollout.node_wait import NodeWait, next_wait
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.request_objects import WantedRequest
from vnfscale.snapshot.node_supply import KEEP_NODE, NEW_NODE
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import Replica

_STARTUP_SECONDS = 30.0


def ask_for_nodes(
    snapshot: Snapshot, plan: NodePlan | None, diffs: Sequence[ReplicaDiff], earlier: Feedback
) -> tuple[list[WantedRequest] | None, NodeWait]:
    """The requests that should exist, or None to leave them. The pods of draining nodes wait for them."""
    if plan is None or snapshot.supply.lost_to:
        return [], NodeWait()
    stalled = earlier.node_wait.stalled
    requests = (
        None if _is_starting_up(snapshot, earlier.node_wait) else _requests(snapshot, plan, diffs, stalled)
    )
    purposes = [each.purpose for each in (snapshot.supply.requests if requests is None else requests)]
    asking = any(purpose != KEEP_NODE for purpose in purposes)
    # A rollout that got no node goes on without one, and does not wait again before each of its steps.
    given_up = stalled and any(diff.renewing for diff in diffs)
    draining = {each.node for diff in diffs for each in diff.retained if diff.on_ineligible_node(each)}
    wait = next_wait(snapshot, earlier.snapshot, earlier.node_wait, asking or given_up, draining)
    held = wait.held_nodes(snapshot) if asking or requests is None else ()
    for diff in diffs:
        diff.held_nodes = held
    return requests, wait


def _is_starting_up(snapshot: Snapshot, wait: NodeWait) -> bool:
    """Until a new process has checked each template and read each rate, it may know of too little demand."""
    if wait.first_pass_at is not None and snapshot.now.monotonic > wait.first_pass_at + _STARTUP_SECONDS:
        return False
    unread = (each.reading.in_progress and not each.reading.trusted_since_start for each in snapshot.chains)
    return any(each.problem is None for each in snapshot.unmanaged.values()) or any(unread)


def _requests(
    snapshot: Snapshot, plan: NodePlan, diffs: Sequence[ReplicaDiff], stalled: bool
) -> list[WantedRequest]:
    # The first launch on a new node can wait, for a rollout's limit or for a pod that drains in its zone.
    # So can a pod that the scheduler refuses. The node must not be removed meanwhile.
    incomplete = (
        diff for diff in diffs if diff.missing or diff.waiting or any(map(_is_unschedulable, diff.kept))
    )
    kept = {instance.node for diff in incomplete for instance in diff.desired}.union(plan.kept)
    # A request cannot hold a node that has instances, and would bring another one.
    occupied = _nodes_with_pods(diffs) if kept or any(diff.failures.backoffs for diff in diffs) else set()
    requests = wanted_requests(snapshot, plan, sorted(kept - occupied), stalled)
    # One node lets a rollout go on, and so does any that is on its way.
    if plan.may_add and not plan.new:
        requests += islice(_for_blocked_launches(snapshot, diffs, stalled), 1)
    # The autoscaler takes an empty node that we avoid to meet a request, so each needs one more.
    avoided = {node for diff in diffs for node in diff.failures.backoffs if node in snapshot.nodes.eligible}
    new = [each for each in requests if each.purpose == NEW_NODE]
    return requests + new[:1] * len(avoided - occupied - kept)


def _for_blocked_launches(
    snapshot: Snapshot, diffs: Sequence[ReplicaDiff], stalled: bool
) -> Iterator[WantedRequest]:
    for diff in diffs:
        profile = diff.profile
        if profile.awaiting_node:
            yield request_for_rollout(snapshot, profile, profile.awaiting_node, "", stalled)
        elif diff.lacking_a_node and not diff.expects_pods:
            yield request_for_rollout(snapshot, profile, profile.revision, diff.lacking_a_node[0], stalled)
        elif diff.node_for:
            yield request_for_rollout(snapshot, profile, *diff.node_for, stalled)


def _nodes_with_pods(diffs: Sequence[ReplicaDiff]) -> set[str]:
    """Counting those that are being launched and those that are leaving, but not those that stay Pending."""
    nodes = {node for diff in diffs for _, node in diff.launches}
    nodes.update(r.node for diff in diffs for r in diff.profile.replicas if not _is_unschedulable(r))
    return nodes.union(pod.node for diff in diffs for pod in diff.profile.leaving)


def _is_unschedulable(replica: Replica) -> bool:
    return replica.pod is not None and bool(replica.pod.refusal)
