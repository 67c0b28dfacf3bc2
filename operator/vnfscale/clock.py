"""The only module that reads the time. Everything else is given a `Clock`, or an `Instant` read from one."""

import time

from vnfscale.api.times import Instant


class Clock:
    """The system's clocks. A test may pass a subclass."""

    def epoch_ms(self) -> int:
        return time.time_ns() // 10**6

    def monotonic(self) -> float:
        return time.monotonic()

    def thread_cpu_seconds(self) -> float:
        return time.thread_time()

    def now(self) -> Instant:
        return Instant(self.epoch_ms(), self.monotonic())
