"""Shows the progress of a long simulation on standard error."""

from collections.abc import Callable
from typing import TextIO

from vnfscale.clock import Clock
from vnfscale.simulation.run import Progress

_QUIET_SECONDS = 2.0
_CLOCK = Clock()


class ProgressLine:
    """Shows progress after two seconds: as one updated line on a terminal, or as a line every five."""

    def __init__(self, stream: TextIO, clock: Callable[[], float] = _CLOCK.monotonic) -> None:
        self._stream = stream
        self._clock = clock
        self._terminal = stream.isatty()
        self._next = clock() + _QUIET_SECONDS
        self._drawn = False

    def watch(self, name: str) -> Progress:
        def report(done: float) -> None:
            if (now := self._clock()) >= self._next:
                self._next = now + (0.2 if self._terminal else 5.0)
                self._show(f"simulating {name}: {done:.0%}")

        return report

    def clear(self) -> None:
        if self._drawn:
            self._show("")

    def _show(self, text: str) -> None:
        self._drawn = self._terminal
        self._stream.write(f"\r\x1b[K{text}" if self._terminal else f"{text}\n")
        self._stream.flush()
