"""Bin packing of instances on nodes, checked in integers. docs/packing.md explains the methods and terms."""

from vnfscale.core.packing.fairness import FloorTooHigh, fair_share
from vnfscale.core.packing.feasibility import highest_amount
from vnfscale.core.packing.fewest_nodes import pack
from vnfscale.core.packing.matching import match
from vnfscale.core.packing.repacking import repack

__all__ = ["FloorTooHigh", "fair_share", "highest_amount", "match", "pack", "repack"]
