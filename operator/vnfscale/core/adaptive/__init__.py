"""Learns from the traffic how many instances are worth holding, within a bound of ski rental's cost.

Each slot goes one way: `forecast` says what need to expect, `rules` turns that into a count,
and `guard` allows as much of it as the bound does. `record` carries what was learned over a restart.
"""

from vnfscale.core.adaptive.retention import Adaptive

__all__ = ["Adaptive"]
