"""Learns from the traffic how many instances are worth holding, within a bound of ski rental's cost.

Each slot goes one way: `forecast` says what need to expect, `rules` turns that into a count,
and `guard` allows as much of it as the bound does. `record` carries what was learned over a restart.

A `margin` takes the same forecast, and `margin_rules` says how many instances to run. Its target is the
pool's `maxUnserved`, or for the `default_margin` what an HPA would have lost.
"""

from vnfscale.core.retention.adaptive.default_margin import DefaultMargin
from vnfscale.core.retention.adaptive.margin import AdaptiveMargin
from vnfscale.core.retention.adaptive.retention import Adaptive

__all__ = ["Adaptive", "AdaptiveMargin", "DefaultMargin"]
