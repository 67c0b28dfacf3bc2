"""The kinds of object that the operator reads or writes, and their API paths."""

from typing import NamedTuple

from vnfscale.api import names, resources


class Kind(NamedTuple):
    """A kind of Kubernetes object."""

    api_version: str
    name: str
    plural: str

    def path(self, namespace: str = "", name: str = "") -> str:
        root = "apis" if "/" in self.api_version else "api"
        scope = f"/namespaces/{namespace}" if namespace else ""
        return f"/{root}/{self.api_version}{scope}/{self.plural}" + (f"/{name}" if name else "")


PROFILE = Kind(names.API_VERSION, resources.PROFILE.kind, resources.PROFILE.plural)
CHAIN = Kind(names.API_VERSION, resources.CHAIN.kind, resources.CHAIN.plural)
POOL = Kind(names.API_VERSION, resources.POOL.kind, resources.POOL.plural)
CUSTOM = (POOL, PROFILE, CHAIN)

NODE = Kind("v1", "Node", "nodes")
POD = Kind("v1", "Pod", "pods")
SERVICE = Kind("v1", "Service", "services")
CONFIG_MAP = Kind("v1", "ConfigMap", "configmaps")
EVENT = Kind("v1", "Event", "events")
QUOTA = Kind("v1", "ResourceQuota", "resourcequotas")
VOLUME_CLAIM = Kind("v1", "PersistentVolumeClaim", "persistentvolumeclaims")
DEPLOYMENT = Kind("apps/v1", "Deployment", "deployments")
WORKLOAD = DEPLOYMENT._replace(name="Workload")
"""Users' own Deployments. They are only read, and have a store apart from ours."""
REPLICA_SET = Kind("apps/v1", "ReplicaSet", "replicasets")
BUDGET = Kind("policy/v1", "PodDisruptionBudget", "poddisruptionbudgets")
LEASE = Kind("coordination.k8s.io/v1", "Lease", "leases")
DEVICE_CLASS = Kind("resource.k8s.io/v1", "DeviceClass", "deviceclasses")
RESOURCE_SLICE = Kind("resource.k8s.io/v1", "ResourceSlice", "resourceslices")
POD_TEMPLATE = Kind("v1", "PodTemplate", "podtemplates")
CAPACITY_BUFFER = Kind("autoscaling.x-k8s.io/v1beta1", "CapacityBuffer", "capacitybuffers")
POD_METRICS = Kind("metrics.k8s.io/v1beta1", "PodMetrics", "pods")
NODE_CLAIM = Kind("karpenter.sh/v1", "NodeClaim", "nodeclaims")
