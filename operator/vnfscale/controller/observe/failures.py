"""Observes a pool's failing pods. If a node starts no container of one profile, all profiles avoid it."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from vnfscale.api.times import Instant
from vnfscale.controller.observe.failed_nodes import SAME_LAUNCH_MS
from vnfscale.controller.observe.revision_failures import RevisionFailures
from vnfscale.snapshot.failures import Failures, NodeBackoff
from vnfscale.snapshot.patience import GRACE_SECONDS, attaches_something
from vnfscale.snapshot.pool import NodeSnapshot
from vnfscale.snapshot.profile import ManagedProfile


class FailureObserver:
    """Follows the revisions that can be launched. After a restart it begins with the pods that exist."""

    def __init__(self, wake_in: Callable[[float], None]) -> None:
        self._wake_in = wake_in
        self._revisions: dict[tuple[str, str], RevisionFailures] = {}
        self._freed_at: dict[str, float] = {}
        """When a leaving pod was last seen to hold each node's room."""

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        nodes: NodeSnapshot,
        elastic: bool,
        pulling: Collection[str],
        partner_nodes: Mapping[str, Collection[str]],
        now: Instant,
    ) -> dict[str, Failures]:
        earlier, self._revisions = self._revisions, {}
        # The scheduler tries a refused pod again only after a pause, so a node counts for a while longer.
        self._freed_at = {
            node: at for node, at in self._freed_at.items() if now.monotonic < at + GRACE_SECONDS
        }
        leaving = (pod for each in profiles.values() for pod in each.leaving if pod.bound and pod.requests)
        self._freed_at |= {pod.node: now.monotonic for pod in leaving}

        def of_revision(profile: ManagedProfile, revision: str) -> Failures:
            key = profile.key, revision
            self._revisions[key] = earlier.get(key) or RevisionFailures(revision, self._wake_in)
            with_partner = partner_nodes.get(profile.key, ())
            return self._revisions[key].observe(
                profile, nodes, elastic, pulling, self._freed_at, with_partner, now
            )

        found = {key: of_revision(each, each.revision.name) for key, each in profiles.items()}
        for key, profile in profiles.items():
            if profile.last_good and profile.last_good.name != profile.revision.name:
                old = of_revision(profile, profile.last_good.name)
                failed_on = {*old.backoffs, *(each.node for each in profile.replicas if old.of(each))}
                found[key] = replace(
                    found[key], pods={**found[key].pods, **old.pods}, barred_for_last_good=failed_on
                )
        # A node that starts no container of one profile is unlikely to start another's.
        broken = {
            (key, name): node
            for (key, _), each in self._revisions.items()
            for name, node in each.failed_nodes.by_name.items()
            if node.proven and node.starts_nothing
        }
        if not broken:
            return found
        pods = [pod for profile in profiles.values() for pod in profile.pods()]
        barred = {
            name: node.message
            for (key, name), node in broken.items()
            if name in found[key].backoffs and not attaches_something(profiles[key].revision.template)
            if not any(
                pod.node == name and pod.started_at and pod.created > node.since + SAME_LAUNCH_MS
                for pod in pods
            )
        }
        suspect = {name for _, name in broken}
        return {
            key: _with_nodes_of_others(each, profiles[key], suspect, barred) for key, each in found.items()
        }


def _with_nodes_of_others(
    failures: Failures, profile: ManagedProfile, suspect: set[str], barred: Mapping[str, str]
) -> Failures:
    """Add the nodes that start no container of some profile.

    Without a back-off, a full pool would move this profile's pods into the room that is free there.
    """
    started = Counter(
        each.node for each in profile.replicas if each.ready or (each.pod and each.pod.started_at)
    )
    backoffs = {name: NodeBackoff(started[name], message, False) for name, message in barred.items()}
    return replace(
        failures,
        suspect_nodes={*failures.suspect_nodes, *suspect},
        backoffs={**backoffs, **failures.backoffs},
    )
