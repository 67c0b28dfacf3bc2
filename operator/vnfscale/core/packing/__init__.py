"""Bin packing over node patterns, and what is built on it.

fewest_nodes, reach, fairness   the three questions, which all ask a `capacity` whether demands fit
capacity                        tries `bounds` and first fit on a `draft`, then `listing` or `generation`
matching, repacking             take the nodes from what runs to a packing

Solvers only propose: whatever is returned has been checked in integers.
"""

from vnfscale.core.packing.fairness import FloorTooHigh, fair_share
from vnfscale.core.packing.fewest_nodes import pack
from vnfscale.core.packing.matching import match
from vnfscale.core.packing.problem import (
    Amounts,
    Claim,
    Classes,
    Counts,
    Effort,
    Layout,
    Occupancy,
    Packed,
    Packing,
    Reach,
    Room,
    Share,
    Sizes,
    fits,
    totals,
)
from vnfscale.core.packing.reach import highest_amount
from vnfscale.core.packing.repacking import repack

__all__ = [
    "Amounts",
    "Claim",
    "Classes",
    "Counts",
    "Effort",
    "FloorTooHigh",
    "Layout",
    "Occupancy",
    "Packed",
    "Packing",
    "Reach",
    "Room",
    "Share",
    "Sizes",
    "fair_share",
    "fits",
    "highest_amount",
    "match",
    "pack",
    "repack",
    "totals",
]
