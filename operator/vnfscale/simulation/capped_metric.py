"""The metric of an HPA whose pods cap what it reads, as a full pod's CPU does."""

import math
from collections.abc import Iterator, Sequence

from vnfscale.core.model import RateQuery
from vnfscale.simulation.hpa import SYNC_SECONDS, Reading
from vnfscale.simulation.readings import HandledShare
from vnfscale.simulation.ready_pods import Pods


class CappedMetric:
    """Gives one reading for each sync. The HPA must call `scaled` before it asks for the next."""

    def __init__(
        self, uncapped: Sequence[Reading], loads: Sequence[float], query: RateQuery, startup: float
    ) -> None:
        """`loads` has the true load in each sync, in full instances."""
        self._uncapped, self._loads, self._query = uncapped, loads, query
        self._pods = Pods(startup)

    def scaled(self, replicas: int, now: float) -> None:
        self._pods.scale(replicas, now)

    def __iter__(self) -> Iterator[Reading]:
        handled = HandledShare(self._query, SYNC_SECONDS)
        for first, end, load, pods in self._uncapped:
            for sync in range(first, end):
                share = handled.share
                yield Reading(sync, sync + 1, load * share, pods if share == 1 else math.ceil(load * share))
                # A pod counts for the whole sync if it is Ready by the middle of it.
                ready = self._pods.ready((sync + 0.5) * SYNC_SECONDS)
                handled.add(self._loads[sync], max(0.0, self._loads[sync] - ready))
