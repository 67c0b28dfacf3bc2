"""A VNFProfile's `spec.measure`: the queries that tell how its pods are doing."""

from fractions import Fraction
from typing import Annotated

from pydantic import Field, StrictStr

from vnfscale.api.fields import EndpointName, QueryTimeout, decimal, duration
from vnfscale.api.model import Model, Rule

_HIGHEST_TARGET = Fraction(95, 100)


class PodQuery(Model):
    """Asks Prometheus for a number for each pod, in every slot."""

    query: StrictStr = Field(
        min_length=1,
        max_length=8192,
        description="PromQL that gives one series for each pod, with its name in the label pod. "
        "Series of other pods are ignored.",
    )
    endpoint: EndpointName = "default"
    timeout: QueryTimeout = None


class UtilizationQuery(PodQuery):
    """Each pod's load, where 1 is full. From it the operator learns what an instance really carries."""

    target: Annotated[Fraction, decimal(1, zero=False)] = Field(
        default=0.8,
        validate_default=True,
        description="The load that instances are sized to, at least 0.1. Above 0.95 it acts as 0.95, "
        "since a full pod cannot be told from an overloaded one.",
    )

    rules = (
        Rule(
            "!has(self.target) || self.target >= 0.1",
            lambda utilization: utilization.target >= Fraction(1, 10),
            "must be from 0.1 to 1",
            field="target",
        ),
    )

    @property
    def target_in_force(self) -> Fraction:
        return min(self.target, _HIGHEST_TARGET)


class ConnectionsQuery(PodQuery):
    """Each pod's open connections. The pods with the fewest turn idle first, and go once they have none."""

    max_wait: Annotated[Fraction, duration("0s", "168h")] = Field(
        default="1h",
        validate_default=True,
        description="The longest that a pod is kept for its connections, from when it turned idle.",
    )


class Measure(Model):
    """What to measure on the profile's pods."""

    utilization: UtilizationQuery | None = None
    connections: ConnectionsQuery | None = None
