"""Delays new instances on a node that keeps turning NotReady."""

from collections import Counter, deque

from vnfscale.cluster.retry import Backoff

_MEMORY = 600.0
_BACKOFF = Backoff(first=30.0, longest=_MEMORY)


class Flapping:
    """Counts each node's recent failures. Times are seconds on a monotonic clock."""

    def __init__(self) -> None:
        self.waiting: dict[str, float] = {}
        """Ready nodes that are not trusted yet, and when they will be."""
        self._failures: deque[tuple[float, str]] = deque()
        self._counts: Counter[str] = Counter()

    def failed(self, node: str, now: float) -> None:
        self._expire(now)
        self._failures.append((now, node))
        self._counts[node] += 1
        self.waiting.pop(node, None)

    def returned(self, node: str, now: float) -> None:
        """One failure is forgiven at once. After a second the node waits, twice as long for each more."""
        self._expire(now)
        if (failures := self._counts[node]) > 1:
            self.waiting[node] = now + _BACKOFF.pause(failures - 1)

    def trusts(self, node: str, now: float) -> bool:
        return self.waiting.get(node, now) <= now

    def _expire(self, now: float) -> None:
        while self._failures and now - self._failures[0][0] >= _MEMORY:
            _, node = self._failures.popleft()
            self._counts[node] -= 1
            if not self._counts[node]:
                del self._counts[node]
