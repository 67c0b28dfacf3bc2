"""What a decision says about an elastic pool's nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vnfscale.core.model import Node

OTHER_ZONE = "*"
"""Stands for any zone in which the pool has not had a node yet."""


class NewNode(NamedTuple):
    """A node to ask the autoscaler for."""

    instances: Mapping[str, int]
    """By profile, what is planned for it. A spare node has none."""
    offer: Node | None
    """What it should offer, and its zone. None if no known node fits: it is then for one instance."""
    zone_required: bool = False
    """Whether a node in another zone would be of no use."""
    explores: bool = False
    """Whether a zone that the pool does not know yet would be better still."""


@dataclass(frozen=True, slots=True)
class NodePlan:
    """The nodes that a pool needs. The autoscaler may remove every empty node that is not `kept`."""

    wanted: int
    """With the spare nodes, and without regard to `max_nodes`."""
    fewest: int
    """A lower bound on the nodes that the wanted instances need, within `max_nodes`."""
    new: Sequence[NewNode] = ()
    kept: Sequence[str] = ()
    """Empty nodes: the spare ones, and those that wait for other nodes to be of use."""
    at_limit: bool = False
    """Whether `max_nodes` leaves out a node that instances need."""
    may_add: bool = True
    """Whether `max_nodes` allows a further node, besides the spare ones."""
