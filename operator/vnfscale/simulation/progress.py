"""Shows the progress of a long simulation on standard error."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TextIO

from vnfscale.api.units import format_duration
from vnfscale.clock import Clock
from vnfscale.simulation.run import Progress

_QUIET_SECONDS = 2.0
_BAR_WIDTH = 24
_WEIGHTS = {"matching": 6.0, "settings": 8.0, "adaptive": 3.0, "offline": 0.5, "hpa": 0.5, "static": 0.1}
"""Each algorithm's usual time, as a multiple of that of an algorithm that is not listed."""
_CLOCK = Clock()


class ProgressLine:
    """One bar for all of a run's algorithms, with the time left.

    It shows after two seconds: as one updated line on a terminal, or as a line every five seconds.
    """

    def __init__(
        self, stream: TextIO, clock: Callable[[], float] = _CLOCK.monotonic, names: Iterable[str] = ()
    ) -> None:
        """`names` are the algorithms that will run."""
        self._stream = stream
        self._clock = clock
        self._terminal = stream.isatty()
        self._started = self._last = clock()
        self._next = self._started + _QUIET_SECONDS
        self._done = dict.fromkeys(names, 0.0)
        self._shown = 0.0
        self._drawn = False

    def watch(self, name: str) -> Progress:
        began = self._last

        def report(done: float) -> None:
            self._done[name] = done
            self._last = now = self._clock()
            if now >= self._next:
                self._next = now + (0.2 if self._terminal else 5.0)
                self._show(self._line(name, now - began, now - self._started))

        return report

    def clear(self) -> None:
        if self._drawn:
            self._show("")

    def _line(self, name: str, own_seconds: float, seconds: float) -> str:
        weights = {each: _WEIGHTS.get(each, 1.0) for each in self._done}
        finished = sum(weights[each] * done for each, done in self._done.items())
        if not finished:
            return f"simulating {name}"
        # The algorithm that is running goes on at its own pace, and the others at the pace of the run so far.
        own = self._done[name]
        own_left = (
            own_seconds * (1 - own) / own if own > 0.05 else seconds * weights[name] * (1 - own) / finished
        )
        others = sum(weights[each] * (1 - done) for each, done in self._done.items() if each != name)
        left = own_left + seconds * others / finished
        self._shown = max(self._shown, seconds / (seconds + left))
        bar = ("#" * int(self._shown * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        return f"[{bar}] {self._shown:4.0%}, {format_duration(Fraction(round(left)))} left, simulating {name}"

    def _show(self, text: str) -> None:
        self._drawn = self._terminal
        self._stream.write(f"\r\x1b[K{text}" if self._terminal else f"{text}\n")
        self._stream.flush()
