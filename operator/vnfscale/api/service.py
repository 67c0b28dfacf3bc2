"""A VNFProfile's `spec.service`. Its fields have the names and meanings that they have in a Service."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

from vnfscale.api.fields import DnsLabel, PortNameOrNumber, whole
from vnfscale.api.json import Json
from vnfscale.api.metadata import InheritedMetadata
from vnfscale.api.model import Model, Rule

_Port = Annotated[int, whole(1, 65535)]
_Text = Annotated[StrictStr, Field(min_length=1, max_length=317)]
_Policy = Literal["Cluster", "Local"]


class ServicePort(Model):
    """One port of the Service."""

    port: _Port = Field(description="The Service's port.")
    name: DnsLabel | None = Field(default=None, description="Unset, it is the protocol and the port: tcp-80.")
    protocol: Literal["TCP", "UDP", "SCTP"] = Field(default="TCP", description="The port's protocol.")
    target_port: PortNameOrNumber | None = Field(
        default=None, description="The pods' port, by number or name. Unset, it is port."
    )
    node_port: _Port | None = Field(default=None, description="The nodes' port. Unset, Kubernetes picks one.")
    app_protocol: _Text | None = Field(default=None, description="A hint for proxies and meshes.")


class ClientIP(Model):
    """The settings of the session affinity ClientIP."""

    timeout_seconds: Annotated[int, whole(1, 86400)] = Field(description="How long a client keeps its pod.")


class SessionAffinityConfig(Model):
    """The settings of the session affinity."""

    client_ip: ClientIP = Field(alias="clientIP")


def _only_for(field: str, attribute: str, *types: str) -> Rule:
    return Rule(
        f"!has(self.{field}) || self.type in {list(types)}",
        lambda service: getattr(service, attribute) is None or service.type in types,
        f"needs the type {' or '.join(types)}",
        field=field,
    )


class ServiceSettings(InheritedMetadata):
    """The Service over the profile's running pods, which has the profile's name."""

    enabled: StrictBool = Field(default=True, description="Whether the profile has a Service.")
    type: Literal["ClusterIP", "NodePort", "LoadBalancer"] = Field(
        default="ClusterIP", description="Where the Service can be reached from."
    )
    ports: Annotated[tuple[ServicePort, ...], Field(min_length=1, max_length=100)] | None = Field(
        default=None, description="Unset, there is one for each of the template's container ports."
    )
    cluster_ip: Literal["None"] | None = Field(
        default=None,
        alias="clusterIP",
        description="None makes the Service headless. A change replaces the Service, and its address.",
    )
    external_traffic_policy: _Policy | None = Field(
        default=None, description="Local sends outside traffic only to the pods of the node that it reaches."
    )
    internal_traffic_policy: _Policy | None = Field(
        default=None, description="Local sends a pod's traffic only to the pods of its own node."
    )
    traffic_distribution: _Text | None = Field(
        default=None, description="A preference for near pods, such as PreferClose."
    )
    session_affinity: Literal["None", "ClientIP"] | None = Field(
        default=None, description="ClientIP sends all of a client's connections to one pod."
    )
    session_affinity_config: SessionAffinityConfig | None = None
    load_balancer_class: _Text | None = Field(
        default=None, description="Which controller makes the load balancer. It cannot be changed."
    )
    load_balancer_ip: _Text | None = Field(
        default=None, alias="loadBalancerIP", description="The address to ask the load balancer for."
    )
    load_balancer_source_ranges: Annotated[tuple[_Text, ...], Field(min_length=1, max_length=256)] | None = (
        Field(default=None, description="The networks that the load balancer lets in.")
    )
    allocate_load_balancer_node_ports: StrictBool | None = Field(
        default=None, description="False, if the load balancer sends straight to the pods."
    )
    ip_family_policy: Literal["SingleStack", "PreferDualStack", "RequireDualStack"] | None = Field(
        default=None, description="Whether it has an IPv4 and an IPv6 address."
    )
    publish_not_ready_addresses: StrictBool | None = Field(
        default=None, description="Whether pods that are not Ready are endpoints too."
    )

    rules = (
        *InheritedMetadata.rules,
        _only_for("clusterIP", "cluster_ip", "ClusterIP"),
        _only_for("externalTrafficPolicy", "external_traffic_policy", "NodePort", "LoadBalancer"),
        _only_for("loadBalancerClass", "load_balancer_class", "LoadBalancer"),
        _only_for("loadBalancerSourceRanges", "load_balancer_source_ranges", "LoadBalancer"),
        _only_for("allocateLoadBalancerNodePorts", "allocate_load_balancer_node_ports", "LoadBalancer"),
        Rule(
            "!has(self.sessionAffinityConfig) || "
            "(has(self.sessionAffinity) && self.sessionAffinity == 'ClientIP')",
            lambda service: not service.session_affinity_config or service.session_affinity == "ClientIP",
            "needs the sessionAffinity ClientIP",
            field="sessionAffinityConfig",
        ),
    )

    @property
    def service_spec(self) -> Json:
        """The fields that are set, as they go into a Service's spec."""
        not_in_spec = {"enabled", "labels", "annotations"}
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=not_in_spec)
