"""A lower bound on the nodes that a demand takes. It needs no arrays, so every slot can afford it."""

from collections.abc import Iterable, Mapping
from itertools import compress
from operator import le, mul

from vnfscale.core.packing.problem import Amounts, Counts, Room, Sizes


def fewest_nodes(sizes: Sizes, classes: Mapping[Room, int], demand: Counts) -> int:
    """The nodes that it takes to offer each resource's total, and each profile's count within the limits.

    A class may have any number of nodes, such as `sys.maxsize`. A profile that fits no class is left out.
    If the nodes are too few for a total, all those that offer some of it count.
    """
    present = [(room, nodes) for room, nodes in classes.items() if nodes]
    counts = [
        count if count and any(_takes_one(room, profile, size) for room, _ in present) else 0
        for profile, (size, count) in enumerate(zip(sizes, demand, strict=True))
    ]
    if not any(counts):
        return 0
    needs = [sum(map(mul, column, counts)) for column in zip(*sizes, strict=True)] + counts
    offers = zip(*(room.amounts + room.limits for room, _ in present), strict=True)
    numbers = [nodes for _, nodes in present]
    return max(
        _nodes_for(need, zip(offered, numbers, strict=True))
        for need, offered in zip(needs, offers, strict=True)
        if need
    )


def _takes_one(room: Room, profile: int, size: Amounts) -> bool:
    """Only the resources that the profile requests count, since a room's other amounts may be negative."""
    return room.limits[profile] > 0 and all(compress(map(le, size, room.amounts), size))


def _nodes_for(need: int, offers: Iterable[tuple[int, int]]) -> int:
    """The fewest nodes that together offer `need`. `offers` has each class's offer and its nodes."""
    used = 0
    for offer, nodes in sorted(offers, reverse=True):
        if need <= 0 or offer <= 0:
            break
        used += min(nodes, -(-need // offer))
        need -= offer * nodes
    return used
