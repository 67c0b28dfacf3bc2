"""ServiceChain: the functions that a flow of traffic passes, and where its rate comes from."""

from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field, StrictStr

from vnfscale.api.fields import (
    INT32,
    AnyRate,
    EndpointName,
    Key,
    NameOrPosition,
    ObjectName,
    PositiveRate,
    QueryTimeout,
    ServiceName,
    decimal,
    whole,
)
from vnfscale.api.model import Model, Rule

MAX_HOPS = 64

RateUnit = Literal["bps", "kbps", "Mbps", "Gbps", "Tbps", "Bps", "kBps", "MBps", "GBps", "TBps"]


class Hop(Model):
    """One function on the chain's way."""

    profile: ServiceName = Field(description="A VNFProfile in the chain's namespace.")
    gain: Annotated[Fraction, decimal(1000, zero=True)] = Field(
        default=1,
        validate_default=True,
        description="The rate that leaves this hop over the rate that enters it: 0.9 if it drops a tenth.",
    )


class PrometheusSource(Model):
    """Asks Prometheus for the rate in every slot."""

    query: StrictStr = Field(
        min_length=1,
        max_length=8192,
        description="PromQL that gives a scalar or one series. Any other answer is unknown, never zero.",
    )
    unit: RateUnit = Field(description="The unit of the answer. A capital B means bytes.")
    endpoint: EndpointName = "default"
    timeout: QueryTimeout = None


class TraceSource(Model):
    """Plays recorded rates from a ConfigMap, one sample a slot, in a loop."""

    config_map: ObjectName = Field(description="A ConfigMap in the chain's namespace.")
    key: Key = Field(description="The key in the ConfigMap that holds the trace.")
    peak: PositiveRate | None = Field(
        default=None, description="Scales the trace so that it peaks at this rate."
    )
    column: NameOrPosition | None = Field(
        default=None, description="The column of rates, by name or position, where the trace has several."
    )
    unit: Literal[RateUnit, "B/step"] | None = Field(
        default=None,
        description="The unit of the samples, if the trace names none and it is not Mbps. "
        "B/step is the bytes in each of the trace's steps.",
    )


class Traffic(Model):
    """Where the rate that enters the chain comes from: exactly one of static, prometheus and trace."""

    static: AnyRate | None = Field(default=None, description="A fixed rate.")
    prometheus: PrometheusSource | None = None
    trace: TraceSource | None = None
    fallback: AnyRate | None = Field(
        default=None,
        description="While the source fails, the chain is held at its last rate, or at this if it is higher.",
    )

    rules = (
        Rule(
            "[has(self.static), has(self.prometheus), has(self.trace)].exists_one(isSet, isSet)",
            lambda traffic: [traffic.static, traffic.prometheus, traffic.trace].count(None) == 2,
            "must have exactly one of static, prometheus and trace",
        ),
    )


class ChainSpec(Model):
    """The functions that the traffic passes, and its rate."""

    hops: tuple[Hop, ...] = Field(
        min_length=1,
        max_length=MAX_HOPS,
        description="The functions, in the order that traffic passes them. A profile may recur.",
    )
    traffic: Traffic
    priority: Annotated[int, whole(-INT32 - 1, INT32)] = Field(
        default=0,
        description="In a full pool, a higher priority is served first, and equals share fairly.",
    )
