"""Made-up traffic for the demo, the benchmarks and the tests: a daily cycle with noise and bursts."""

import math
from random import Random

from vnfscale.core.model import Rate

_DAY = 86_400
_BUSIEST_HOUR = 15
_NIGHT_LEVEL = 0.22
_WEEKEND_LEVEL = 0.65
_DRIFT_SECONDS = 3_600
_BURST_SECONDS = 900
_BURSTS_A_DAY = 1.5


def daily_cycle(
    samples: int, peak: Rate, *, step: float = 300, noise: float = 0.2, seed: int = 1
) -> list[Rate]:
    """Rates `step` seconds apart from a Monday's midnight, the highest of them `peak`.

    `noise` is the relative spread about the cycle; 0 gives the bare cycle. One seed gives the same rates.
    """
    random = Random(seed)
    memory, fading = math.exp(-step / _DRIFT_SECONDS), math.exp(-step / _BURST_SECONDS)
    drift = burst = 0.0
    levels = []
    for sample in range(samples):
        days = sample * step / _DAY
        daylight = (1 + math.cos(2 * math.pi * (days - _BUSIEST_HOUR / 24))) / 2
        busy = _WEEKEND_LEVEL if int(days) % 7 >= 5 else 1
        drift = memory * drift + math.sqrt(1 - memory**2) * random.gauss()
        burst *= fading
        if random.random() < _BURSTS_A_DAY * step / _DAY:
            burst += random.uniform(1, 4)
        cycle = _NIGHT_LEVEL + (1 - _NIGHT_LEVEL) * busy * daylight**1.5
        levels.append(cycle * math.exp(noise * (0.6 * drift + 0.8 * random.gauss())) * (1 + noise * burst))
    highest = max(levels, default=1)
    return [round(peak * (level / highest)) for level in levels]
