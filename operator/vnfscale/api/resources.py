"""The three resources: their names, their models and what `kubectl get` shows of them."""

from dataclasses import dataclass
from typing import NamedTuple

from vnfscale.api.chain import ChainSpec
from vnfscale.api.fields import DNS_LABEL, SERVICE_NAME, FieldType
from vnfscale.api.model import Model
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.api.status import ChainStatus, PoolStatus, ProfileStatus


class Column(NamedTuple):
    """A column of `kubectl get`. A wide one shows only with `-o wide`."""

    name: str
    type: str
    path: str
    wide: bool = False


@dataclass(frozen=True, slots=True)
class ResourceDefinition:
    """What the CustomResourceDefinition of one kind is built from."""

    kind: str
    plural: str
    short_name: str
    namespaced: bool
    description: str
    name: FieldType
    spec: type[Model]
    status: type[Model]
    columns: tuple[Column, ...]

    @property
    def needs_spec(self) -> bool:
        return any(field.is_required() for field in self.spec.model_fields.values())


def _condition(kind: str, part: str = "status") -> str:
    return f'.status.conditions[?(@.type=="{kind}")].{part}'


_LAST_COLUMNS = (
    Column("Ready", "string", _condition("Ready")),
    Column("Reason", "string", _condition("Ready", "reason")),
    Column("Age", "date", ".metadata.creationTimestamp"),
    Column("Message", "string", _condition("Ready", "message"), wide=True),
)

PROFILE = ResourceDefinition(
    kind="VNFProfile",
    plural="vnfprofiles",
    short_name="vnf",
    namespaced=True,
    description="One type of network function, whose instances all chains of its namespace share. "
    "A Service of the same name can spread traffic over its running instances.",
    name=SERVICE_NAME,
    spec=ProfileSpec,
    status=ProfileStatus,
    columns=(
        Column("Capacity", "string", ".spec.capacity"),
        Column("Measured", "string", ".status.measuredCapacity", wide=True),
        Column("Required", "integer", ".status.required"),
        Column("Running", "integer", ".status.running"),
        Column("Serving", "integer", ".status.ready"),
        Column("Idle", "integer", ".status.idle"),
        Column("Rollout", "string", _condition("Progressing", "reason")),
        Column("Up-to-date", "integer", ".status.updated", wide=True),
        Column("Nodes", "integer", ".status.nodes", wide=True),
        Column("Pool", "string", ".spec.pool", wide=True),
        Column("Mode", "string", ".spec.mode", wide=True),
        Column("Takeover", "string", _condition("CanTakeOver", "reason"), wide=True),
        *_LAST_COLUMNS,
    ),
)

CHAIN = ResourceDefinition(
    kind="ServiceChain",
    plural="servicechains",
    short_name="chain",
    namespaced=True,
    description="A flow of traffic through network functions. Its rate decides how many instances they get.",
    name=DNS_LABEL,
    spec=ChainSpec,
    status=ChainStatus,
    columns=(
        Column("Rate", "string", ".status.rate"),
        Column("Served", "string", ".status.served"),
        Column("Ready-for", "string", ".status.ready"),
        Column("Traffic", "string", _condition("TrafficAvailable")),
        Column("Saturated", "string", _condition("Saturated")),
        Column("Rate-Mbps", "integer", ".status.rateMbps", wide=True),
        Column("Served-Mbps", "integer", ".status.servedMbps", wide=True),
        Column("Ready-Mbps", "integer", ".status.readyMbps", wide=True),
        Column("Priority", "integer", ".spec.priority", wide=True),
        *_LAST_COLUMNS,
    ),
)

POOL = ResourceDefinition(
    kind="VNFPool",
    plural="vnfpools",
    short_name="vnfp",
    namespaced=False,
    description='A set of nodes that instances are packed onto. The operator creates "default" '
    "if a profile needs it, unless one with settings was deleted.",
    name=DNS_LABEL,
    spec=PoolSettings,
    status=PoolStatus,
    columns=(
        Column("Algorithm", "string", ".status.algorithm"),
        Column("Mode", "string", ".spec.mode"),
        Column("Nodes", "integer", ".status.nodes"),
        Column("In-use", "integer", ".status.nodesInUse"),
        Column("Max-rate", "string", ".status.maxRate"),
        Column("Running", "integer", ".status.running"),
        Column("Idle", "integer", ".status.idle"),
        Column("Max-Mbps", "integer", ".status.maxRateMbps", wide=True),
        Column("Chains", "integer", ".status.chains", wide=True),
        Column("Slot", "string", ".spec.slot", wide=True),
        Column("Wanted", "integer", ".status.nodesWanted", wide=True),
        Column("Requested", "integer", ".status.nodesRequested", wide=True),
        Column("Booting", "integer", ".status.nodesBooting", wide=True),
        Column("Margin", "integer", ".status.margin", wide=True),
        Column("Unserved-%", "number", ".status.unserved.percent", wide=True),
        *_LAST_COLUMNS,
    ),
)

RESOURCES = (PROFILE, CHAIN, POOL)
