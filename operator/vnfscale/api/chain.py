"""ServiceChain: the functions that a flow of traffic passes, and where its rate comes from."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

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
from vnfscale.api.promql import MAX_QUERY_LENGTH, range_and_offset
from vnfscale.api.units import kind_of, kind_of_unit
from vnfscale.core.model import RateKind, RateQuery

MAX_HOPS = 64

RateUnit = Literal["bps", "kbps", "Mbps", "Gbps", "Tbps", "Bps", "kBps", "MBps", "GBps", "TBps"]
CountUnit = Literal[
    "rps", "krps", "Mrps", "Grps", "pps", "kpps", "Mpps", "Gpps", "cps", "kcps", "Mcps", "Gcps"
]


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
        max_length=MAX_QUERY_LENGTH,
        description="PromQL that gives a scalar or one series. Any other answer is unknown, never zero.",
    )
    unit: Literal[RateUnit, CountUnit] = Field(
        description="The unit of the answer. A capital B means bytes. rps, pps and cps are requests, packets "
        "and connections a second."
    )
    offered: StrictBool | None = Field(
        default=None,
        description="True if the query counts the traffic in front of the chain, so that it also rises while "
        "the pods are full. Otherwise they may cap the rate, and more are run at times to find out.",
    )
    endpoint: EndpointName = "default"
    timeout: QueryTimeout = None

    @property
    def rate_query(self) -> RateQuery:
        return RateQuery(*range_and_offset(self.query), offered=bool(self.offered))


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
    unit: Literal[RateUnit, CountUnit, "B/step"] | None = Field(
        default=None,
        description="The unit of the samples, if the trace names none and it is not Mbps, or the plain "
        "rps, pps or cps of the chain's profiles. B/step is the bytes in each of the trace's steps.",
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

    @property
    def kinds(self) -> dict[str, RateKind]:
        """What each field that has a unit counts, the source's first. A rate of 0 suits any kind."""
        trace, kinds = self.trace, {}
        if self.static:
            kinds["static"] = kind_of(self.static)
        if self.prometheus:
            kinds["prometheus.unit"] = kind_of_unit(self.prometheus.unit)
        if trace and trace.peak:
            kinds["trace.peak"] = kind_of(trace.peak)
        elif trace and trace.unit:
            kinds["trace.unit"] = kind_of_unit(trace.unit)
        if self.fallback:
            kinds["fallback"] = kind_of(self.fallback)
        return kinds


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


def mixed_kinds(traffic: Traffic, profiles: Mapping[str, RateKind]) -> str | None:
    """What is wrong, if a chain's traffic and its profiles' capacities do not all count the same."""
    counted = {f"the capacity of VNFProfile {name}": kind for name, kind in profiles.items()}
    counted |= {f"spec.traffic.{field}": kind for field, kind in traffic.kinds.items()}
    examples = {kind: place for place, kind in reversed(counted.items())}
    if len(examples) < 2:
        return None
    listed = " and ".join(f"{place} counts {kind.noun} ({kind})" for kind, place in examples.items())
    return f"{listed}; a chain and its profiles must use one kind of unit"
