"""How long a node that runs nothing is kept: ski rental, with a longer wait while traffic keeps returning."""

import math
from fractions import Fraction
from random import Random

from vnfscale.core.retention.ski_rental import deadline_law

_MOST_BOOT_TIMES = 4.0
_HALF_LIFE_SECONDS = 1800


class NodeHold:
    """The break-even starts at one boot time, which is what it costs in rent to get a node back.

    That leaves out the traffic that is lost during the boot. So the break-even doubles whenever a new node
    is needed within a boot time of a release, and then fades back.
    """

    def __init__(self, boot: Fraction, slot: Fraction, random: Random) -> None:
        self._boot_slots, self._random = float(boot / slot), random
        self._fading = 0.5 ** float(slot / _HALF_LIFE_SECONDS)
        self._boot_times, self._raised_in = 1.0, 0
        self._released_in: int | None = None

    def deadline(self, slot: int) -> int:
        """The slot at whose start a node that stops running instances now is to go."""
        draw = deadline_law(math.floor(self._boot_slots * self._factor(slot)))
        return slot + draw(self._random.random()) - 1

    def released(self, slot: int) -> None:
        self._released_in = slot

    def missed(self, slot: int) -> None:
        """Call when instances have to wait for a new node."""
        if self._released_in is not None and slot - self._released_in <= self._boot_slots:
            self._boot_times, self._raised_in = min(_MOST_BOOT_TIMES, 2 * self._factor(slot)), slot
        self._released_in = None

    def _factor(self, slot: int) -> float:
        return max(1.0, self._boot_times * self._fading ** max(0, slot - self._raised_in))
