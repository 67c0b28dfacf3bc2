"""Builds the Deployments and the disruption budget that a profile owns."""

from typing import Any

from vnfscale.api.json import Json
from vnfscale.api.names import DEPLOYMENT_LABEL, POOL_LABEL, PROFILE_LABEL, REVISION_LABEL, STATE_LABEL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.scheduling.nodes import DO_NOT_DISRUPT
from vnfscale.scheduling.pinning import pin
from vnfscale.snapshot import kinds
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.kinds import Kind
from vnfscale.snapshot.metadata import (
    DIGEST_ANNOTATION,
    MANAGED_BY,
    NODE_ANNOTATION,
    RESTARTS_ANNOTATION,
    RUNNING,
    deployment_name,
    digest_of,
)
from vnfscale.snapshot.owned import NO_DEADLINE, Deployment
from vnfscale.snapshot.profile import ProfileResource
from vnfscale.snapshot.resources import CustomResource


def revision_name(spec: ProfileSpec, pool: PoolSettings, restarts: int = 0) -> str:
    """A digest of all that the user puts into the pods, and of nothing that a release may change."""
    return digest_of(spec.pod_template, spec.pool, pool.pod_tolerations, *([restarts] if restarts else []))


def pod_template(name: str, spec: ProfileSpec, pool: PoolSettings, restarts: int = 0) -> Json:
    """The user's template with our labels and the pool's tolerations, not yet pinned."""
    metadata, pod = spec.pod_template.get("metadata") or {}, spec.pod_template["spec"]
    labels = (metadata.get("labels") or {}) | {
        PROFILE_LABEL: name,
        POOL_LABEL: spec.pool,
        STATE_LABEL: RUNNING,
        REVISION_LABEL: revision_name(spec, pool, restarts),
    }
    if pool.tolerations:
        pod = pod | {"tolerations": [*(pod.get("tolerations") or ()), *pool.pod_tolerations]}
    return spec.pod_template | {"metadata": metadata | {"labels": labels}, "spec": pod}


def deployment(
    profile: ProfileResource,
    template: Json,
    digest: str,
    node: str,
    replicas: int,
    restarts: int = 0,
    existing: Deployment | None = None,
    protected: bool = False,
) -> Json:
    """A Deployment of the template, pinned to the node. An `existing` one keeps its name and its pods."""
    labels = template["metadata"]["labels"]
    revision = labels[REVISION_LABEL]
    name = existing.name if existing else deployment_name(profile.name, profile.uid, node, revision)
    inherited = existing.pods_inherit if existing else inherited_by(profile, template, protected)
    template = template | {"metadata": inherited.added_to(template["metadata"])}
    built = owned(kinds.DEPLOYMENT, profile, name, labels.get(POOL_LABEL, ""))
    built["metadata"]["labels"][REVISION_LABEL] = revision
    built["metadata"]["annotations"] = built["metadata"].get("annotations", {}) | {
        **({RESTARTS_ANNOTATION: str(restarts)} if restarts else {}),
        NODE_ANNOTATION: node,
        DIGEST_ANNOTATION: digest,
        # Without this and with a progress deadline, the Deployment controller makes one more request.
        "deployment.kubernetes.io/revision": "1",
    }
    selector = {PROFILE_LABEL: profile.name, REVISION_LABEL: revision, DEPLOYMENT_LABEL: name}
    built["spec"] = {
        "replicas": replicas,
        # These two undo the `PAUSE_FIELDS` when an edited template is put back.
        "paused": False,
        "minReadySeconds": 0,
        "selector": {"matchLabels": selector},
        # We never change the template. If someone else does, no pod is lost before we change it back.
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}},
        "revisionHistoryLimit": 0,
        "progressDeadlineSeconds": NO_DEADLINE,
        "template": template | pin(template, node, name),
    }
    return built


def budget(profile: ProfileResource, spec: ProfileSpec, min_available: int) -> Json:
    """It selects idle pods too: Kubernetes does not count again when a pod leaves a budget by its labels."""
    built = owned(kinds.BUDGET, profile, profile.name, spec.pool)
    built["spec"] = {
        "selector": {"matchLabels": {PROFILE_LABEL: profile.name}},
        "minAvailable": min_available,
        "maxUnavailable": None,
        "unhealthyPodEvictionPolicy": "AlwaysAllow",
    }
    return built


def inherited_by(
    profile: ProfileResource, template: Json | None = None, protected: bool = False
) -> Inherited:
    """What the profile's objects inherit, or the pods of a template.

    Karpenter leaves a `protected` pod alone, and buys no node for it, which a pinned pod could not use.
    """
    own = template and template["metadata"]
    inherited = Inherited.wanted(profile.spec.inherited_metadata if profile.spec else None, own)
    if not protected or DO_NOT_DISRUPT in ((own or {}).get("annotations") or ()):
        return inherited
    return inherited._replace(annotations={DO_NOT_DISRUPT: "true", **inherited.annotations})


def owner_reference(owner: CustomResource[Any]) -> Json:
    return {
        "apiVersion": owner.kind.api_version,
        "kind": owner.kind.name,
        "name": owner.name,
        "uid": owner.uid,
        "controller": True,
    }


def owned(
    kind: Kind, profile: ProfileResource, name: str, pool: str, inherited: Inherited | None = None
) -> Json:
    """The head of one of the profile's objects. By default it inherits what they all do.

    None of the profile's own labels is copied: GitOps tools prune whatever carries theirs.
    """
    metadata = {
        "name": name,
        "namespace": profile.namespace,
        "labels": {PROFILE_LABEL: profile.name, POOL_LABEL: pool, **MANAGED_BY},
        "ownerReferences": [owner_reference(profile)],
    }
    return {
        "apiVersion": kind.api_version,
        "kind": kind.name,
        "metadata": (inherited or inherited_by(profile)).added_to(metadata),
    }
