"""What one reading of a profile's pods says about their load, where 1 is a full instance."""

from collections.abc import Mapping
from statistics import fmean, median_low
from typing import NamedTuple, Self

HIGHEST = 4.0
"""A value above this is taken for a mistake in the query, such as a percentage."""
_CLIPPED = 1.05
"""Up to here, a full pod's value may be where its metric stops."""
_HOT_RATIO = 1.15
_LEAST_COVERAGE = 0.75


class Utilization(NamedTuple):
    """The load of a profile's serving pods."""

    low: float
    """The lower of the mean and the median, so that a few hot pods do not ask for more instances."""
    high: float
    """The higher of the two, so that a few cold pods do not take instances away."""
    coverage: float
    """The share of the pods that have a value."""
    saturated: bool
    """Whether most pods are full."""
    clipped: bool
    """Whether they are full and the metric seems to stop there, so that the load may be any amount higher."""
    hot_pod: str | None
    """One that is full while most are well below it."""

    @classmethod
    def of(cls, values: Mapping[str, float], pods: int, target: float) -> Self:
        """`values` are of at least one of so many pods."""
        mean, median = fmean(values.values()), median_low(values.values())
        hottest, full = max(values, key=values.__getitem__), full_level(target)
        hot = median < full <= values[hottest] and values[hottest] >= _HOT_RATIO * median
        return cls(
            low=min(mean, median),
            high=max(mean, median),
            coverage=len(values) / pods,
            saturated=median >= full,
            clipped=full <= median <= _CLIPPED,
            hot_pod=hottest if hot else None,
        )

    @property
    def enough(self) -> bool:
        """Whether enough pods have a value to judge them all."""
        return self.coverage >= _LEAST_COVERAGE


def full_level(target: float) -> float:
    """The value from which a pod counts as full."""
    return max(0.95, (1 + target) / 2)
