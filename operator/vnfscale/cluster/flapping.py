"""Makes a node that keeps failing prove itself before it gets instances again."""

_MEMORY = 600.0
_FIRST_WAIT = 30.0


class Flapping:
    """Times are seconds on a monotonic clock."""

    def __init__(self) -> None:
        self.waiting: dict[str, float] = {}
        """Ready nodes that are not trusted yet, and when they will be."""
        self._failures: dict[str, list[float]] = {}

    def failed(self, node: str, now: float) -> None:
        self._failures = {
            name: recent
            for name, times in self._failures.items()
            if (recent := [time for time in times if now - time < _MEMORY])
        }
        self._failures.setdefault(node, []).append(now)
        self.waiting.pop(node, None)

    def returned(self, node: str, now: float) -> None:
        """One failure is forgiven at once. After a second the node waits, twice as long for each more."""
        failures = sum(now - time < _MEMORY for time in self._failures.get(node, ()))
        if failures > 1:
            self.waiting[node] = now + min(_MEMORY, _FIRST_WAIT * 2 ** min(failures - 2, 8))

    def trusts(self, node: str, now: float) -> bool:
        return self.waiting.get(node, now) <= now
