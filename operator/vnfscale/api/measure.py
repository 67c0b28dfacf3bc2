"""A VNFProfile's `spec.measure`: the sources that tell how its pods are doing."""

from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field, StrictStr

from vnfscale.api.fields import DnsLabel, EndpointName, QueryTimeout, decimal, duration
from vnfscale.api.model import Model, Rule
from vnfscale.api.promql import MAX_QUERY_LENGTH, range_and_offset

LOWEST_TARGET, HIGHEST_TARGET = Fraction(1, 10), Fraction(95, 100)


_Query = Annotated[
    StrictStr,
    Field(
        min_length=1,
        max_length=MAX_QUERY_LENGTH,
        description="PromQL that gives one series for each pod, with its name in the label pod. "
        "Series of other pods are ignored.",
    ),
]


class PodSource(Model):
    """Gives a number for each pod, in every slot."""

    query: _Query | None = None
    endpoint: EndpointName = "default"
    timeout: QueryTimeout = None

    @property
    def lookback(self) -> float:
        """How many seconds old the data in an answer can be, as far as the query's text tells."""
        return sum(range_and_offset(self.query or ""))


class UtilizationSource(PodSource):
    """Each pod's load, where 1 is full. From it the operator learns what an instance really carries."""

    resource: Literal["cpu"] | None = Field(
        default=None,
        description="In place of query: the CPU that a pod uses, as a share of its request. "
        "It is read from metrics.k8s.io, as an HPA does.",
    )
    container: DnsLabel | None = Field(
        default=None, description="With resource, the one container whose use and request count."
    )
    target: Annotated[Fraction, decimal(1, zero=False)] = Field(
        default=0.8,
        validate_default=True,
        description="The load that instances are sized to, at least 0.1. Above 0.95 it acts as 0.95, "
        "since a full pod cannot be told from an overloaded one.",
    )

    rules = (
        Rule(
            "has(self.query) != has(self.resource)",
            lambda utilization: (utilization.query is None) != (utilization.resource is None),
            "is required, or resource in its place; give only one of them",
            field="query",
        ),
        Rule(
            "!has(self.container) || has(self.resource)",
            lambda utilization: utilization.container is None or utilization.resource is not None,
            "needs resource",
            field="container",
        ),
        Rule(
            "!has(self.target) || self.target >= 0.1",
            lambda utilization: utilization.target >= LOWEST_TARGET,
            "must be from 0.1 to 1",
            field="target",
        ),
    )

    @property
    def target_in_force(self) -> Fraction:
        return min(self.target, HIGHEST_TARGET)


class ConnectionsQuery(PodSource):
    """Each pod's open connections. The pods with the fewest turn idle first, and go once they have none."""

    query: _Query
    max_wait: Annotated[Fraction, duration("0s", "168h")] = Field(
        default="1h",
        validate_default=True,
        description="The longest that a pod is kept for its connections, from when it turned idle.",
    )


class Measure(Model):
    """What to measure on the profile's pods."""

    utilization: UtilizationSource | None = None
    connections: ConnectionsQuery | None = None
