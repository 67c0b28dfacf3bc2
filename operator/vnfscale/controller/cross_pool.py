"""Carries each pool's report on a chain to the chain's home pool, which writes its status."""

from collections.abc import Mapping

from vnfscale.cluster.cache import ChangeKind, Listener
from vnfscale.status.throughput import Throughput


class CrossPoolReports:
    """Wakes a chain's home pool whenever a report for it is made, changed or withdrawn."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._by_pool: dict[str, Mapping[tuple[str, str], Throughput]] = {}

    def replace(self, pool: str, reports: Mapping[tuple[str, str], Throughput]) -> None:
        """`reports` are all that the pool has, by home pool and chain."""
        earlier = self._by_pool.pop(pool, {})
        if reports:
            self._by_pool[pool] = reports
        for home in {key[0] for key in {*earlier, *reports} if earlier.get(key) != reports.get(key)}:
            self._listener.notify(ChangeKind.INSTANCE, home)

    def for_chain(self, home: str, chain: str) -> list[Throughput]:
        """The reports of all pools but its home pool."""
        return [reports[home, chain] for reports in self._by_pool.values() if (home, chain) in reports]
