"""The metric of an HPA whose pods cap what it reads, as a full pod's CPU does."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from vnfscale.core.model import RateQuery
from vnfscale.simulation.hpa import SYNC_SECONDS, Reading
from vnfscale.simulation.readings import HandledShare


class CappedMetric:
    """Gives one reading for each sync. The HPA must call `scaled` before it asks for the next."""

    def __init__(
        self, uncapped: Sequence[Reading], loads: Sequence[float], query: RateQuery, startup: float
    ) -> None:
        """`loads` has the true load in each sync, in full instances."""
        self._uncapped, self._loads, self._query = uncapped, loads, query
        self._syncs_to_start = startup / SYNC_SECONDS
        self._sync = self._ready = 0
        self._starting: deque[float] = deque()
        """The sync at which each pod that is not Ready will be."""

    def scaled(self, replicas: int) -> None:
        self._ready = min(self._ready, replicas) if self._sync else replicas
        missing = replicas - self._ready - len(self._starting)
        self._starting.extend([self._sync + self._syncs_to_start] * missing)
        for _ in range(-missing):
            self._starting.pop()

    def __iter__(self) -> Iterator[Reading]:
        handled = HandledShare(self._query, SYNC_SECONDS)
        for first, end, load, pods in self._uncapped:
            for self._sync in range(first, end):
                sync, share = self._sync, handled.share
                yield Reading(sync, sync + 1, load * share, pods if share == 1 else math.ceil(load * share))
                while self._starting and self._starting[0] < sync + 0.5:
                    self._starting.popleft()
                    self._ready += 1
                handled.add(self._loads[sync], max(0.0, self._loads[sync] - self._ready))
