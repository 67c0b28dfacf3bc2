"""Chooses the revision that a profile runs, and the last good one to fall back on."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.units import format_quantity
from vnfscale.core.model import Resources
from vnfscale.scheduling.available import available_resources, fits
from vnfscale.scheduling.nodes import NodeInfo
from vnfscale.snapshot.metadata import RESTARTED_AT_ANNOTATION
from vnfscale.snapshot.owned import Deployment
from vnfscale.snapshot.profile import ManagedProfile, Replica, Revision


class RevisionMemory(NamedTuple):
    """The revisions that a profile can fall back on, kept from one pass to the next."""

    last_good: Revision | None = None
    worked: Revision | None = None
    """The current revision, if a pod of it has been Ready. It is the fallback once the template changes."""

    def fallback_for(self, asked: Revision | None) -> Revision | None:
        """`asked` is the spec's revision."""
        is_unchanged = asked and self.worked and asked.name == self.worked.name
        return self.last_good or (None if is_unchanged else self.worked)

    def after(self, profile: ManagedProfile) -> Self:
        """While no pod is Ready, `worked` is forgotten if one has restarted, or if no replica is left."""
        own = list(filter(profile.is_current, profile.replicas))
        crashes = any(each.pod and each.pod.restarted for each in own)
        still_holds = self.worked and self.worked.name == profile.revision.name and own and not crashes
        has_worked = still_holds or any(each.ready for each in own)
        return type(self)(profile.last_good, profile.revision if has_worked else None)


def last_good_revision(
    wanted: Revision | None,
    remembered: Revision | None,
    revisions: Mapping[str, Revision],
    replicas: Sequence[Replica],
    maturing: Collection[Replica],
    nodes: Mapping[str, NodeInfo],
) -> Revision | None:
    """The older revision that serves most, or else the remembered one, or else one not known to fail.

    `wanted` is the spec's revision if that can run. Once a pod of it is available, no other is needed.
    """
    available = (each for each in replicas if each.ready and each not in maturing)
    if wanted and any(each.deployment.revision == wanted.name for each in available):
        return None

    def is_candidate(replica: Replica) -> bool:
        revision, node = revisions.get(replica.deployment.revision), nodes.get(replica.node)
        if revision is None or revision is wanted:
            return False
        # A template that was changed to leave a node says nothing good of the pods that are there.
        return not (
            wanted and node and wanted.constraints.limit(node) == 0 != revision.constraints.limit(node)
        )

    def commonest(among: Iterable[Replica]) -> Revision | None:
        counts = Counter(replica.deployment.revision for replica in among)
        return revisions[max(sorted(counts), key=counts.__getitem__)] if counts else None

    old = list(filter(is_candidate, replicas))
    not_failing = (each for each in old if not (each.deployment.failure or (each.pod and each.pod.fault)))
    return commonest(each for each in old if each.ready) or remembered or commonest(not_failing)


def why_no_node_fits(
    revision: Revision, nodes: Collection[NodeInfo], reserve: Resources, uncounted: Collection[str] = ()
) -> Condition | None:
    """Why no node of the pool could take an instance, even if it were empty and healthy."""
    matching = False
    size = {resource: amount for resource, amount in revision.size.items() if resource not in uncounted}
    largest = dict.fromkeys(size, 0)
    for node in nodes:
        lasting = (taint for taint in node.taints if taint.lasting)
        if revision.constraints.selects(node) and all(map(revision.constraints.tolerates, lasting)):
            available = available_resources(node, {}, reserve, size)
            if fits(size, available):
                return None
            matching = True
            largest = {resource: max(amount, available[resource]) for resource, amount in largest.items()}
    if not nodes:
        return None
    pool = revision.pool
    if not matching:
        message = f"No node of pool {pool} matches the template's node selector, affinity and tolerations"
        if keys := revision.constraints.required_keys:
            message += f", and has the labels of its topology spread constraints ({', '.join(sorted(keys))})"
        return fault(Reason.NO_MATCHING_NODE, message)
    excess = [
        f"{format_quantity(amount)} {resource} (the most on a node is {format_quantity(largest[resource])})"
        for resource, amount in size.items()
        if amount > largest[resource]
    ]
    needs = " and ".join(excess) or "a combination of resources that no node has"
    message = f"An instance requests {needs}; lower the requests or add a larger node to pool {pool}"
    return fault(Reason.INSTANCE_TOO_LARGE, message)


def restart_count(deployments: Iterable[Deployment], spec: ProfileSpec, accepted: Mapping[str, str]) -> int:
    """How often the profile's pods were restarted by `kubectl rollout restart`, with a request that is new.

    `accepted` has, by key, what admission made of a Deployment's template when we last wrote it.
    """

    def stamp(template: Json) -> object:
        return ((template.get("metadata") or {}).get("annotations") or {}).get(RESTARTED_AT_ANNOTATION)

    def is_requested(each: Deployment) -> bool:
        as_written = each.template.digest in (
            each.written_digest,
            accepted.get(f"{each.namespace}/{each.name}"),
        )
        return not as_written and stamp(each.template.body) not in (None, stamp(spec.template or {}))

    return max((each.restarts + is_requested(each) for each in deployments), default=0)
