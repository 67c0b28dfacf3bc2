"""Observes a profile: the revision that it should run, and the replicas that it has."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from vnfscale.api.nodes import NodeInfo, node_room
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.units import format_quantity
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.objects import Profile, Revision
from vnfscale.cluster.owned import Companion, Deployment
from vnfscale.cluster.pods import InstancePod
from vnfscale.controller.observe.templates import Templates
from vnfscale.controller.reasons import Reason, Verdict, fault

_MOST_UNCREATED = 10_000
"""More than any node holds. Someone may scale a Deployment to two billion."""


@dataclass(frozen=True, slots=True, eq=False)
class Replica:
    """One of a Deployment's replicas."""

    deployment: Deployment
    pod: InstancePod | None
    """None until the ReplicaSet has created it."""
    ready: bool
    """A pod on a dead node says Ready for a while longer; this does not."""

    @property
    def node(self) -> str:
        return self.deployment.node


@dataclass(frozen=True, slots=True)
class Workload:
    profile: Profile
    spec: ProfileSpec
    revision: Revision
    """The spec's, or while that cannot run, the last one that did."""
    trouble: Verdict | None
    """Why the spec's own template cannot run."""
    judged: bool
    """False while the spec's own template is on trial."""
    revisions: Mapping[str, Revision]
    fallback: Revision | None
    """The revision that the last pass relied on in place of an unproven one. It may have no replica left."""
    deployments: list[Deployment]
    edited: set[str]
    """The Deployments that someone else has changed."""
    replicas: list[Replica]
    """Within a Deployment, in the reverse of the order in which its ReplicaSet would delete them."""
    departing: list[InstancePod]
    """Pods that are no replica any more. They hold their room until they are gone."""
    service: Companion | None
    budget: Companion | None

    @property
    def key(self) -> str:
        return self.profile.key

    def is_current(self, replica: Replica) -> bool:
        return replica.deployment.revision == self.revision.name

    def pods(self) -> Iterator[InstancePod]:
        yield from (replica.pod for replica in self.replicas if replica.pod)
        yield from self.departing


class Unmanaged(NamedTuple):
    """A profile that has nothing to run. Whatever pods it has are left as they are."""

    profile: Profile
    trouble: Verdict | None
    """None while its template is on trial."""


def observe_workload(
    profile: Profile,
    pool: PoolSettings,
    nodes: Collection[NodeInfo],
    cache: Cache,
    templates: Templates,
    fallback: Revision | None,
) -> Workload | Unmanaged:
    spec = profile.spec
    if spec is None:
        return Unmanaged(profile, fault(Reason.INVALID_SPEC, profile.problem))
    labelled = cache.deployments_of.get(profile.key, {}).values()
    deployments = [each for each in labelled if each.owner_uid == profile.uid and each.revision]
    pods = cache.pods_of.get(profile.key, {}).values()
    replicas, departing = _replicas(deployments, pods, cache.nodes.items)

    asked = templates.current(profile, spec, pool, deployments, pods)
    revisions = {asked.name: asked} if isinstance(asked, Revision) else {}
    for name in {deployment.revision for deployment in deployments} - revisions.keys():
        revisions[name] = templates.earlier(profile, [d for d in deployments if d.revision == name], pods)

    trouble = _misfit(asked, nodes, pool, spec.pool) if isinstance(asked, Revision) else asked
    if isinstance(asked, Revision) and trouble is None:
        revision = asked
    elif deployments:
        serving = Counter(replica.deployment.revision for replica in replicas if replica.ready)
        revision = revisions[max(sorted(d.revision for d in deployments), key=serving.__getitem__)]
    else:
        return Unmanaged(profile, trouble)

    if fallback and fallback.name != revision.name and fallback.pool == spec.pool:
        fallback = revisions.setdefault(fallback.name, fallback)
    else:
        fallback = None

    edited = {
        deployment.name
        for deployment in deployments
        if _is_edited(deployment, revisions[deployment.revision], cache.accepted_digests)
    }
    service, budget = (
        found if found and found.owner_uid == profile.uid else None
        for found in (cache.services.items.get(profile.key), cache.budgets.items.get(profile.key))
    )
    judged = asked is not None
    return Workload(
        profile,
        spec,
        revision,
        trouble,
        judged,
        revisions,
        fallback,
        deployments,
        edited,
        replicas,
        departing,
        service,
        budget,
    )


def _replicas(
    deployments: list[Deployment], pods: Collection[InstancePod], nodes: Mapping[str, NodeInfo]
) -> tuple[list[Replica], list[InstancePod]]:
    alive: defaultdict[str, list[InstancePod]] = defaultdict(list)
    departing: list[InstancePod] = []
    for pod in pods:
        (alive[pod.deployment] if pod.alive else departing).append(pod)
    replicas: list[Replica] = []
    for deployment in deployments:
        own = sorted(alive.pop(deployment.name, ()), key=_deletion_order)
        node_ready = deployment.node in nodes and nodes[deployment.node].ready
        count = min(deployment.replicas, len(own) + _MOST_UNCREATED)
        replicas += (Replica(deployment, pod, pod.ready and node_ready) for pod in own[:count])
        replicas += (Replica(deployment, None, False) for _ in range(count - len(own)))
        departing += own[count:]
    return replicas, departing + [pod for orphans in alive.values() for pod in orphans]


def _deletion_order(pod: InstancePod) -> tuple[bool, bool, int, int, str]:
    """Of equal pods the oldest stays: it has the most connections to lose."""
    return not pod.bound, not pod.ready, -pod.marks.cost, pod.created, pod.name


def _is_edited(deployment: Deployment, revision: Revision, accepted: Mapping[str, str]) -> bool:
    digests = (revision.digest, accepted.get(f"{deployment.namespace}/{deployment.name}"))
    as_written = deployment.intact and deployment.labelled and deployment.template.digest in digests
    return not (as_written and deployment.pool == revision.pool)


def _misfit(revision: Revision, nodes: Collection[NodeInfo], pool: PoolSettings, name: str) -> Verdict | None:
    """Why no node of the pool could take an instance, even if it were empty and healthy."""
    matching = False
    largest = dict.fromkeys(revision.size, 0)
    for node in nodes:
        lasting = (taint for taint in node.taints if not taint.key.startswith("node.kubernetes.io/"))
        if revision.constraints.selects(node) and all(map(revision.constraints.tolerates, lasting)):
            room = node_room(node, {}, pool.reserve, revision.size)
            if all(amount <= room[resource] for resource, amount in revision.size.items()):
                return None
            matching = True
            largest = {resource: max(amount, room[resource]) for resource, amount in largest.items()}
    if not nodes:
        return None
    if not matching:
        message = f"No node of pool {name} matches the template's node selector, affinity and tolerations"
        return fault(Reason.NO_MATCHING_NODE, message)
    excess = [
        f"{format_quantity(amount)} {resource} (the most on a node is {format_quantity(largest[resource])})"
        for resource, amount in revision.size.items()
        if amount > largest[resource]
    ]
    needs = " and ".join(excess) or "a combination of resources that no node has"
    message = f"An instance requests {needs}; lower the requests or add a larger node to pool {name}"
    return fault(Reason.INSTANCE_TOO_LARGE, message)
