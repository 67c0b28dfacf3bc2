"""Carries each loop's report on a chain to the chain's home loop, which writes its status."""

from collections.abc import Mapping

from vnfscale.cluster.cache import ChangeKind, Listener
from vnfscale.snapshot.loops import LoopKey
from vnfscale.status.throughput import Throughput

_Reports = Mapping[tuple[LoopKey, str], Throughput]
"""By home loop and chain."""


class ChainReports:
    """Wakes a chain's home loop whenever a report for it is made, changed or withdrawn."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._by_loop: dict[LoopKey, _Reports] = {}

    def replace(self, loop: LoopKey, reports: _Reports) -> None:
        """`reports` are all that the loop has."""
        earlier = self._by_loop.pop(loop, {})
        if reports:
            self._by_loop[loop] = reports
        for home in {key[0] for key in {*earlier, *reports} if earlier.get(key) != reports.get(key)}:
            self._listener.notify(ChangeKind.INSTANCE, home.pool)

    def for_chain(self, home: LoopKey, chain: str) -> list[Throughput]:
        """The reports of all loops but its home loop."""
        return [reports[home, chain] for reports in self._by_loop.values() if (home, chain) in reports]
