"""Records of our Deployments' ReplicaSets, as long as a user's Deployment could adopt them."""

from dataclasses import dataclass

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL, POOL_LABEL, PROFILE_LABEL, STATE_LABEL
from vnfscale.api.times import parse_time
from vnfscale.scheduling.pods import controller_of
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.owned import Owned, ownership

UNPROTECTED = f"{DEPLOYMENT_LABEL},{STATE_LABEL}"
"""Selects the ReplicaSets to watch. We remove the state label with the user's, so it holds little at rest."""


@dataclass(frozen=True, slots=True)
class ReplicaSet(Owned):
    """A ReplicaSet that one of our Deployments made."""

    deployment: str
    created: int
    replicas: int
    users_labels: tuple[str, ...]
    """The keys of the labels that Kubernetes copied to it from the user's pod template."""
    adopted: bool
    """Whether a Deployment other than the one that made it is its controller."""


def read_replica_set(raw: Json) -> ReplicaSet | None:
    """None if it is being deleted, or if it is of a user's Deployment that has copied our labels."""
    metadata, spec = raw["metadata"], raw["spec"]
    selected = spec["selector"].get("matchLabels") or {}
    deployment, controller = selected.get(DEPLOYMENT_LABEL), controller_of(raw)
    if metadata["name"].rpartition("-")[0] != deployment or "deletionTimestamp" in metadata:
        return None
    template = spec["template"]["metadata"]
    ours = {*selected, POOL_LABEL, STATE_LABEL, *Inherited.read(template).labels}
    return ReplicaSet(
        **ownership(raw, selected.get(PROFILE_LABEL, "")),
        deployment=deployment,
        created=parse_time(metadata["creationTimestamp"]) or 0,
        replicas=spec["replicas"],
        users_labels=tuple(sorted((metadata["labels"].keys() & template["labels"].keys()) - ours)),
        adopted=controller.get("kind") == "Deployment" and controller["name"] != deployment,
    )
