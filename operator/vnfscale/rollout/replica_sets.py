"""Keeps a user's Deployment from adopting our ReplicaSets, and takes back those that it has adopted.

A restore can bring a ReplicaSet back without its owner. Any Deployment that selects the ReplicaSet's own
labels then adopts it, and scales it to zero as an old revision. Kubernetes copies those labels from the pod
template only once. So we remove the user's from the ReplicaSet, and the pods keep theirs.
"""

from collections.abc import Iterable, Iterator, Sequence

from vnfscale.api.names import STATE_LABEL
from vnfscale.rollout.writes import Delete, Patch, Step
from vnfscale.snapshot import kinds
from vnfscale.snapshot.owned import Deployment
from vnfscale.snapshot.replica_sets import ReplicaSet


def protect_replica_sets(
    replica_sets: Iterable[ReplicaSet], deployments: Sequence[Deployment]
) -> Iterator[Step]:
    """A Deployment lets go of a ReplicaSet that it no longer selects, and ours then adopts it."""
    by_name = {each.name: each for each in deployments}
    for found in replica_sets:
        deployment = by_name.get(found.deployment)
        if found.adopted and not _is_worth_taking_back(found, deployment):
            yield Step(found.profile, (Delete(kinds.REPLICA_SET, found),))
        elif deployment:
            labels = dict.fromkeys((*found.users_labels, STATE_LABEL))
            yield Step(found.profile, (Patch(kinds.REPLICA_SET, found, {"metadata": {"labels": labels}}),))


def _is_worth_taking_back(adopted: ReplicaSet, deployment: Deployment | None) -> bool:
    """Our Deployment has made another ReplicaSet meanwhile, and given both it would keep the older one.

    That must be the adopted one, with all its pods. Otherwise Kubernetes would roll from one to the other,
    which never ends on a full node. While our Deployment has yet to be restored, pods are left to serve.
    """
    if deployment is None:
        return adopted.replicas > 0
    return adopted.replicas >= deployment.replicas and adopted.created < deployment.created
