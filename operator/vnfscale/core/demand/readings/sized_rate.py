"""The rate that a chain is sized for, given its recent readings.

With a query over two minutes, a broken scrape makes the readings slide down for up to two minutes before they
turn empty. One bad sample distorts them for just as long. So a change is believed only once it has lasted.
"""

from typing import NamedTuple, Self

from vnfscale.core.model import Rate


class SizedRate(NamedTuple):
    """What a chain's readings say so far."""

    rate: Rate = 0
    """The highest of the recent readings. A rise shows at once, and a fall once it has lasted."""
    confirmed: Rate = 0
    """The part of `rate` that has lasted. Only this may take other chains' pods, or many new nodes."""
    recent: tuple[tuple[float, Rate], ...] = ()
    """Each reading that still counts, with the second from which it held. Empty before the first."""

    def interrupted(self, at_least: Rate = 0) -> Self:
        """For a source that fails. The rates stay, and the next readings have to last like any change."""
        return type(self)(max(self.rate, at_least), max(self.confirmed, at_least))


def sized_rate(before: SizedRate, reading: Rate, now: float, hold: float) -> SizedRate:
    """Take in a reading. `hold` is the seconds for which a change must last."""
    recent = before.recent or ((now, before.confirmed), (now, before.rate))
    if reading != recent[-1][1]:
        recent += ((now, reading),)
    first = 0
    while first + 1 < len(recent) and recent[first + 1][0] <= now - hold:
        first += 1
    rates = [rate for _, rate in recent[first:]]
    highest = max(rates)
    return SizedRate(highest, max(min(rates), min(before.confirmed, highest)), recent[first:])
