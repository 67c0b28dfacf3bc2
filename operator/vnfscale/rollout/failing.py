"""Launches other pods for those that fail, and keeps new pods off the nodes on which they would."""

from collections import Counter
from collections.abc import Collection, Sequence

from vnfscale.rollout.launches import Launcher
from vnfscale.rollout.replica_diff import ReplicaDiff
from vnfscale.rollout.reservations import Reservations
from vnfscale.snapshot.metadata import RUNNING
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import Replica


def nodes_to_shun(snapshot: Snapshot, diff: ReplicaDiff) -> Collection[str]:
    """The nodes that get a launch only if no other has room."""
    eligible, shunned = snapshot.nodes.eligible.keys(), set(diff.failures.suspect_nodes)
    if partner_nodes := snapshot.policies.partner_nodes.get(diff.profile.key):
        shunned |= eligible - partner_nodes
    # Some drivers mount a ReadWriteOnce volume on several nodes all the same, so the others are not barred.
    if diff.profile.rules.one_node and diff.desired:
        holders = Counter(each.node for each in diff.kept if each.ready and each.node in diff.desired_on)
        ((home, _),) = (holders or diff.desired_on).most_common(1)
        shunned |= set() if home in shunned else eligible - {home}
    return shunned


def replaceable(diff: ReplicaDiff) -> list[Replica]:
    """The failing pods that still stand for running instances, as far as others may be launched now.

    The failed pods stay until their replacements serve, so their number bounds the launches.
    """
    failures = diff.failures
    if not failures.pods:
        return []
    found = [
        replica
        for replica, state in diff.kept.items()
        if state.label == RUNNING and replica not in diff.failed
        if (failure := failures.of(replica)) and failure.replace
    ]
    refused, bound = [each for each in found if not each.bound], [each for each in found if each.bound]
    most = max(0, diff.most_failed - len(diff.failed))
    if failures.on_trial:
        trial_runs = diff.launches or diff.waiting or not all(map(failures.of, diff.not_yet_available()))
        most = 0 if trial_runs else min(most, 1)
    return refused + bound[:most]


def replace_failing(snapshot: Snapshot, diff: ReplicaDiff, launcher: Launcher) -> None:
    """Try in turn: a node without failures, any other, the room of idle or failed pods, a new node."""
    replicas, failures, pod = replaceable(diff), diff.failures, diff.new_pod
    if not replicas:
        return
    reservations = launcher.reservations
    shunned = nodes_to_shun(snapshot, diff)
    clean = [node for node in snapshot.nodes.eligible if node not in shunned]
    usable = [node for node in snapshot.nodes.eligible if node not in failures.hopeless_nodes]

    def move_to(nodes: Collection[str]) -> bool:
        targets = Counter({node: reservations.space_now(node, pod) for node in nodes})
        return launcher.ask_to_move(diff, [each.node for each in replicas], targets)

    if move_to(clean):
        return
    for replica in list(replicas):
        if replica.node in usable and reservations.space_now(replica.node, pod):
            reservations.reserve(replica.node, pod)
            diff.launches[diff.profile.revision.name, replica.node] += 1
            replicas.remove(replica)
    if not replicas or move_to(set(usable) - {each.node for each in replicas}):
        return
    # At a full quota or under Recreate a pod must go first. That costs nothing if it has never served.
    unused = next((each for each in replicas if each.pod and each.pod.startup is None), None)
    if unused:
        gone = [(diff.profile, unused)]
        targets = Counter({node: reservations.space_soon(node, pod, without=gone) for node in clean})
        if launcher.ask_to_move(diff, [unused.node], targets):
            return
    if diff.serving >= diff.outcome.running or launcher.trim_idle(pod, usable):
        return
    if _give_up_failed(diff, replicas, reservations):
        return
    if failures.new_node_may_help and (unused or reservations.new_node_would_help(replicas[0].node, pod)):
        diff.node_for = diff.profile.revision, replicas[0].node


def _give_up_failed(diff: ReplicaDiff, replicas: Sequence[Replica], reservations: Reservations) -> bool:
    """Free the room of the pods that were replaced, or else of those that crash. Return whether to wait.

    A pod that is only unready keeps its place, since overload can be why, and it may still serve.
    """
    hopeless, profile = diff.failures.hopeless_nodes, diff.profile
    replaced = [each for each in diff.failed if each.node not in hopeless]
    crashing = [each for each in replicas if each.node not in hopeless and each.pod and each.pod.fault]
    # A ReplicaSet would delete a starting pod in place of the one that is to go.
    if diff.expects_pods or any(pod.node in diff.failures.suspect_nodes for pod in profile.leaving):
        return any(each.node not in hopeless for each in (*replaced, *replicas))
    for replica in (replaced or crashing)[: len(replicas)]:
        (diff.remove if replaced else diff.withdraw)(replica)
        reservations.start_leaving(profile, replica)
    return bool(replaced or crashing)
